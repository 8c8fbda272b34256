"""The rows that are derived from trades' events, as the audit reads them."""

from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import select

from lifecycle.domain.dates import Clock
from lifecycle.domain.settlement import Amounts
from lifecycle.store.database import Database
from lifecycle.store.expressions import among, in_force, integers, resolved_at, texts
from lifecycle.store.tables import (
    books,
    events,
    groupings,
    period_versions,
    schedule_periods,
    settlements,
    strips,
    trade_versions,
    trades,
    valuations,
)


class VersionRow(NamedTuple):
    trade_id: str
    version: int
    sequence: int
    valid_from: date
    valid_to: date
    superseded_by: int
    kind: str
    currency: str
    dormant_until: date | None
    trade_date: date
    settled_to: date | None
    exercise_date: date | None
    one_offs: bool
    status: str
    entity: str
    book: str
    counterparty: str
    type: str
    direction: str
    grouped_book: str
    grouped_counterparty: str
    grouped_currency: str


class StripRow(NamedTuple):
    trade_id: str
    version: int
    first_period: int
    sequence: int
    valid_from: date
    valid_to: date
    superseded_by: int
    book: str


class AuditedStrip(NamedTuple):
    row: StripRow
    amounts: Amounts
    schedule_id: int


class Stray(NamedTuple):
    table: str
    trade_key: int


def versions_of(db: Database, trade_ids: Iterable[str]) -> list[VersionRow]:
    grouped = {f"grouped_{column.name}": column for column in groupings.c}
    columns = {**trade_versions.c, **trades.c, **grouped}
    return db.records(
        VersionRow,
        select(*(columns[name].label(name) for name in VersionRow._fields))
        .join_from(trades, trade_versions, trade_versions.c.trade_key == trades.c.trade_key)
        .outerjoin(groupings, groupings.c.grouping_id == trade_versions.c.grouping_id)
        .where(among(trades.c.trade_id, texts(trade_ids)))
        .order_by(*trade_versions.primary_key),
    )


def strips_of(db: Database, trade_ids: Iterable[str]) -> list[AuditedStrip]:
    columns = {**strips.c, "trade_id": trades.c.trade_id, "book": books.c.name}
    rows = db.tuples(
        select(strips.c.schedule_id, *map(columns.__getitem__, StripRow._fields + Amounts._fields))
        .join_from(trades, strips, strips.c.trade_key == trades.c.trade_key)
        .outerjoin(books, books.c.book_id == strips.c.book_id)
        .where(among(trades.c.trade_id, texts(trade_ids)))
        .order_by(*strips.primary_key)
    )
    split = len(StripRow._fields)
    return [
        AuditedStrip(StripRow._make(cells[:split]), Amounts._make(cells[split:]), schedule_id)
        for schedule_id, *cells in rows
    ]


def never_booked(db: Database) -> list[str]:
    """Stored trades that have no event."""
    return db.column(select(trades.c.trade_id).except_(select(events.c.trade_id)))


def strays(db: Database) -> list[Stray]:
    """Rows that name a trade that is not stored."""
    return [
        Stray(table.name, key)
        for table in (trade_versions, strips, settlements)
        for key in db.column(select(table.c.trade_key).except_(select(trades.c.trade_key)))
    ]


def novated_keys(db: Database) -> list[int]:
    """The trades that were ever novated."""
    version = trade_versions.c
    return db.column(select(version.trade_key).distinct().where(version.kind == "novate"))


def in_novations(db: Database, keys: Iterable[int]) -> list[int]:
    """Those of these trades that were ever novated, or that a novation made."""
    version = trade_versions.c
    own = among(version.trade_key, integers(keys)), version.kind.in_(("novate", "novate_in"))
    return db.column(select(version.trade_key).distinct().where(*own))


def live_but_unvalued(db: Database, set_id: int, clock: Clock) -> list[str]:
    """Trades that a valuation lacks, though they had begun and have a period ahead."""
    version, member = trade_versions.c, schedule_periods.c
    ahead = (
        select(member.schedule_id)
        .join(period_versions, period_versions.c.period_id == member.period_id)
        .where(resolved_at(clock), period_versions.c.last_day > clock.day)
    )
    has_period = sa.exists().where(
        strips.c.trade_key == version.trade_key,
        strips.c.version == version.version,
        strips.c.schedule_id.in_(ahead),
    )
    is_valued = sa.exists().where(
        valuations.c.set_id == set_id, valuations.c.trade_key == version.trade_key
    )
    other = trade_versions.alias()
    counted = sa.exists().where(other.c.trade_key == version.trade_key, in_force(other, clock))
    return db.column(
        select(trades.c.trade_id)
        .join(trade_versions, version.trade_key == trades.c.trade_key)
        .where(version.valid_to == date.max, version.sequence <= clock.sequence)
        .where(sa.func.greatest(version.trade_date, version.settled_to) <= clock.day)
        # An event that is dated ahead may bring periods that do not count yet.
        .where(has_period, ~is_valued, (version.valid_from <= clock.day) | ~counted)
        .order_by(trades.c.trade_id)
    )
