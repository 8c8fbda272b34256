"""Where prices came from: the file that each version was loaded from, or who agreed it."""

from collections.abc import Collection
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import sqlalchemy as sa

from lifecycle.domain.dates import Clock
from lifecycle.domain.market import Price
from lifecycle.store.database import Database
from lifecycle.store.expressions import dates, is_standing_row, texts, unnested
from lifecycle.store.tables import events, prices, substitutes


class PriceKey(NamedTuple):
    symbol: str
    contract: str
    day: date


class LoadedPrice(NamedTuple):
    day: date
    price: Price
    file: str
    line: int
    actor: str


class AgreedPrice(NamedTuple):
    index_name: str
    day: date
    price: Decimal | None  # None withdraws it
    actor: str
    reason: str


def loaded_prices(
    db: Database, clock: Clock, keys: Collection[PriceKey]
) -> dict[PriceKey, list[LoadedPrice]]:
    """For each key, the versions of its day or else of the last stored day before, oldest first."""
    asked = unnested(
        symbol=texts(key.symbol for key in keys),
        contract=texts(key.contract for key in keys),
        day=dates(key.day for key in keys),
    )

    def is_known_version(version: sa.FromClause) -> sa.ColumnElement[bool]:
        return sa.and_(
            version.c.symbol == asked.c.symbol,
            version.c.contract == asked.c.contract,
            version.c.sequence <= clock.sequence,
        )

    last_stored_day = (
        sa.select(prices.c.day)
        .where(is_known_version(prices), is_standing_row(prices, clock.sequence))
        .where(prices.c.day <= asked.c.day)
        .order_by(prices.c.day.desc())
        .limit(1)
        .correlate(asked)
        .scalar_subquery()
    )
    query = (
        sa.select(
            prices,
            asked.c.day.label("asked_day"),
            events.c.payload["file"].as_string().label("file"),
            events.c.actor,
        )
        .select_from(asked)
        .join(prices, is_known_version(prices) & (prices.c.day == last_stored_day))
        .join(events, events.c.sequence == prices.c.sequence)
        .order_by(prices.c.version)
    )
    versions: dict[PriceKey, list[LoadedPrice]] = {}
    for row in db.rows(query):
        price = Price(settle=row.price, high=row.high, low=row.low)
        versions.setdefault(PriceKey(row.symbol, row.contract, row.asked_day), []).append(
            LoadedPrice(row.day, price, row.file, row.line, row.actor)
        )
    return versions


def agreed_prices(db: Database, clock: Clock) -> list[AgreedPrice]:
    """Every substitute of any scope, oldest first."""
    return db.records(
        AgreedPrice,
        sa.select(substitutes, events.c.actor, events.c.reason)
        .join_from(substitutes, events, events.c.sequence == substitutes.c.sequence)
        .where(substitutes.c.sequence <= clock.sequence)
        .order_by(substitutes.c.sequence),
    )
