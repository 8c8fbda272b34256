"""Stores a date's figures as one set. Running it again adds a set, and the reported one stays."""

from collections.abc import Callable, Sequence
from datetime import date
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray
from sqlalchemy import delete, func, insert, select, update

from lifecycle.domain.dates import Clock
from lifecycle.store import arrays, tables
from lifecycle.store.arrays import Columns
from lifecycle.store.database import Database
from lifecycle.store.expressions import Condition, report_view
from lifecycle.store.figures import PARTS, Figures
from lifecycle.store.reported import Frozen, freeze
from lifecycle.store.tables import book_totals, events, valuation_sets, valuations

TABLES = (
    valuations,
    book_totals,
    tables.period_marks,
    tables.option_marks,
    tables.unrecorded,
    tables.discount_marks,
    tables.fx_marks,
    tables.positions,
    tables.lot_rates,
)
PER_TRADE = (valuations, tables.option_marks)  # what a pruned set has no rows in
DIGEST_SIZE = 20  # of the figures' SHA-1, with which a set's digest begins
sets = valuation_sets.c


class Standing(NamedTuple):
    """A valuation's clock, and that of the last settle job before it."""

    clock: Clock
    settled: Clock


class ValuationSet(NamedTuple):
    set_id: int
    standing: Standing
    checked_sequence: int
    digest: bytes
    is_pruned: bool


class Headcount(NamedTuple):
    trades: int
    estimated: int


class Detail(NamedTuple):
    """A set's rows in one table. The first `keys` columns identify a row."""

    table: str
    columns: list[str]
    keys: int
    rows: list[Sequence[Any]]


def _find(db: Database, *conditions: Condition, earliest: bool = False) -> ValuationSet | None:
    order = sets.valuation_date.asc() if earliest else sets.valuation_date.desc()
    row = db.row(select(valuation_sets).where(*conditions).order_by(order).limit(1))
    if row is None:
        return None
    clock = Clock(row.valuation_date, row.sequence)
    standing = Standing(clock, Clock(row.settled_date, row.settled_sequence))
    return ValuationSet(row.set_id, standing, row.checked_sequence, row.digest, row.is_pruned)


def current(db: Database, day: date) -> ValuationSet | None:
    return _find(db, sets.is_current, sets.valuation_date == day)


def before(db: Database, day: date) -> ValuationSet | None:
    return _find(db, sets.is_current, sets.valuation_date < day)


def after(db: Database, day: date) -> ValuationSet | None:
    return _find(db, sets.is_current, sets.valuation_date > day, earliest=True)


def reported(db: Database, day: date) -> ValuationSet | None:
    return _find(db, sets.is_reported, sets.valuation_date == day)


def signed_off(db: Database, day: date) -> ValuationSet | None:
    return _find(db, sets.is_reported, sets.closed_by.is_not(None), sets.valuation_date == day)


def first_signed_off_from(db: Database, day: date) -> date | None:
    signed = sets.closed_by.is_not(None), sets.valuation_date >= day
    first: date | None = db.value(select(func.min(sets.valuation_date)).where(*signed))
    return first


def latest_day(db: Database) -> date | None:
    day: date | None = db.value(select(func.max(sets.valuation_date)))
    return day


def is_stale(db: Database, day: date) -> bool:
    return db.exists(report_view("stale_dates", "valuation_date").c.valuation_date == day)


def headcount(db: Database, set_id: int) -> Headcount:
    sums = (func.coalesce(func.sum(book_totals.c[name]), 0) for name in Headcount._fields)
    return Headcount._make(db.row(select(*sums).where(book_totals.c.set_id == set_id)))


def by_trade(db: Database, set_id: int, names: Sequence[str]) -> NDArray[Any]:
    """Records of `trade_key` and these figures, of which one may be `npv`."""
    npv = reduce(add, valuations.c[PARTS]).label("npv")
    dtype = np.dtype([("trade_key", "i4"), *((name, "f8") for name in names)])
    return arrays.fetch(db, dtype, select(valuations, npv).where(valuations.c.set_id == set_id))


def _own_columns(table: sa.Table) -> list[str]:
    return [column.name for column in table.c if column.name != "set_id"]


def details(db: Database, held: ValuationSet) -> list[Detail]:
    """As `Figures.by_table` has them."""
    found = []
    for table in TABLES:
        if table is not valuations and not (held.is_pruned and table in PER_TRADE):
            columns = _own_columns(table)
            rows = db.rows(select(*table.c[tuple(columns)]).where(table.c.set_id == held.set_id))
            found.append(Detail(table.name, columns, len(table.primary_key) - 1, rows))
    return found


