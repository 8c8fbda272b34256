"""The rows that are derived from trades' events, as the audit reads them."""

from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from sqlalchemy import select

from lifecycle.domain.settlement import Amounts
from lifecycle.store.database import Database
from lifecycle.store.expressions import among, texts
from lifecycle.store.tables import (
    books,
    events,
    groupings,
    settlements,
    strips,
    trade_versions,
    trades,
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
    trade_date: date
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
    grouped = (
        groupings.c[name].label(f"grouped_{name}") for name in ("book", "counterparty", "currency")
    )
    return db.records(
        VersionRow,
        select(trades.c.trade_id, trades.c.currency, trade_versions, *grouped)
        .join_from(trades, trade_versions, trade_versions.c.trade_key == trades.c.trade_key)
        .outerjoin(groupings, groupings.c.grouping_id == trade_versions.c.grouping_id)
        .where(among(trades.c.trade_id, texts(trade_ids))),
    )


def strips_of(db: Database, trade_ids: Iterable[str]) -> list[AuditedStrip]:
    columns = {**strips.c, "trade_id": trades.c.trade_id, "book": books.c.name}
    rows = db.rows(
        select(strips.c.schedule_id, *map(columns.__getitem__, StripRow._fields + Amounts._fields))
        .join_from(trades, strips, strips.c.trade_key == trades.c.trade_key)
        .outerjoin(books, books.c.book_id == strips.c.book_id)
        .where(among(trades.c.trade_id, texts(trade_ids)))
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
