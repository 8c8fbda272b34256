"""Keeps the P&L as it stood at each sign-off, and finds what would change a signed-off date."""

from datetime import date
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import func, insert, literal, select

from lifecycle.store import journal
from lifecycle.store.database import Database
from lifecycle.store.tables import events, frozen_sets, restatements, valuation_sets

sets = valuation_sets.c
_open = sa.table("open_restatement", *map(sa.column, ("trade_key", "amount", "opening")))
_inputs = sa.table("input_events", *map(sa.column, ("sequence", "kind", "business_date")))


class Mark(NamedTuple):
    """How far the journal and the sets had got."""

    sequence: int
    set_id: int


def freeze(db: Database, day: date, sequence: int) -> None:
    """Keeps the open dates up to a day as they stand, with the restatement on the first."""
    frozen_to = db.value(select(func.max(frozen_sets.c.valuation_date))) or date.min
    newly = sets.is_current, sets.valuation_date > frozen_to, sets.valuation_date <= day
    first = db.value(select(func.min(sets.valuation_date)).where(*newly))
    if first is None:
        return
    restated = db.rows(select(_open))  # before the dates are frozen, which moves what is open
    chosen = select(sets.valuation_date, sets.set_id, literal(sequence)).where(*newly)
    db.execute(insert(frozen_sets).from_select(["valuation_date", "set_id", "sequence"], chosen))
    db.copy(
        restatements,
        ("valuation_date", "trade_key", "amount", "opening"),
        ((first, each.trade_key, each.amount, each.opening) for each in restated),
    )


def signed_dates(db: Database) -> list[date]:
    """Oldest first."""
    signed = select(sets.valuation_date).where(sets.closed_by.is_not(None))
    return db.column(signed.distinct().order_by(sets.valuation_date))


def mark(db: Database) -> Mark:
    return Mark(journal.head(db), db.next_id(sets.set_id) - 1)


def first_date_changed(db: Database, since: Mark) -> date | None:
    """By new inputs, settlements or values. Reference data is left to `reference_changes`."""
    inputs = select(_inputs.c.business_date).where(
        _inputs.c.sequence > since.sequence, _inputs.c.kind.not_in(("recall", "reference"))
    )
    changes = [inputs, select(sets.valuation_date).where(sets.set_id > since.set_id)]
    new = events.c.sequence > since.sequence
    if not db.exists(new, events.c.kind.in_(("recall", "rewind"))):  # these only net cash again
        changes.append(select(events.c.business_date).where(new, events.c.kind == "settle"))
    first: date | None = db.value(
        select(func.min(sa.union_all(*changes).subquery().c.business_date))
    )
    return first


def first_reference_change(db: Database, since: Mark) -> date | None:
    own = events.c.sequence > since.sequence, events.c.kind == "reference"
    first: date | None = db.value(select(func.min(events.c.business_date)).where(*own))
    return first
