"""The ledger's lines, and the sums from which a sign-off works out its balances."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from functools import reduce
from operator import add
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import func, select

from lifecycle.domain.dates import Clock
from lifecycle.domain.ledger import Balances, Line, Place, Worth
from lifecycle.store import renames, tables
from lifecycle.store.database import Database
from lifecycle.store.expressions import Condition, among, integers, known_at, lasts_past, stands
from lifecycle.store.figures import PARTS
from lifecycle.store.settlements import counted
from lifecycle.store.tables import (
    book_totals,
    events,
    ledger_lines,
    movements,
    payments,
    recalls,
    settlements,
    trade_versions,
    trades,
    valuation_sets,
    valuations,
)
from lifecycle.store.valuations import sets

line, version = ledger_lines.c, trade_versions.c


class Posting(NamedTuple):
    """A sign-off that kept the ledger. Those of format 1 did not."""

    sequence: int
    day: date
    digest: str


class PaymentSoFar(NamedTuple):
    payment_id: int
    entity: str
    counterparty: str
    currency: str
    payment_date: date
    trade_key: int  # 0 where it nets all trades
    status: str
    paid: Decimal


class BookPart(NamedTuple):
    """What one book's settlements come to in a payment."""

    payment_id: int
    book: str
    valued: Decimal  # those that the signed values count
    netted: Decimal  # those that stand at the sign-off


def postings(db: Database) -> list[Posting]:
    """Oldest first."""
    digest = events.c.payload["ledger_sha256"].as_string()
    query = select(events.c.sequence, sets.valuation_date.label("day"), digest.label("digest"))
    query = query.join_from(valuation_sets, events, events.c.sequence == sets.closed_by)
    return db.records(Posting, query.where(digest.is_not(None)).order_by(events.c.sequence))


def posted(db: Database, day: date) -> Balances:
    """Of the entries dated up to a day, under the counterparties' present names."""
    history, found = renames.every(db), Balances()
    keys = line[(*Place._fields, "kind", "account")]
    renamed = select(func.coalesce(func.max(tables.renames.c.sequence), 0)).scalar_subquery()
    # Since the last rename, it no longer matters when a name was written.
    named_at = func.least(line.sequence, renamed).label("named_at")
    query = select(*keys, named_at, func.sum(line.amount).label("amount"))
    for row in db.rows(query.where(line.entry_date <= day).group_by(*keys, "named_at")):
        name = renames.name_now(row.counterparty, row.named_at, history)
        place = Place(row.entity, row.book, name, row.currency)
        found.add(place, row.kind, row.account, row.amount)
    return found


def next_entry_id(db: Database) -> int:
    return db.next_id(line.entry_id)


def append(db: Database, lines: Iterable[Line], sequence: int) -> None:
    db.copy(ledger_lines, ("sequence", *Line._fields), ((sequence, *each) for each in lines))


def sequences(db: Database) -> list[int]:
    """Of the events that the lines name."""
    return db.column(select(line.sequence).distinct())


def lines_of(db: Database, sequence: int) -> list[Line]:
    return db.records(Line, select(ledger_lines).where(line.sequence == sequence))


def unbalanced(db: Database) -> list[int]:
    query = select(line.entry_id).group_by(line.entry_id, line.currency)
    return db.column(query.having(func.sum(line.amount) != 0).order_by(line.entry_id))


def _names_at(clock: Clock) -> Condition:
    """Picks a version of each trade. One that does not count yet has its first."""
    begun = (version.version == 1) | known_at(trade_versions, clock)
    return begun & lasts_past(trade_versions, clock) & stands(trade_versions, clock)


def _worth(db: Database, clock: Clock, *which: Condition) -> list[Worth]:
    """Each trade is rounded as the views round it, so that the sums tie to them exactly."""
    npv = reduce(add, valuations.c[PARTS])
    figure = func.report.figure(npv)
    place = version.entity, version.book, version.counterparty, trades.c.currency
    rows = db.rows(
        select(*place)
        .add_columns(func.coalesce(func.sum(figure).filter(npv > 0), 0).label("assets"))
        .add_columns(func.coalesce(func.sum(figure).filter(npv < 0), 0).label("liabilities"))
        .join_from(valuations, trades, trades.c.trade_key == valuations.c.trade_key)
        .join(trade_versions, version.trade_key == valuations.c.trade_key)
        .where(_names_at(clock), *which)
        .group_by(*place)
    )
    return [
        Worth(Place(r.entity, r.book, r.counterparty, r.currency), r.assets, r.liabilities)
        for r in rows
    ]


def values(db: Database, set_id: int, clock: Clock) -> list[Worth]:
    return _worth(db, clock, valuations.c.set_id == set_id)


def opening_dates(db: Database, day: date) -> list[date]:
    """Those up to a day whose values hold an opening balance."""
    has_one = sets.set_id.in_(select(book_totals.c.set_id).where(book_totals.c.opening != 0))
    query = select(sets.valuation_date).where(sets.is_current, sets.valuation_date <= day, has_one)
    return db.column(query.order_by(sets.valuation_date))


def openings(db: Database, set_id: int, clock: Clock) -> list[Worth]:
    """A set's opening balances, under the names that its trades have at a clock."""
    return _worth(db, clock, valuations.c.set_id == set_id, valuations.c.is_opening)


def books_of(db: Database, clock: Clock, keys: Iterable[int]) -> dict[int, str]:
    query = select(version.trade_key, version.book)
    query = query.where(_names_at(clock), among(version.trade_key, integers(keys)))
    return {row.trade_key: row.book for row in db.rows(query)}


def payments_so_far(db: Database, closing: Clock) -> list[PaymentSoFar]:
    """Those that were due by the day, or paid in any part by it. Oldest first."""
    moved = movements.c
    recalled = sa.exists().where(
        recalls.c.payment_id == moved.payment_id,
        recalls.c.sequence.between(moved.sequence, closing.sequence),
    )
    paid = (
        select(moved.payment_id, func.sum(moved.amount).label("amount"))
        .where(moved.value_date <= closing.day, moved.sequence <= closing.sequence, ~recalled)
        .group_by(moved.payment_id)
        .subquery()
    )
    return db.records(
        PaymentSoFar,
        select(payments, func.coalesce(paid.c.amount, 0).label("paid"))
        .outerjoin(paid, paid.c.payment_id == payments.c.payment_id)
        .where((payments.c.payment_date <= closing.day) | paid.c.amount.is_not(None))
        .order_by(payments.c.payment_id),
    )


def book_parts(db: Database, clock: Clock, closing: Clock) -> list[BookPart]:
    """For at least the payments of `payments_so_far`."""
    s = settlements.c
    is_netted = (s.sequence <= closing.sequence) & stands(
        settlements, Clock(date.max, closing.sequence)
    )
    moved = select(movements.c.payment_id).where(movements.c.value_date <= closing.day)
    return db.records(
        BookPart,
        select(s.payment_id, version.book)
        .add_columns(func.coalesce(func.sum(s.amount).filter(counted(clock)), 0).label("valued"))
        .add_columns(func.coalesce(func.sum(s.amount).filter(is_netted), 0).label("netted"))
        .join_from(settlements, trade_versions, version.trade_key == s.trade_key)
        .where(_names_at(clock), (s.payment_date <= closing.day) | s.payment_id.in_(moved))
        .group_by(s.payment_id, version.book),
    )
