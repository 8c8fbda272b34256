"""The four tables of market data, as an import sees them: series, days and versions."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import func, select

from lifecycle.store import tables
from lifecycle.store.database import Database
from lifecycle.store.expressions import among, texts, unnested

Series = tuple[str, ...]  # such as a symbol and a contract
Values = tuple[Decimal | None, ...]
ANALYZE_FROM = 1000  # new rows


class Kind(NamedTuple):
    """Its table, the columns that name a series, and those of its figures."""

    table: sa.Table
    keys: tuple[str, ...]
    values: tuple[str, ...]


KINDS = {
    "prices": Kind(tables.prices, ("symbol", "contract"), ("price", "high", "low")),
    "rates": Kind(tables.rates, ("currency", "point"), ("rate_pct", "discount_factor")),
    "fx": Kind(tables.fx, ("pair",), ("rate",)),
    "vols": Kind(tables.vols, ("symbol", "contract"), ("vol_pct", "normal_vol")),
}


class Held(NamedTuple):
    values: Values
    version: int


class NewVersion(NamedTuple):
    series: Series
    day: date
    values: Values
    version: int
    line: int  # in its file


class LoadCount(NamedTuple):
    sequence: int
    rows: int


def latest_versions(
    db: Database, kind: str, names: Iterable[str], first: date, last: date
) -> dict[tuple[Series, date], Held]:
    """Of every series of these symbols, currencies or pairs, from one day to another."""
    table, keys, values = KINDS[kind]
    rows = db.rows(
        select(table.c.day, table.c.version, *table.c[keys], *table.c[values])
        .where(among(table.c[keys[0]], texts(names)), table.c.day.between(first, last))
        .order_by(table.c.version)
    )
    return {
        (tuple(cells[: len(keys)]), day): Held(tuple(cells[len(keys) :]), version)
        for day, version, *cells in rows
    }


def nearest_figure(db: Database, kind: str, name: str, day: date, later: bool) -> Decimal | None:
    """A figure of the nearest stored day after this one or, if not `later`, up to it."""
    table, keys, values = KINDS[kind]
    query = select(func.coalesce(*table.c[values])).where(table.c[keys[0]] == name).limit(1)
    if later:
        query = query.where(table.c.day > day).order_by(table.c.day)
    else:
        query = query.where(table.c.day <= day).order_by(table.c.day.desc())
    figure: Decimal | None = db.value(query)
    return figure


def add(db: Database, kind: str, rows: list[NewVersion], sequence: int) -> None:
    table, keys, values = KINDS[kind]
    db.copy(
        table,
        ("day", "version", "sequence", "line", *keys, *values),
        ((row.day, row.version, sequence, row.line, *row.series, *row.values) for row in rows),
    )
    if len(rows) > ANALYZE_FROM:
        db.analyze(table)


def counts_by_load(db: Database, kind: str) -> list[LoadCount]:
    sequence = KINDS[kind].table.c.sequence
    return db.records(LoadCount, select(sequence, func.count().label("rows")).group_by(sequence))


def last_price_day(db: Database) -> date:
    """`date.min` if no price is stored."""
    day: date | None = db.value(select(func.max(tables.prices.c.day)))
    return day or date.min


def first_price_days(db: Database, symbols: Iterable[str], seen: int) -> dict[str, date]:
    prices, wanted = tables.prices.c, unnested(symbol=texts(symbols)).c.symbol
    first = select(func.min(prices.day)).where(prices.symbol == wanted, prices.sequence <= seen)
    return {symbol: day for symbol, day in db.rows(select(wanted, first.scalar_subquery())) if day}


def revised_days(db: Database, after: int, seen: int, until: date) -> set[date]:
    """The days up to `until` of which a fixing may have changed between two sequences."""

    def days(table: sa.Table) -> sa.Select[date]:
        news = table.c.sequence > after, table.c.sequence <= seen, table.c.day <= until
        return select(table.c.day).where(*news)

    corrected = days(tables.prices).where(tables.prices.c.version > 1)
    others = map(days, (tables.fx, tables.substitutes, tables.decisions))
    return set(db.column(sa.union(corrected, *others)))