def save(
    db: Database,
    standing: Standing,
    figures: Figures,
    checked_sequence: int,
    agree: Callable[[Database, ValuationSet, Figures], bool],
) -> bool:
    """Whether the date's figures changed. `agree` judges figures whose digest is another."""
    clock = standing.clock
    old = current(db, clock.day)
    # What is known matters as well as the figures: the next P&L starts from this clock.
    known = repr(_trades_known(db, clock)).encode()
    digest = figures.digest() + known
    if old and (
        old.digest == digest or (old.digest[DIGEST_SIZE:] == known and agree(db, old, figures))
    ):
        _update(db, sets.set_id == old.set_id, checked_sequence=checked_sequence)
        if old.is_pruned:
            refill(db, old, figures)
        return False
    set_id = db.next_id(sets.set_id)
    if old:
        _update(db, sets.set_id == old.set_id, is_current=False)
        _discard_unused(db, clock.day)
    db.execute(
        insert(valuation_sets).values(
            set_id=set_id,
            valuation_date=clock.day,
            sequence=clock.sequence,
            settled_date=standing.settled.day,
            settled_sequence=standing.settled.sequence,
            checked_sequence=checked_sequence,
            digest=digest,
            reporting_currency=figures.reporting_currency,
            is_current=True,
            is_reported=old is None,
        )
    )
    _add_rows(db, set_id, figures)
    return True


def refill(db: Database, pruned: ValuationSet, figures: Figures) -> None:
    _add_trade_rows(db, pruned.set_id, figures)
    _update(db, sets.set_id == pruned.set_id, is_pruned=False)


def _add_columns(db: Database, table: sa.Table, set_id: int, *parts: Columns) -> None:
    def with_set(columns: Columns) -> Columns:
        return {"set_id": np.full(len(next(iter(columns.values()))), set_id, np.int32), **columns}

    arrays.store(db, table, *map(with_set, parts))


def _add_trade_rows(db: Database, set_id: int, figures: Figures) -> None:
    _add_columns(db, valuations, set_id, figures.trades)
    _add_columns(db, tables.option_marks, set_id, *figures.options)


def _add_rows(db: Database, set_id: int, figures: Figures) -> None:
    _add_trade_rows(db, set_id, figures)
    _add_columns(db, book_totals, set_id, figures.totals)
    _add_columns(db, tables.period_marks, set_id, figures.periods)
    for table, rows in (
        (tables.unrecorded, figures.unrecorded),
        (tables.discount_marks, figures.discounts),
        (tables.fx_marks, figures.fx.items()),
        (tables.positions, figures.positions),
        (tables.lot_rates, figures.lot_rates),
    ):
        db.copy(table, ("set_id", *_own_columns(table)), ((set_id, *row) for row in rows))


def sign_off(db: Database, signed: ValuationSet, frozen: Frozen, sequence: int) -> None:
    day = signed.standing.clock.day
    _update(db, sets.valuation_date == day, is_reported=False)
    _update(db, sets.set_id == signed.set_id, is_reported=True, closed_by=sequence)
    freeze(db, frozen, sequence)
    _discard_unused(db, day)


def _update(db: Database, which: Condition, **values: object) -> None:
    db.execute(update(valuation_sets).where(which).values(values))


def _trades_known(db: Database, clock: Clock) -> int:
    """The last sequence at which a trade changed: a new book name alters no figure."""
    known = events.c.sequence <= clock.sequence, events.c.business_date <= clock.day
    last = select(func.max(events.c.sequence)).where(*known, events.c.trade_id.is_not(None))
    return int(db.value(last) or 0)


def discard_after(db: Database, day: date) -> None:
    """Drops the values of every later date, none of which is signed off."""
    later = sets.valuation_date > day
    _update(db, later, is_current=False, is_reported=False)
    _discard(db, later)


def _discard_unused(db: Database, day: date) -> None:
    """Drops the date's sets that are not current and were never the reported ones."""
    unused = ~sets.is_current, ~sets.is_reported, sets.closed_by.is_(None)
    frozen = sets.set_id.in_(select(tables.frozen_sets.c.set_id))
    _discard(db, sets.valuation_date == day, *unused, ~frozen)


def _discard(db: Database, *which: Condition) -> None:
    for set_id in db.column(delete(valuation_sets).where(*which).returning(sets.set_id)):
        for table in (*TABLES, tables.packed_pnl):
            db.execute(delete(table).where(table.c.set_id == set_id))
