"""The four tables of market data, as an import sees them: series, days and versions."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import func, select

from lifecycle.domain.dates import LATEST
from lifecycle.store import reference, tables
from lifecycle.store.database import Database
from lifecycle.store.expressions import among, is_standing_row, is_withdrawal, texts, unnested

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
    "vols": Kind(tables.vols, ("symbol", "contract", "strike"), ("vol_pct", "normal_vol")),
}


class Held(NamedTuple):
    values: Values
    version: int

    @property
    def stands(self) -> bool:
        """False once it is withdrawn."""
        return any(value is not None for value in self.values)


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
    query = query.where(is_standing_row(table))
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


def _edge_days(db: Database, symbols: Iterable[str], seen: int, last: bool) -> dict[str, date]:
    prices, wanted = tables.prices, unnested(symbol=texts(symbols)).c.symbol
    own = select(prices.c.day).where(prices.c.symbol == wanted, is_standing_row(prices, seen))
    edge = own.order_by(prices.c.day.desc() if last else prices.c.day).limit(1).scalar_subquery()
    return {symbol: day for symbol, day in db.rows(select(wanted, edge)) if day}


def first_price_days(db: Database, symbols: Iterable[str], seen: int) -> dict[str, date]:
    return _edge_days(db, symbols, seen, last=False)


def last_price_days(db: Database, symbols: Iterable[str]) -> dict[str, date]:
    return _edge_days(db, symbols, LATEST.sequence, last=True)


def last_price_day(db: Database) -> date:
    """Of any series; `date.min` if no price is stored."""
    return max(last_price_days(db, reference.current(db).symbols).values(), default=date.min)


def withdrawn_days(db: Database) -> set[date]:
    """The days of which a price, an exchange rate or a substitute was ever taken out."""
    tested = tables.prices, tables.fx, tables.substitutes
    return set(db.column(sa.union(*(select(t.c.day).where(is_withdrawal(t)) for t in tested))))


def contradicted_rates(db: Database, tolerance: Decimal) -> list[tuple[str, date]]:
    """Each pair and day whose inverse is stored too, and is further from it than that share."""
    fx, inverse = tables.fx, select(tables.fx).where(is_standing_row(tables.fx)).subquery()
    turned = func.right(fx.c.pair, 3, type_=sa.Text) + func.left(fx.c.pair, 3, type_=sa.Text)
    both = inverse.c.pair == turned, inverse.c.day == fx.c.day, fx.c.pair < inverse.c.pair
    apart = func.abs(fx.c.rate * inverse.c.rate - 1) > tolerance
    query = select(fx.c.pair, fx.c.day).where(is_standing_row(fx), *both, apart)
    return db.rows(query.order_by(fx.c.day, fx.c.pair))


def revised_days(db: Database, after: int, seen: int, until: date) -> set[date]:
    """The days up to `until` of which a fixing may have changed between two sequences."""

    def days(table: sa.Table) -> sa.Select[date]:
        news = table.c.sequence > after, table.c.sequence <= seen, table.c.day <= until
        return select(table.c.day).where(*news)

    # A first price is a revision too where a substitute, since withdrawn, was settled on.
    replaces = tables.prices.c.day.in_(select(tables.substitutes.c.day))
    corrected = days(tables.prices).where((tables.prices.c.version > 1) | replaces)
    others = map(days, (tables.fx, tables.substitutes, tables.decisions))
    return set(db.column(sa.union(corrected, *others)))
