"""Who a person is: on a shared server the database login, and on the embedded one the actor."""

from sqlalchemy import func, select

from lifecycle.store.database import Database
from lifecycle.store.tables import events


def acting(db: Database) -> str:
    return _actor(db.actor) if db.server else str(db.value(select(func.session_user())))


def behind(db: Database, sequence: int) -> str:
    """Whoever wrote an event."""
    query = select(events.c.actor, events.c.database_user).where(events.c.sequence == sequence)
    event = db.row(query)
    return _actor(event.actor) if db.server else str(event.database_user)


def how_to_be_another(db: Database) -> str:
    return "with their own --actor" if db.server else "under their own database login"


def _actor(name: str) -> str:
    return " ".join(name.casefold().split())
