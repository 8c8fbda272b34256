"""What hedges and what-ifs read of the stored runs."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import select

from lifecycle.store.database import Database
from lifecycle.store.expressions import report_view
from lifecycle.store.tables import fx_marks, groupings, valuation_sets


class Delta(NamedTuple):
    book: str
    symbol: str
    contract: str | None
    currency: str
    delta: Decimal
    delta_lots: Decimal | None


class Gain(NamedTuple):
    currency: str
    total: Decimal
    new_trade: Decimal
    amendment: Decimal


class Grouping(NamedTuple):
    grouping_id: int
    book: str
    currency: str


def _of_day(view: str, columns: tuple[str, ...], day: date, book: str | None) -> sa.Executable:
    source = report_view(view, *{*columns, "valuation_date", "book"}).c
    query = select(*(source[name] for name in columns)).where(source.valuation_date == day)
    return query if book is None else query.where(source.book == book)


def deltas(db: Database, day: date, book: str | None) -> list[Delta]:
    return db.records(Delta, _of_day("positions", Delta._fields, day, book))


def gains(db: Database, day: date, book: str | None) -> list[Gain]:
    return db.records(Gain, _of_day("book_values", Gain._fields, day, book))


def all_groupings(db: Database) -> list[Grouping]:
    return db.records(Grouping, select(groupings))


def valued_days(db: Database, first: date, last: date) -> list[date]:
    day = valuation_sets.c.valuation_date
    query = select(day).where(valuation_sets.c.is_current, day.between(first, last))
    return db.column(query.order_by(day))


def reporting_rates(db: Database, set_id: int) -> dict[str, float]:
    rows = db.rows(select(fx_marks).where(fx_marks.c.set_id == set_id))
    return {row.currency: row.rate for row in rows}
