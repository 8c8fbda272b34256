"""Reads trades. The terms of each version come from its event in the journal."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from itertools import groupby
from operator import attrgetter
from typing import TYPE_CHECKING, Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy import func, select

from lifecycle.domain.dates import LATEST, Clock
from lifecycle.domain.layout import Resolver
from lifecycle.domain.terms import Trade
from lifecycle.errors import LifecycleError, unknown
from lifecycle.store import journal, reference, renames
from lifecycle.store.database import Database
from lifecycle.store.expressions import Condition, among, dates, in_force, integers, texts, unnested
from lifecycle.store.periods import Periods
from lifecycle.store.tables import books, events, groupings, strips, trade_versions, trades

if TYPE_CHECKING:
    from lifecycle.domain.events import TradeEvent

version = trade_versions.c
NAMES_OFFERED = 999  # among which a near one is looked for


class Version(NamedTuple):
    event: "TradeEvent"  # under its counterparty's present name
    key: int
    number: int
    sequence: int
    valid_from: date
    currency: str

    @property
    def trade(self) -> Trade:
        return self.event.trade

    @property
    def kind(self) -> str:
        return self.event.kind


class Journalled(NamedTuple):
    """A version of a trade as the journal alone has it."""

    trade_id: str
    sequence: int
    valid_from: date
    event: "TradeEvent"


class _EventRow(NamedTuple):
    sequence: int
    kind: str
    payload_version: int
    payload: str
    trade_id: str
    business_date: date


class UsedNames(NamedTuple):
    counterparties: list[str]
    books: list[str]
    entities: list[str]


def _event(row: Any, names: Sequence[renames.Rename]) -> "TradeEvent":
    event: TradeEvent = journal.read(row, journal.models().TradeEvent)
    if not names:
        return event
    renamed = {
        field: terms._replace(
            counterparty=renames.name_now(terms.counterparty, row.sequence, names)
        )
        for field, terms in event
        if isinstance(terms, Trade)
    }
    return event.model_copy(update=renamed) if renamed else event


def _versions(db: Database, *conditions: Condition) -> list[Version]:
    rows = db.rows(
        select(*journal.STORED, trades.c.trade_key, trades.c.currency)
        .add_columns(version.version, version.valid_from)
        .join_from(trades, trade_versions, version.trade_key == trades.c.trade_key)
        .join(events, events.c.sequence == version.sequence)
        .where(*conditions)
        .order_by(trades.c.trade_key, version.version)
    )
    names = renames.every(db) if rows else []
    return [
        Version(_event(r, names), r.trade_key, r.version, r.sequence, r.valid_from, r.currency)
        for r in rows
    ]


def by_key(db: Database, keys: Iterable[int], clock: Clock = LATEST) -> dict[int, Version]:
    own = among(trades.c.trade_key, integers(keys))
    return {v.key: v for v in _versions(db, own, in_force(trade_versions, clock))}


def by_id(db: Database, ids: Iterable[str]) -> dict[str, Version]:
    own = trades.c.trade_id.in_(select(func.unnest(texts(ids))))
    return {v.trade.trade_id: v for v in _versions(db, own, in_force(trade_versions, LATEST))}


def with_counterparty(db: Database, name: str) -> list[Version]:
    return _versions(db, version.counterparty == name, in_force(trade_versions, LATEST))


def count_with(db: Database, counterparty: str) -> int:
    theirs = version.counterparty == counterparty, in_force(trade_versions, LATEST)
    return int(db.value(select(func.count()).where(*theirs)))


def one(db: Database, trade_id: str) -> Version:
    found = by_id(db, [trade_id]).get(trade_id)
    if found is None:
        differs = func.lower(trades.c.trade_id) != func.lower(trade_id)
        near = select(trades.c.trade_id).order_by(differs, trades.c.trade_key).limit(NAMES_OFFERED)
        names = db.column(near)
        raise LifecycleError(
            unknown("trade", trade_id, names) if names else "no trade is booked; import some first"
        )
    return found


def histories(db: Database, keys: Iterable[int]) -> dict[int, list[Version]]:
    """Every version of each trade, oldest first."""
    every = _versions(db, among(trades.c.trade_key, integers(keys)))
    return {key: list(own) for key, own in groupby(every, attrgetter("key"))}


def novated_from(db: Database, trade_ids: Iterable[str]) -> list[Version]:
    """The latest versions of the trades that these were novated to."""
    origin = events.c.payload["from"].as_string()
    keys = db.column(
        select(version.trade_key)
        .join(events, events.c.sequence == version.sequence)
        .where(version.kind == "novate_in", among(origin, texts(trade_ids)))
    )
    return list(by_key(db, keys).values())


def dated_after(db: Database, day: date) -> list[Version]:
    """The latest versions that are not bookings, and count from after a day."""
    later = version.valid_from > day, version.kind != "book"
    return _versions(db, *later, in_force(trade_versions, LATEST))


def voiding(db: Database) -> list[Version]:
    """The versions whose events say that they void others."""
    return _versions(db, version.version > 1, events.c.payload["voids"].as_string().is_not(None))


def ids_in_any_case(db: Database, ids: Iterable[str]) -> list[str]:
    if key_limit(db) == 1:
        return []
    wanted = select(func.lower(unnested(trade_id=texts(ids)).c.trade_id.collate("C")))
    return db.column(select(trades.c.trade_id).where(func.lower(trades.c.trade_id).in_(wanted)))


def resembling(db: Database, new: Sequence[Trade]) -> list[list[Version]]:
    """The histories of the trades that share a counterparty, a trade date and a price with one."""
    if key_limit(db) == 1:
        return []
    prices = texts(str(trade.parts[0].fixed_price or Decimal(0)) for trade in new)
    wanted = unnested(
        counterparty=texts(trade.counterparty for trade in new),
        trade_date=dates(trade.trade_date for trade in new),
        fixed_price=prices.cast(sa.ARRAY(sa.Numeric)),
    )
    same_version = (strips.c.trade_key == version.trade_key) & (strips.c.version == version.version)
    stored = (
        select(version.trade_key, version.counterparty, version.trade_date, strips.c.fixed_price)
        .join(strips, same_version)
        .where(among(version.trade_date, dates({trade.trade_date for trade in new})))
        .where(among(version.counterparty, texts({trade.counterparty for trade in new})))
        .offset(0)  # or each would first be paired with every new one of its counterparty and date
        .subquery()
    )
    alike = "counterparty", "trade_date", "fixed_price"
    is_alike = sa.tuple_(*stored.c[alike]).in_(select(*wanted.c[alike]))
    keys = db.column(select(stored.c.trade_key).where(is_alike))
    return list(histories(db, set(keys)).values())


def latest_event_date(db: Database, after: int) -> date | None:
    """Of the versions that were added after a sequence."""
    day: date | None = db.value(
        select(func.max(version.valid_from)).where(version.sequence > after)
    )
    return day


def resolver_for(db: Database, keys: Iterable[int]) -> Resolver:
    """One that takes these trades' periods as they are stored."""
    return Resolver(reference.current(db), Periods(db).of_trades(keys).values())


