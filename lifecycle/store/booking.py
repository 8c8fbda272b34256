"""Writes new versions of trades: their events, and the rows that are derived from them."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from functools import lru_cache
from operator import attrgetter
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy import ARRAY, BigInteger, select, update

from lifecycle.domain import lineage
from lifecycle.domain.events import Booked, NovatedIn, TradeEvent
from lifecycle.domain.layout import Resolver, amounts_of
from lifecycle.domain.settlement import Amounts
from lifecycle.domain.terms import Trade, trade_record
from lifecycle.store import journal, schedules, tables, tags, voids
from lifecycle.store.database import NULL, Database, escaped, iso
from lifecycle.store.expressions import dates, integers, texts, unnested
from lifecycle.store.tables import books, groupings, strips, trade_versions, trades
from lifecycle.store.trades import Version, histories
from lifecycle.store.voids import Void

BATCH = 100_000
ANALYZE_FROM = 1000  # new versions
STAMP = ("trade_key", "version", "sequence")
NAMES = ("status", "entity", "book", "counterparty", "type", "direction")
_names_of, _premium_of = attrgetter(*NAMES), attrgetter("premium")


class Change(NamedTuple):
    """A new version of a trade. It holds its event's fields, as a million models would not fit."""

    trade: Trade
    event: type[TradeEvent]
    details: Mapping[str, Any]  # the event's other fields
    valid_from: date
    replaces: Version | None = None  # None for a new trade


def has_one_offs(trade: Trade) -> bool:
    return bool(trade.fees) or any(map(_premium_of, trade.parts))


def dormant_until(change: Change) -> date | None:
    """A version may count from before its trade does, so as to end the version before it."""
    starts = change.trade.starts
    return starts if starts > change.valid_from else None


def save(db: Database, changes: Sequence[Change], resolver: Resolver, reason: str | None) -> None:
    for start in range(0, len(changes), BATCH):
        batch = changes[start : start + BATCH]
        overtaken = _overtaken(db, batch)
        lines = (_line(change, overtaken.get(n)) for n, change in enumerate(batch))
        first = journal.append_lines(db, lines, reason)
        voids.add(
            db,
            (Void(first + n, x, batch[n].valid_from) for n in overtaken for x in overtaken[n]),
        )
        currencies = [resolver.currency(change.trade.parts[0].schedule) for change in batch]
        stamps = _add_trades(db, batch, currencies, first)
        _end_replaced(db, batch, first)
        _add_versions(db, batch, currencies, stamps)
        _add_strips(db, batch, resolver, stamps, first)
    for change in changes:
        if change.event is NovatedIn:
            tags.copy(db, change.details["origin"], change.trade.trade_id, reason)
    if len(changes) > ANALYZE_FROM:
        shared = tables.schedule_periods, tables.periods, tables.period_versions, tables.windows
        db.analyze(trades, trade_versions, strips, *shared, tables.events)


def _overtaken(db: Database, changes: Sequence[Change]) -> dict[int, tuple[int, ...]]:
    """For each change that is dated before the version that it replaces, what it voids."""
    back_dated = {
        n: change.replaces.key
        for n, change in enumerate(changes)
        if change.replaces and change.valid_from < change.replaces.valid_from
    }
    held = histories(db, back_dated.values()) if back_dated else {}
    return {n: lineage.overtaken(held[key], changes[n].valid_from) for n, key in back_dated.items()}


def _line(change: Change, overtaken: tuple[int, ...] | None) -> journal.Line:
    event, trade = change.event, change.trade
    if event is Booked:  # an import has checked its rows by column, and a model for each is slow
        payload = {"trade": trade_record(trade), **change.details}
    else:
        timing = {"dormant_until": dormant_until(change), "voids": overtaken}
        fields = {"trade": trade, **change.details} | {k: x for k, x in timing.items() if x}
        payload = event.model_validate(fields).payload()
    return journal.Line(event.kind, event.version, payload, change.valid_from, trade.trade_id)


