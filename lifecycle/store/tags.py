"""Trades' tags. They bear on no figure, so their events have no date and make no version."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import NamedTuple

import orjson
import sqlalchemy as sa
from sqlalchemy import Text, func, select

from lifecycle.domain.events import Tagged
from lifecycle.domain.terms import Tags
from lifecycle.store import journal
from lifecycle.store.database import Database, escaped
from lifecycle.store.expressions import Condition, texts
from lifecycle.store.tables import tag_versions, trades

TRADES_AN_EVENT = 10_000
version = tag_versions.c
_later = tag_versions.alias("later").c
_IS_LATEST = ~sa.exists().where(
    _later.trade_key == version.trade_key, _later.sequence > version.sequence
)
_OF_TRADES = tag_versions.join(trades, trades.c.trade_key == version.trade_key)
_TAGS_TEXT = version.tags.cast(Text).label("tags")  # which orjson parses sooner than the driver


class TagVersion(NamedTuple):
    trade_id: str | None  # None where no such trade is stored
    sequence: int
    tags: Tags


def _named(ids: Iterable[str]) -> Condition:
    return trades.c.trade_id.in_(select(func.unnest(texts(ids))))


def of_trades(db: Database, ids: Iterable[str]) -> dict[str, Tags]:
    """A trade that has none is left out."""
    query = select(trades.c.trade_id, _TAGS_TEXT).select_from(_OF_TRADES)
    rows = db.rows(query.where(_IS_LATEST, _named(ids)))
    return {row.trade_id: orjson.loads(row.tags) for row in rows}


def names(db: Database) -> list[str]:
    return db.column(select(func.jsonb_object_keys(version.tags)).distinct())


def save(db: Database, by_trade: Mapping[str, Tags], source: str, reason: str | None) -> None:
    """Each is the whole of a stored trade's tags from now on."""
    remaining = iter(by_trade.items())
    while batch := dict(islice(remaining, TRADES_AN_EVENT)):
        sequence = journal.append(db, Tagged(source=source, tags=batch), None, reason)
        stored = db.rows(select(trades.c.trade_key, trades.c.trade_id).where(_named(batch)))
        lines = (
            f"{row.trade_key}\t{sequence}\t{escaped(journal.to_json(batch[row.trade_id]))}"
            for row in stored
        )
        db.copy_lines(tag_versions, ("trade_key", "sequence", "tags"), lines)


def copy(db: Database, origin: str, successor: str, reason: str | None) -> None:
    if held := of_trades(db, [origin]):
        save(db, {successor: held[origin]}, f"trade {origin}", reason)


def every_version(db: Database) -> Iterator[TagVersion]:
    query = select(trades.c.trade_id, version.sequence, _TAGS_TEXT).select_from(
        tag_versions.outerjoin(trades, trades.c.trade_key == version.trade_key)
    )
    for row in db.rows(query):
        yield TagVersion(row.trade_id, row.sequence, orjson.loads(row.tags))