def key_limit(db: Database) -> int:
    """Every trade's key is below it."""
    return db.next_id(trades.c.trade_key)


def id_of(db: Database, key: int) -> str | None:
    trade_id: str | None = db.value(select(trades.c.trade_id).where(trades.c.trade_key == key))
    return trade_id


def used_names(db: Database) -> UsedNames:
    columns = groupings.c.counterparty, books.c.name, version.entity
    return UsedNames(*(db.column(select(column).distinct()) for column in columns))


def sequences_by_trade(db: Database) -> list[list[int]]:
    """Of each trade's events, in the order of booking, by the journal alone."""
    query = select(events.c.trade_id, events.c.sequence).where(events.c.trade_id.is_not(None))
    found = defaultdict(list)
    for trade_id, sequence in db.tuples(query.order_by(events.c.sequence)):
        found[trade_id].append(sequence)
    return list(found.values())


def as_journalled(db: Database, sequences: Iterable[int]) -> list[list[Journalled]]:
    """These events by trade, oldest first."""
    wanted = among(events.c.sequence, texts(map(str, sequences)).cast(sa.ARRAY(sa.BigInteger)))
    query = select(*journal.STORED, events.c.trade_id, events.c.business_date).where(wanted)
    names, found = renames.every(db), defaultdict(list)
    for row in db.records(_EventRow, query.order_by(events.c.sequence)):
        told = Journalled(row.trade_id, row.sequence, row.business_date, _event(row, names))
        found[row.trade_id].append(told)
    return list(found.values())