def _numbers(db: Database, table: sa.Table, names: set[Any]) -> dict[Any, int]:
    """The id of each tuple of names, adding those that are new. The first column is the id."""
    held = {tuple(row): number for number, *row in db.rows(select(table))}
    new = dict(enumerate(sorted(names - held.keys()), max(held.values(), default=0) + 1))
    db.copy(table, table.c.keys(), ((number, *row) for number, row in new.items()))
    return held | {row: number for number, row in new.items()}


def _add_trades(
    db: Database, changes: Sequence[Change], currencies: Sequence[str], first: int
) -> list[str]:
    """Gives each change's values for the columns of STAMP, as COPY reads them."""
    stamps: list[str] = []

    def new_trades(key: int) -> Iterator[str]:
        for n, change in enumerate(changes):
            if old := change.replaces:
                stamps.append(f"{old.key}\t{old.number + 1}\t{first + n}")
            else:
                stamps.append(f"{key}\t1\t{first + n}")
                yield f"{key}\t{escaped(change.trade.trade_id)}\t{currencies[n]}"
                key += 1

    lines = new_trades(db.next_id(trades.c.trade_key))
    db.copy_lines(trades, ("trade_key", "trade_id", "currency"), lines)
    return stamps


def _end_replaced(db: Database, changes: Sequence[Change], first: int) -> None:
    replaced = {n: change.replaces for n, change in enumerate(changes) if change.replaces}
    ends = unnested(
        trade_key=integers(old.key for old in replaced.values()),
        version=integers(old.number for old in replaced.values()),
        day=dates(changes[n].valid_from for n in replaced),
        sequence=texts(str(first + n) for n in replaced).cast(ARRAY(BigInteger)),
    )
    for table in (trade_versions, strips) if replaced else ():
        db.execute(
            update(table)
            .where(table.c.trade_key == ends.c.trade_key, table.c.version == ends.c.version)
            .values(valid_to=ends.c.day, superseded_by=ends.c.sequence)
        )


@lru_cache(maxsize=1 << 15)
def _names_text(names: tuple[str, ...]) -> str:
    return "\t".join(map(escaped, names))


def _add_versions(
    db: Database, changes: Sequence[Change], currencies: Sequence[str], stamps: Sequence[str]
) -> None:
    grouped = [
        (change.trade.book, change.trade.counterparty, currency)
        for change, currency in zip(changes, currencies, strict=True)
    ]
    ids = _numbers(db, groupings, set(grouped))
    db.copy_lines(
        trade_versions,
        (
            *(*STAMP, "valid_from", "dormant_until", "kind", "grouping_id"),
            *("trade_date", "settled_to", "exercise_date", "one_offs", *NAMES),
        ),
        (
            f"{stamp}\t{iso(change.valid_from)}\t{iso(dormant_until(change))}"
            f"\t{change.event.kind}\t{ids[grouping]}"
            f"\t{iso(change.trade.trade_date)}\t{iso(change.trade.settled_to)}"
            f"\t{iso(change.trade.exercise_date)}"
            f"\t{has_one_offs(change.trade)}\t{_names_text(_names_of(change.trade))}"
            for stamp, change, grouping in zip(stamps, changes, grouped, strict=True)
        ),
    )


def _add_strips(
    db: Database, changes: Sequence[Change], resolver: Resolver, stamps: Sequence[str], first: int
) -> None:
    booked = [change.trade for change in changes]
    laid_out = list(map(resolver.strips, booked))
    # Level trades share one tuple of periods, so its identity spares hashing it for each.
    runs = {id(strip.periods): strip.periods for own in laid_out for strip in own}
    ids = schedules.save(db, list(runs.values()), resolver.period, first)
    schedule_ids = dict(zip(runs, ids, strict=True))
    book_ids = _numbers(db, books, {(trade.book,) for trade in booked})
    db.copy_lines(
        strips,
        (*STAMP, "valid_from", "first_period", "schedule_id", "book_id", *Amounts._fields),
        (
            f"{stamp}\t{iso(dormant_until(change) or change.valid_from)}\t{strip.first_period}"
            f"\t{schedule_ids[id(strip.periods)]}\t{book_ids[change.trade.book,]}\t"
            + "\t".join(map(str, amounts_of(change.trade, strip.part))).replace("None", NULL)
            for stamp, change, own in zip(stamps, changes, laid_out, strict=True)
            for strip in own
        ),
    )
