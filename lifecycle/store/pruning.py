"""Drops old sets' rows for each trade. Their totals, positions, clocks and packed P&L stay."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import delete, func, insert, select, update

from lifecycle.store import catalogue, exclusive
from lifecycle.store.database import Database
from lifecycle.store.tables import packed_pnl, valuation_sets, valuations
from lifecycle.store.valuations import PER_TRADE, sets


class Prunable(NamedTuple):
    set_id: int
    valuation_date: date
    rows: int


def may_prune(db: Database) -> bool:
    """Only a table's owner can compact it."""
    (table,) = (each for each in catalogue.book_tables(db) if each.name == valuations.name)
    return bool(db.value(select(func.pg_has_role(table.owner, "usage"))))


def prunable(db: Database, before: date) -> list[Prunable]:
    """Never of a date that is signed off, or of the latest, on which the forecast stands."""
    other = valuation_sets.alias().c
    signed = sa.exists().where(
        other.valuation_date == sets.valuation_date, other.closed_by.is_not(None)
    )
    latest = select(func.max(other.valuation_date)).scalar_subquery()
    rows = select(func.count()).where(valuations.c.set_id == sets.set_id).scalar_subquery()
    return db.records(
        Prunable,
        select(sets.set_id, sets.valuation_date, rows.label("rows"))
        .where(sets.valuation_date < before, sets.valuation_date < latest)
        .where(~sets.is_pruned, ~signed),
    )


def drop_rows(db: Database, chosen: Sequence[Prunable]) -> None:
    for each in chosen:
        if not db.exists(packed_pnl.c.set_id == each.set_id):
            db.execute(insert(packed_pnl).values(set_id=each.set_id))
        db.execute(update(valuation_sets).where(sets.set_id == each.set_id).values(is_pruned=True))
        for table in PER_TRADE:
            db.execute(delete(table).where(table.c.set_id == each.set_id))


def give_space_back(db: Database, on_wait: exclusive.OnWait | None) -> int:
    """Gives the bytes freed. Call it outside any transaction."""
    before = _size(db)
    for table in PER_TRADE:
        exclusive.compact(db, table, on_wait)
    return max(before - _size(db), 0)


def _size(db: Database) -> int:
    sizes = (func.pg_total_relation_size(func.to_regclass(each.fullname)) for each in PER_TRADE)
    return sum(db.row(select(*sizes)))
