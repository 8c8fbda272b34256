"""Writes a trade's versions with their events, and reads its terms back from the journal."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from functools import lru_cache
from operator import attrgetter
from typing import Any, NamedTuple

from lifecycle.domain.dates import Clock
from lifecycle.domain.layout import Resolver, amounts_of
from lifecycle.domain.settlement import Amounts
from lifecycle.domain.terms import Trade, trade_from_record, trade_record
from lifecycle.errors import LifecycleError, unknown
from lifecycle.store import journal, periods, reference
from lifecycle.store.database import NULL, Database, escaped, in_force, integers, iso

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


def resolver_for(db: Database, keys: Iterable[int]) -> Resolver:
    """One that takes these trades' periods as they are stored."""
    own = f"""v.period_id in (
        select period_id from strips join schedule_periods using (schedule_id)
        where trade_key = any({integers(keys)}))"""
    return Resolver(reference.current(db), periods.Periods(db).where(LATEST, own).values())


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
    for start in range(0, len(changes), BATCH):
        batch = changes[start : start + BATCH]
        first = journal.append(db, (_event(change, reason) for change in batch))
        stamps = _add_versions(db, batch, resolver, first)
        _add_strips(db, batch, resolver, stamps, first)
    if len(changes) > 1000:
        db.analyze("trades, trade_versions, strips, schedule_periods, period_versions, events")


def _event(change: Change, reason: str | None) -> journal.Event:
    payload = {"trade": trade_record(change.trade), **(change.details or {})}
    return journal.Event(change.kind, change.valid_from, reason, payload, change.trade.trade_id)


def _numbers(db: Database, table: str, columns: str, names: set[Any]) -> dict[Any, int]:
    """The id of each tuple of names, adding those that are new. The first column is the id."""
    held = {row[1:]: row[0] for row in db.rows(f"select {columns} from {table}")}
    new = dict(enumerate(sorted(names - held.keys()), max(held.values(), default=0) + 1))
    db.copy(f"{table} ({columns})", ((number, *row) for number, row in new.items()))
    return held | {row: number for number, row in new.items()}


def _add_versions(
    db: Database, changes: Sequence[Change], resolver: Resolver, first: int
) -> list[str]:
    """Gives each change's values for the columns of STAMP."""
    names = [
        (c.trade.book, c.trade.counterparty, resolver.currency(c.trade.parts[0].schedule))
        for c in changes
    ]
    groupings = _numbers(db, "groupings", "grouping_id, book, counterparty, currency", set(names))
    stamps: list[str] = []
    ended: list[tuple[int, int, date, int]] = []

    def new_trades(key: int) -> Iterator[str]:
        for n, (trade, _, valid_from, old, _) in enumerate(changes):
            if old:
                ended.append((old.key, old.number, valid_from, first + n))
                stamps.append(f"{old.key}\t{old.number + 1}\t{first + n}\t{iso(valid_from)}")
            else:
                stamps.append(f"{key}\t1\t{first + n}\t{iso(valid_from)}")
                yield f"{key}\t{escaped(trade.trade_id)}\t{names[n][2]}"
                key += 1

    next_key = db.next_id("trades", "trade_key")
    db.copy_lines("trades (trade_key, trade_id, currency)", new_trades(next_key))
    for table in ("trade_versions", "strips") if ended else ():
        db.execute(
            f"""update {table} t set valid_to = day, superseded_by = e.sequence
                from unnest(%s::int[], %s::int[], %s::date[], %s::bigint[])
                     e (trade_key, version, day, sequence)
                where (t.trade_key, t.version) = (e.trade_key, e.version)""",
            [list(column) for column in zip(*ended, strict=True)],
        )
    db.copy_lines(
        f"trade_versions ({STAMP}, kind, grouping_id, {HEADLINE})",
        (
            f"{stamp}\t{change.kind}\t{groupings[own]}\t{_headline_text(*headline(change.trade))}"
            for stamp, change, own in zip(stamps, changes, names, strict=True)
        ),
    )
    return stamps


def _headline_text(day: date, one_offs: bool, *names: str) -> str:
    return f"{iso(day)}\t{one_offs}\t{_names_text(names)}"


@lru_cache(maxsize=1 << 15)
def _names_text(names: tuple[str, ...]) -> str:
    return "\t".join(map(escaped, names))


def _add_strips(
    db: Database, changes: Sequence[Change], resolver: Resolver, stamps: list[str], first: int
) -> None:
    strips = [resolver.strips(change.trade) for change in changes]
    # Level trades share one tuple of periods, so its identity spares hashing it for each.
    runs = {id(strip.periods): strip.periods for own in strips for strip in own}
    ids = periods.save_schedules(db, list(runs.values()), resolver.period, first)
    schedules = dict(zip(runs, ids, strict=True))
    books = _numbers(db, "books", "book_id, name", {(change.trade.book,) for change in changes})
    db.copy_lines(
        f"strips ({STAMP}, first_period, schedule_id, book_id, {', '.join(Amounts._fields)})",
        (
            f"{stamp}\t{strip.first_period}\t{schedules[id(strip.periods)]}\t{books[trade.book,]}\t"
            + "\t".join(map(str, amounts_of(trade, strip.part))).replace("None", NULL)
            for stamp, (trade, *_), own in zip(stamps, changes, strips, strict=True)
            for strip in own
        ),
    )


STAMP = "trade_key, version, sequence, valid_from"
HEADLINE = "trade_date, one_offs, status, entity, book, counterparty, type, direction"


def headline(trade: Trade) -> tuple[Any, ...]:
    """A version's values for the columns of HEADLINE."""
    one_offs = bool(trade.fees) or any(map(attrgetter("premium"), trade.parts))
    names = trade.status, trade.entity, trade.book, trade.counterparty, trade.type, trade.direction
    return trade.trade_date, one_offs, *names
