"""Keeps the P&L as it stood at each sign-off, and finds what would change a signed-off date."""

from datetime import date
from hashlib import sha256
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import func, select

from lifecycle.store import journal
from lifecycle.store.database import Database
from lifecycle.store.tables import (
    book_totals,
    events,
    frozen_sets,
    packed_pnl,
    restatements,
    valuation_sets,
)

sets = valuation_sets.c
_open = sa.table("open_restatement", *map(sa.column, ("trade_key", "amount", "opening")))
_inputs = sa.table("input_events", *map(sa.column, ("sequence", "kind", "business_date")))


class Mark(NamedTuple):
    """How far the journal and the sets had got."""

    sequence: int
    set_id: int


class FrozenSet(NamedTuple):
    valuation_date: date
    set_id: int


class Restatement(NamedTuple):
    valuation_date: date
    trade_key: int
    amount: float
    opening: float


class Frozen(NamedTuple):
    """What one sign-off adds to the reported P&L."""

    sets: list[FrozenSet]
    restatements: list[Restatement]

    def digest(self) -> str:
        lines = [f"{x.valuation_date} {x.set_id}" for x in sorted(self.sets)]
        lines += [
            f"{x.valuation_date} {x.trade_key} {x.amount:z.6f} {x.opening:z.6f}"
            for x in sorted(self.restatements)
        ]
        return sha256("\n".join(lines).encode()).hexdigest()


class PackedSet(NamedTuple):
    valuation_date: date
    packed: float | None  # None where there is no packed copy
    total: float


def to_freeze(db: Database, day: date) -> Frozen:
    """The open dates up to a day as they stand, with the restatement on the first."""
    frozen_to = db.value(select(func.max(frozen_sets.c.valuation_date))) or date.min
    newly = sets.is_current, sets.valuation_date > frozen_to, sets.valuation_date <= day
    chosen = db.records(FrozenSet, select(sets.valuation_date, sets.set_id).where(*newly))
    if not chosen:
        return Frozen([], [])
    first = min(each.valuation_date for each in chosen)
    restated = db.rows(select(_open))
    return Frozen(chosen, [Restatement(first, x.trade_key, x.amount, x.opening) for x in restated])


def freeze(db: Database, frozen: Frozen, sequence: int) -> None:
    if frozen.sets:
        db.copy(
            frozen_sets, (*FrozenSet._fields, "sequence"), ((*x, sequence) for x in frozen.sets)
        )
        db.copy(restatements, Restatement._fields, frozen.restatements)


def frozen_by(db: Database, sequence: int) -> Frozen:
    own = frozen_sets.c.sequence == sequence
    dates = select(frozen_sets.c.valuation_date).where(own)
    restated = select(restatements).where(restatements.c.valuation_date.in_(dates))
    return Frozen(
        db.records(FrozenSet, dates.add_columns(frozen_sets.c.set_id)),
        db.records(Restatement, restated),
    )


def freezing_sequences(db: Database) -> list[int]:
    return db.column(select(frozen_sets.c.sequence).distinct())


def restated_but_open(db: Database) -> list[date]:
    day = restatements.c.valuation_date
    return db.column(select(day).distinct().where(day.not_in(select(frozen_sets.c.valuation_date))))


def packed_sets(db: Database) -> list[PackedSet]:
    """The P&L in each packed copy, beside the set's totals by book, which pruning keeps."""
    each = func.unnest(packed_pnl.c.total).column_valued("each")
    packed = select(func.coalesce(func.sum(each), 0)).correlate(packed_pnl).scalar_subquery()
    total = select(func.coalesce(func.sum(book_totals.c.total), 0))
    is_packed = packed_pnl.c.set_id.is_not(None)
    query = select(
        sets.valuation_date,
        sa.case((is_packed, packed)).label("packed"),
        total.where(book_totals.c.set_id == sets.set_id).scalar_subquery().label("total"),
    ).outerjoin_from(valuation_sets, packed_pnl, packed_pnl.c.set_id == sets.set_id)
    return db.records(PackedSet, query.where(is_packed | sets.is_pruned))


def signed_dates(db: Database) -> list[date]:
    """Oldest first."""
    signed = select(sets.valuation_date).where(sets.closed_by.is_not(None))
    return db.column(signed.distinct().order_by(sets.valuation_date))


def mark(db: Database) -> Mark:
    return Mark(journal.head(db), db.next_id(sets.set_id) - 1)


def first_date_changed(db: Database, since: Mark) -> date | None:
    """By new inputs, settlements or values."""
    inputs = select(_inputs.c.business_date).where(
        _inputs.c.sequence > since.sequence, _inputs.c.kind != "recall"
    )
    changes = [inputs, select(sets.valuation_date).where(sets.set_id > since.set_id)]
    new = events.c.sequence > since.sequence
    if not db.exists(new, events.c.kind.in_(("recall", "rewind"))):  # these only net cash again
        changes.append(select(events.c.business_date).where(new, events.c.kind == "settle"))
    first: date | None = db.value(
        select(func.min(sa.union_all(*changes).subquery().c.business_date))
    )
    return first
