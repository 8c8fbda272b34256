"""Fixings and rolls: what the runs derive from prices, for people to read."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import delete, select

from lifecycle.domain.dates import Clock
from lifecycle.domain.reference import Index
from lifecycle.store.database import Database
from lifecycle.store.expressions import Condition, among, dates, texts, unnested
from lifecycle.store.tables import fixings, prices, rolls, substitutes


class Fixing(NamedTuple):
    index_name: str
    day: date
    contract: str
    field: str
    price: Decimal
    settlement: Decimal | None
    high: Decimal | None
    low: Decimal | None
    substitute: bool


class Roll(NamedTuple):
    index_name: str
    roll_date: date  # the last day on the old contract
    from_contract: str
    to_contract: str


def days_with_news(
    db: Database, indices: Collection[Index], since: Clock, clock: Clock
) -> dict[str, set[date]]:
    """By index, the days with a price or a substitute that one clock sees and the other did not."""

    def is_news(table: sa.Table) -> Condition:
        seen = (table.c.day <= clock.day) & (table.c.sequence <= clock.sequence)
        return seen & ((table.c.day > since.day) | (table.c.sequence > since.sequence))

    symbols = texts({index.symbol for index in indices})
    priced: dict[str, set[date]] = defaultdict(set)
    news = select(prices.c.symbol, prices.c.day).distinct().where(is_news(prices))
    for row in db.rows(news.where(among(prices.c.symbol, symbols))):
        priced[row.symbol].add(row.day)
    agreed: dict[str, set[date]] = defaultdict(set)
    for row in db.rows(select(substitutes).where(is_news(substitutes))):
        agreed[row.index_name].add(row.day)
    return {index.name: priced[index.symbol] | agreed[index.name] for index in indices}


def every_fixing(db: Database) -> list[Fixing]:
    return db.records(Fixing, select(fixings))


def fixings_on(db: Database, days: Iterable[date]) -> list[Fixing]:
    return db.records(Fixing, select(fixings).where(among(fixings.c.day, dates(days))))


def replace_fixings(db: Database, old: Collection[Fixing], new: Collection[Fixing]) -> None:
    if old:
        gone = unnested(name=texts(f.index_name for f in old), day=dates(f.day for f in old))
        same = fixings.c.index_name == gone.c.name, fixings.c.day == gone.c.day
        db.execute(delete(fixings).where(*same))
    db.copy(fixings, Fixing._fields, sorted(new))


def every_roll(db: Database) -> list[Roll]:
    return db.records(Roll, select(rolls))


def replace_rolls(db: Database, old: Collection[Roll], new: Collection[Roll]) -> None:
    for roll in old:
        same = rolls.c.index_name == roll.index_name, rolls.c.from_contract == roll.from_contract
        db.execute(delete(rolls).where(*same))
    db.copy(rolls, Roll._fields, sorted(new))
