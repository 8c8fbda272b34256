"""The lock on signed-off dates: looks at what a transaction wrote, just before it commits."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date

from lifecycle.errors import LifecycleError
from lifecycle.store import reference, reported
from lifecycle.store.database import Database


class DateIsLocked(LifecycleError):
    """The change would reach a signed-off date, and the book refuses that."""


@contextmanager
def watching(db: Database, reopen: bool) -> Iterator[list[str]]:
    """Holds each write in the block to the lock. The list gains their warnings."""
    warnings: list[str] = []

    @contextmanager
    def review() -> Iterator[None]:
        if not (signed := reported.signed_dates(db)):
            yield
            return
        start, held = reported.mark(db), reference.current(db)
        yield
        first = reported.first_date_changed(db, start) or date.max
        if reached := [day for day in signed if day >= first]:
            refuses = held.settings.closed_dates == "refuse" and not reopen
            warnings.append(_warn_or_refuse(reached, refuses))

    with db.reviewed_by(review):
        yield warnings


def _warn_or_refuse(reached: list[date], refuses: bool) -> str:
    dates = f"{reached[0]} is signed off"
    if len(reached) > 1:
        dates += f", and so are later dates up to {reached[-1]}"
    if refuses:
        raise DateIsLocked(
            f"{dates}. This would change signed-off figures, so it is refused; give --reopen to "
            "do it all the same, or date it later"
        )
    return (
        f"{dates}. This changes signed-off figures; those reported stand, and what running the "
        "dates again changes shows as a restatement"
    )
