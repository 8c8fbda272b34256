"""The totals of one valuation date, for the daily page. All come from schema `report`."""

from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from typing import Any, Generic, NamedTuple

import sqlalchemy as sa
from sqlalchemy import Double, func

from lifecycle.store.database import Database, Record
from lifecycle.store.expressions import report_view


@dataclass(frozen=True)
class Excerpt(Generic[Record]):
    """The first rows of a list that may be long."""

    rows: list[Record]
    left_out: int


class CurrencyTotal(NamedTuple):
    currency: str
    trades: Decimal
    estimated: Decimal  # how many of the trades
    npv: Decimal
    total: Decimal  # the P&L; its causes follow
    new_trade: Decimal
    amendment: Decimal
    correction: Decimal
    price: Decimal
    fx: Decimal
    vol: Decimal
    rates: Decimal
    carry: Decimal


class BookValue(NamedTuple):
    book: str
    currency: str
    trades: int
    npv: Decimal
    total: Decimal  # the P&L; its causes follow
    new_trade: Decimal
    amendment: Decimal
    correction: Decimal
    price: Decimal
    fx: Decimal
    vol: Decimal
    rates: Decimal
    carry: Decimal


class ConvertedTotal(NamedTuple):
    reporting_currency: str
    npv: Decimal
    total: Decimal


class DatedValue(NamedTuple):
    valuation_date: date
    npv: float


class Position(NamedTuple):
    symbol: str
    contract: str | None
    lots: float | None  # None where the symbol has no lot size
    quantity: float


class CurvePoint(NamedTuple):
    contract: str
    price: float


class Accrual(NamedTuple):
    index_name: str
    start_date: date
    end_date: date
    days_passed: int
    pricing_days: int
    average_so_far: Decimal | None


valuation_dates = report_view("valuation_dates", "valuation_date")
book_values = report_view("book_values", "valuation_date", "estimated", *BookValue._fields)
totals = report_view("totals", "valuation_date", *ConvertedTotal._fields)
positions = report_view("positions", "valuation_date", *Position._fields)
prices = report_view("prices", "symbol", "price_date", *CurvePoint._fields)
accruals = report_view("accruals", "valuation_date", *Accrual._fields)


def excerpt(
    db: Database, kind: type[Record], query: sa.Select[*tuple[Any, ...]], limit: int
) -> Excerpt[Record]:
    """For the store's own use: a query's first rows, counting the rest in the same pass."""
    named: Any = kind
    rows = db.rows(sa.select(query.subquery(), func.count().over().label("in_all")).limit(limit))
    records = [named._make(getattr(row, field) for field in named._fields) for row in rows]
    return Excerpt(records, rows[0].in_all - len(rows) if rows else 0)


def latest_valuation_date(db: Database) -> date | None:
    latest: date | None = db.value(sa.select(func.max(valuation_dates.c.valuation_date)))
    return latest


def has_values(db: Database, day: date) -> bool:
    return bool(db.value(sa.select(sa.exists().where(valuation_dates.c.valuation_date == day))))


def by_currency(db: Database, day: date) -> list[CurrencyTotal]:
    """The currency with the most trades comes first."""
    value = book_values.c
    figures = [name for name in CurrencyTotal._fields if name != "currency"]
    return db.records(
        CurrencyTotal,
        sa.select(value.currency, *(func.sum(value[name]).label(name) for name in figures))
        .where(value.valuation_date == day)
        .group_by(value.currency)
        .order_by(func.sum(value.trades).desc(), value.currency),
    )


def in_reporting_currency(db: Database, day: date) -> ConvertedTotal | None:
    """None where any book lacks an exchange rate."""
    return db.record(
        ConvertedTotal,
        sa.select(
            totals.c.reporting_currency,
            func.sum(totals.c.npv).label("npv"),
            func.sum(totals.c.total).label("total"),
        )
        .where(totals.c.valuation_date == day)
        .group_by(totals.c.reporting_currency)
        .having(func.every(totals.c.npv.is_not(None))),
    )


def largest_books(db: Database, day: date, limit: int) -> Excerpt[BookValue]:
    value = book_values.c
    query = (
        sa.select(book_values)
        .where(value.valuation_date == day)
        .order_by(func.abs(value.npv).desc(), value.book, value.currency)
    )
    return excerpt(db, BookValue, query, limit)


def year_of_values(db: Database, day: date, currency: str) -> list[DatedValue]:
    value = book_values.c
    return db.records(
        DatedValue,
        sa.select(value.valuation_date, func.sum(value.npv).cast(Double).label("npv"))
        .where(value.currency == currency, value.valuation_date.between(day - timedelta(366), day))
        .group_by(value.valuation_date)
        .order_by(value.valuation_date),
    )


def net_positions(db: Database, day: date) -> list[Position]:
    """Over all books."""
    position = positions.c
    return db.records(
        Position,
        sa.select(
            position.symbol,
            position.contract,
            func.sum(position.lots).cast(Double).label("lots"),
            func.sum(position.quantity).cast(Double).label("quantity"),
        )
        .where(position.valuation_date == day)
        .group_by(position.symbol, position.contract)
        .order_by(position.symbol, position.contract),
    )


def _on_curve(symbol: str) -> sa.ColumnElement[bool]:
    return sa.and_(
        prices.c.symbol == symbol, prices.c.contract.is_not(None), prices.c.price.is_not(None)
    )


def last_two_curve_dates(db: Database, symbol: str, day: date) -> list[date]:
    """Within the fortnight up to a day, latest first."""
    return db.column(
        sa.select(prices.c.price_date)
        .distinct()
        .where(_on_curve(symbol), prices.c.price_date.between(day - timedelta(14), day))
        .order_by(prices.c.price_date.desc())
        .limit(2)
    )


def curve(db: Database, symbol: str, day: date, months: int) -> list[CurvePoint]:
    return db.records(
        CurvePoint,
        sa.select(prices.c.contract, prices.c.price.cast(Double).label("price"))
        .where(_on_curve(symbol), prices.c.price_date == day)
        .order_by(prices.c.contract)
        .limit(months),
    )


def periods_pricing(db: Database, day: date, limit: int) -> Excerpt[Accrual]:
    """Whole calendar months come first."""
    accrual = accruals.c
    query = (
        sa.select(
            accrual.index_name,
            accrual.start_date,
            accrual.end_date,
            accrual.days_passed,
            accrual.pricing_days,
            func.round(accrual.average_so_far, 4).label("average_so_far"),
        )
        .where(accrual.valuation_date == day)
        .order_by(
            sa.extract("day", accrual.start_date) != 1,
            sa.extract("day", accrual.end_date + 1) != 1,
            accrual.end_date,
            accrual.index_name,
            accrual.start_date,
        )
    )
    return excerpt(db, Accrual, query, limit)
