"""Writes a trade's versions with their events, and reads its terms back from the journal."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any, NamedTuple

from lifecycle.domain.dates import Clock
from lifecycle.domain.layout import Resolver, amounts_of
from lifecycle.domain.terms import Schedule, Trade, trade_from_record, trade_record
from lifecycle.errors import LifecycleError, unknown
from lifecycle.store import journal, periods
from lifecycle.store.database import Database, in_force, integers

LATEST = Clock(date(9999, 12, 30), 2**63 - 2)
BATCH = 100_000


class Version(NamedTuple):
    trade: Trade
    key: int
    number: int
    valid_from: date
    kind: str
    currency: str


class Change(NamedTuple):
    """A new version of a trade. `replaces` is None for a new trade."""

    trade: Trade
    kind: str
    valid_from: date
    replaces: Version | None = None
    details: dict[str, Any] | None = None


def _versions(db: Database, clock: Clock, condition: str, *parameters: object) -> list[Version]:
    rows = db.rows(
        f"""select e.payload, trade_key, v.version, v.valid_from, v.kind, t.currency
            from trades t join trade_versions v using (trade_key) join events e using (sequence)
            where {in_force("v", clock)} and {condition} order by trade_key""",
        parameters,
    )
    return [Version(trade_from_record(row[0]["trade"]), *row[1:]) for row in rows]


def by_key(db: Database, keys: Iterable[int], clock: Clock = LATEST) -> dict[int, Version]:
    return {v.key: v for v in _versions(db, clock, f"trade_key = any({integers(keys)})")}


def by_id(db: Database, ids: Sequence[str], clock: Clock = LATEST) -> dict[str, Version]:
    return {v.trade.trade_id: v for v in _versions(db, clock, "t.trade_id = any(%b)", list(ids))}


def one(db: Database, trade_id: str) -> Version:
    found = by_id(db, [trade_id]).get(trade_id)
    if found is None:
        near = db.column(
            """select trade_id from trades
               order by lower(trade_id) <> lower(%s), trade_key limit 999""",
            [trade_id],
        )
        raise LifecycleError(
            unknown("trade", trade_id, near) if near else "no trade is booked; import some first"
        )
    return found


def as_imported(db: Database, keys: Iterable[int]) -> dict[int, Trade]:
    """Each trade as a file last gave it, whatever has happened to it since."""
    rows = db.rows(
        f"""select distinct on (trade_key) trade_key,
                   coalesce(e.payload -> 'imported', e.payload -> 'trade')
            from trade_versions v join events e using (sequence)
            where trade_key = any({integers(keys)}) and (version = 1 or e.payload ->> 'file' > '')
            order by trade_key, version desc"""
    )
    return {key: trade_from_record(record) for key, record in rows}


def save(db: Database, changes: Sequence[Change], resolver: Resolver, reason: str | None) -> None:
    _add_names(db, changes)
    for start in range(0, len(changes), BATCH):
        _save_batch(db, changes[start : start + BATCH], resolver, reason)
    if len(changes) > 1000:
        db.analyze("trades, trade_versions, strips, schedule_periods, period_versions, events")


def _add_names(db: Database, changes: Sequence[Change]) -> None:
    db.execute(
        """insert into counterparties (name, sequence) select unnest(%s::text[]), %s
           on conflict do nothing""",
        [sorted({change.trade.counterparty for change in changes}), journal.head(db) + 1],
    )
    new = {change.trade.book for change in changes} - set(db.column("select name from books"))
    db.copy("books (book_id, name)", enumerate(sorted(new), db.next_id("books", "book_id")))


def _event(change: Change, reason: str | None) -> journal.Event:
    payload = {"trade": trade_record(change.trade), **(change.details or {})}
    return journal.Event(change.kind, change.valid_from, reason, payload, change.trade.trade_id)


def _save_batch(
    db: Database, changes: Sequence[Change], resolver: Resolver, reason: str | None
) -> None:
    first = journal.append(db, (_event(change, reason) for change in changes))
    last_key = db.next_id("trades", "trade_key") - 1
    stamps, new_trades, ended = [], [], []
    for sequence, (trade, _, valid_from, old, _) in enumerate(changes, first):
        if old:
            ended.append((old.key, old.number, valid_from, sequence))
        else:
            last_key += 1
            new_trades.append(
                (last_key, trade.trade_id, resolver.currency(trade.parts[0].schedule))
            )
        stamps.append(
            (*((old.key, old.number + 1) if old else (last_key, 1)), sequence, valid_from)
        )
    db.copy("trades (trade_key, trade_id, currency)", new_trades)
    for table in ("trade_versions", "strips") if ended else ():
        db.execute(
            f"""update {table} t set valid_to = day, superseded_by = e.sequence
                from unnest(%s::int[], %s::int[], %s::date[], %s::bigint[])
                     e (trade_key, version, day, sequence)
                where (t.trade_key, t.version) = (e.trade_key, e.version)""",
            [list(column) for column in zip(*ended, strict=True)],
        )
    db.copy(
        f"trade_versions (trade_key, version, sequence, valid_from, kind, {HEADLINE})",
        ((*stamp, c.kind, *headline(c.trade)) for stamp, c in zip(stamps, changes, strict=True)),
    )

    strips = [resolver.strips(change.trade) for change in changes]
    # Level trades share one tuple of periods, so its identity spares hashing it for each.
    runs: dict[int, tuple[Schedule, ...]] = {
        id(s.periods): s.periods for own in strips for s in own
    }
    ids = periods.save_schedules(db, list(runs.values()), resolver.period, first)
    schedule_ids = dict(zip(runs, ids, strict=True))
    books = dict(db.rows("select name, book_id from books"))
    db.copy(
        """strips (trade_key, version, sequence, valid_from, first_period, schedule_id, book_id,
           payoff, quantity, fixed_price, spread, floor_price, notional, rate_spread_pct)""",
        (
            (
                *(*stamp, strip.first_period, schedule_ids[id(strip.periods)]),
                *(books[change.trade.book], *amounts_of(change.trade, strip.part)),
            )
            for stamp, change, own in zip(stamps, changes, strips, strict=True)
            for strip in own
        ),
    )


HEADLINE = "trade_date, one_offs, status, entity, book, counterparty, type, direction"


def headline(trade: Trade) -> tuple[object, ...]:
    """A version's values for the columns of HEADLINE."""
    one_offs = bool(trade.fees) or any(part.premium for part in trade.parts)
    names = trade.status, trade.entity, trade.book, trade.counterparty, trade.type, trade.direction
    return trade.trade_date, one_offs, *names
