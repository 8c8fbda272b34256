"""Hands the journal to other systems as JSON Lines.

Sequence order is commit order, so reading on from the last event misses none. Only a restore breaks
that, by giving old numbers to new events. So each read begins with the last event of the read
before, which must still be the same one.
"""

from collections.abc import Callable, Iterator
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Text, func, select

from lifecycle.domain.dates import LATEST
from lifecycle.errors import LifecycleError
from lifecycle.store.database import Database
from lifecycle.store.expressions import report_view
from lifecycle.store.journal import CHANNEL

BATCH = 5000


class Announced(NamedTuple):
    sequence: int
    recorded_at: datetime
    line: str


_events = report_view("events", "sequence", "recorded_at").alias("e")
_sequence = _events.c.sequence
_told = select(_events, func.row_to_json(_events.table_valued()).cast(Text).label("line"))


def lines_after(
    db: Database, sequence: int, follow: bool, warn: Callable[[str], None] | None = None
) -> Iterator[str]:
    if follow:
        db.script(f"listen {CHANNEL}")
    so_far = _told.where(_sequence <= min(sequence, LATEST.sequence))
    last = db.record(Announced, so_far.order_by(_sequence.desc()).limit(1))
    if warn and last and last.sequence < sequence:
        warn(
            f"warning: the journal ends at event {last.sequence}, before {sequence}; if the book "
            "was restored, give --after the event that `db restore` named"
        )
    while True:
        batch = _following(db, last)
        yield from (each.line for each in batch if each.sequence > sequence)
        if batch:
            last = batch[-1]
        elif follow:
            list(db.link.notifies(timeout=30, stop_after=1))
        else:
            return


def _following(db: Database, last: Announced | None) -> list[Announced]:
    in_order = _told.order_by(_sequence).limit(BATCH)
    if last is None:
        return db.records(Announced, in_order)
    found = db.records(Announced, in_order.where(_sequence >= last.sequence))
    again = found.pop(0) if found else None
    if not again or (again.sequence, again.recorded_at) != (last.sequence, last.recorded_at):
        raise LifecycleError(
            f"the book was restored, and event {last.sequence} is no longer the one that was read; "
            "drop what you hold after the event that `db restore` named, and give that as --after"
        )
    return found
