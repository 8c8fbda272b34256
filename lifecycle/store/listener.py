"""Hears when the journal grows, whichever process wrote to it."""

from lifecycle.store.database import Database
from lifecycle.store.journal import CHANNEL


class JournalListener:
    """Listens from its creation until the connection closes."""

    def __init__(self, db: Database) -> None:
        self._link = db.link
        db.script(f"listen {CHANNEL}")

    def fileno(self) -> int:
        """For `select`, which finds it readable when there is word."""
        return self._link.fileno()

    def heard(self) -> bool:
        """Whether the journal has grown since the last call.

        Ask before waiting: word that came during a query has already left the socket.
        """
        return bool(list(self._link.notifies(timeout=0)))
