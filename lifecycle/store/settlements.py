"""Settlements: every amount that was ever charged. A row never changes."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal, localcontext
from functools import cache
from operator import attrgetter
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import func, select

from lifecycle.domain.dates import LATEST, Clock
from lifecycle.domain.entries import UNIT_PREMIUM_SLOTS, Account, Entry, Total
from lifecycle.domain.reference import Reference
from lifecycle.domain.rounding import EXACT
from lifecycle.domain.settlement import Amounts
from lifecycle.store.database import NULL, Database, iso
from lifecycle.store.expressions import Condition, among, dates, integers, stands, texts, unnested
from lifecycle.store.payments import Netting, NettingSet
from lifecycle.store.tables import (
    events,
    payments,
    period_prices,
    recalled_settlements,
    settlements,
    strips,
    trades,
)

Held = dict[int, dict[int, list[Entry]]]  # by trade, then by slot
ANALYZE_FROM = 100_000  # new rows
s = settlements.c


class Batch(NamedTuple):
    """Entries, perhaps worked out only as they are written, and the dates that they may fall on."""

    entries: Iterable[Entry]
    dates: Collection[date]

    @classmethod
    def of(cls, entries: list[Entry]) -> "Batch":
        return cls(entries, {entry.payment_date for entry in entries})


class Charge(NamedTuple):
    """A settlement under the names that people use."""

    trade_id: str
    slot: int
    entity: str
    counterparty: str
    amount: Decimal
    payment_date: date
    floating_price: Decimal | None


class Itemised(NamedTuple):
    """A settlement with all that a statement says of it."""

    payment_id: int
    trade_id: str
    slot: int
    kind: str
    cause: str | None
    floating_price: Decimal | None
    amount: Decimal
    charged_before: Decimal | None  # by the slot's earlier entries
    period_id: int | None
    run: Clock  # that added it
    amounts: Amounts | None  # of its strip, as that run saw it


class RunCount(NamedTuple):
    sequence: int
    kind: str
    rows: int


def counted(clock: Clock) -> Condition:
    """Whether a settlement is part of the book at a clock."""
    return (
        (s.counts_from <= clock.day) & (s.sequence <= clock.sequence) & stands(settlements, clock)
    )


def _left_due_by(clock: Clock) -> Condition:
    """Money owed to us needs no release, so its first receipt closes the payment instead."""
    since = func.coalesce(payments.c.released_by, payments.c.paid_by)
    return func.coalesce(since <= clock.sequence, False)


def _was_recalled_since(clock: Clock) -> Condition:
    """Whether a settlement stood released at a clock, though it has been recalled since."""
    span = recalled_settlements.c
    same = (span[column.name] == column for column in settlements.primary_key)
    during = span.released_by <= clock.sequence, span.recalled_by > clock.sequence
    return sa.exists().where(*same, *during).correlate(settlements)


def held(db: Database, clock: Clock, keys: Sequence[int], slots: Sequence[int] = ()) -> Held:
    """All entries of these trades or, with `slots`, of these pairs of trade and slot."""
    asked = {"trade_key": integers(keys)} | ({"slot": integers(slots)} if slots else {})
    wanted = unnested(**asked)
    matches = (settlements.c[name] == wanted.c[name] for name in asked)
    query = select(settlements, _was_recalled_since(clock).label("recalled_since"))
    rows = db.rows(query.join(wanted, sa.and_(*matches)).where(counted(clock)))
    is_released = _left_due_by(clock).label("released")
    ids = integers({row.payment_id for row in rows})
    paid_in = db.rows(select(payments, is_released).where(among(payments.c.payment_id, ids)))
    accounts = {p.payment_id: Account(p.entity, p.counterparty, p.currency) for p in paid_in}
    released = {p.payment_id for p in paid_in if p.released}
    found: Held = defaultdict(dict)
    for row in sorted(rows, key=attrgetter("number")):
        entry = Entry(
            trade_key=row.trade_key,
            slot=row.slot,
            number=row.number,
            kind=row.kind,
            account=accounts[row.payment_id],
            payment_date=row.payment_date,
            amount=row.amount,
            counts_from=row.counts_from,
            floating_price=row.floating_price,
            period_id=row.period_id,
            cause=row.cause,
            released=row.recalled_since or row.payment_id in released,
        )
        found[entry.trade_key].setdefault(entry.slot, []).append(entry)
    return found


def totals(db: Database, clock: Clock, owed: Sequence[Entry]) -> list[Total]:
    """For the slot of each of these entries, in their order."""
    wanted = unnested(
        trade_key=integers(entry.trade_key for entry in owed),
        slot=integers(entry.slot for entry in owed),
        due=dates(entry.payment_date for entry in owed),
    )
    is_released = select(_left_due_by(clock))
    is_released = is_released.where(payments.c.payment_id == s.payment_id)
    # Only a date that lies ahead could still take more, so only then is its payment looked up.
    is_closed = (s.payment_date == wanted.c.due) & (wanted.c.due > clock.day)
    is_closed &= is_released.scalar_subquery() | _was_recalled_since(clock)
    total = (
        select(
            func.count().label("entries"),
            func.coalesce(func.sum(s.amount), 0).label("amount"),
            func.coalesce(func.max(s.counts_from), date.min).label("counts_from"),
            func.coalesce(func.bool_or(is_closed), False).label("released"),
        )
        .where(s.trade_key == wanted.c.trade_key, s.slot == wanted.c.slot, counted(clock))
        .lateral()
    )
    return db.records(Total, select(total).join_from(wanted, total, sa.true()).order_by(wanted.c.n))


class _Alike(NamedTuple):
    """Entries of one payment that differ only in their trade, their period and their figures."""

    cells: str  # what they share, as COPY reads it
    payment_id: int
    kind: str
    amounts: list[Decimal]


def record(
    db: Database, batches: Iterable[Batch], reference: Reference, sequence: int
) -> Counter[str]:
    """Gives the number of entries of each kind."""
    netting = Netting(db)
    added: dict[int, Decimal] = defaultdict(Decimal)
    kinds: Counter[str] = Counter()
    for batch in batches:
        netting.look_up(batch.dates)
        for group in _write(db, batch.entries, netting, reference, sequence):
            with localcontext(EXACT):
                added[group.payment_id] += sum(group.amounts)
            kinds[group.kind] += len(group.amounts)
    netting.save(added)
    return kinds


def _write(
    db: Database, entries: Iterable[Entry], netting: Netting, reference: Reference, sequence: int
) -> Iterable[_Alike]:
    by_trade = cache(reference.nets_by_trade)
    groups: dict[tuple[object, ...], _Alike] = {}

    def group_of(e: Entry, netted_by: int) -> _Alike:
        payment_id = netting.payment(NettingSet(e.payment_date, e.account, netted_by))
        cells = (
            f"{payment_id}\t{iso(e.payment_date)}\t{iso(e.counts_from)}\t{sequence}"
            f"\t{e.kind}\t{e.cause or NULL}\t{e.account.currency}"
        )
        return _Alike(cells, payment_id, e.kind, [])

    def lines() -> Iterator[str]:
        # The hot loop of a month end: what many entries share is netted and spelt out once.
        for e in entries:
            netted_by = e.trade_key if by_trade(e.account.counterparty) else 0
            key = e.account, netted_by, e.payment_date, e.counts_from, e.kind, e.cause
            group = groups.get(key) or groups.setdefault(key, group_of(e, netted_by))
            group.amounts.append(e.amount)
            floating = NULL if e.floating_price is None else e.floating_price
            yield (
                f"{e.trade_key}\t{e.slot}\t{e.number}\t{e.period_id or NULL}"
                f"\t{group.cells}\t{floating!s}\t{e.amount!s}"
            )

    own = "trade_key", "slot", "number", "period_id"
    shared = "payment_id", "payment_date", "counts_from", "sequence", "kind", "cause", "currency"
    db.copy_lines(settlements, (*own, *shared, "floating_price", "amount"), lines())
    return groups.values()


def analyze_if_grown(db: Database, added: int) -> None:
    if added > ANALYZE_FROM:
        db.analyze(settlements, payments, period_prices)


def of_trades(db: Database, trade_ids: Iterable[str]) -> list[Charge]:
    """Each slot's in the order in which they were added."""
    return db.records(
        Charge,
        select(trades.c.trade_id, s.slot, payments.c.entity, payments.c.counterparty)
        .add_columns(s.amount, s.payment_date, s.floating_price)
        .join_from(trades, settlements, s.trade_key == trades.c.trade_key)
        .outerjoin(payments, payments.c.payment_id == s.payment_id)
        .where(among(trades.c.trade_id, texts(trade_ids)), stands(settlements, LATEST))
        .order_by(s.trade_key, s.slot, s.number),
    )


def counts_by_run(db: Database) -> list[RunCount]:
    query = select(s.sequence, s.kind, func.count().label("rows")).group_by(s.sequence, s.kind)
    return db.records(RunCount, query)


def itemised(db: Database, payment_ids: Iterable[int]) -> list[Itemised]:
    """By payment and trade: periods first, then premiums and fees."""
    earlier, run_date = settlements.alias(), events.c.business_date
    charged_before = select(func.sum(earlier.c.amount)).where(
        earlier.c.trade_key == s.trade_key, earlier.c.slot == s.slot, earlier.c.number < s.number
    )
    charged_before = charged_before.where(stands(earlier, LATEST))
    period = sa.case((s.slot < UNIT_PREMIUM_SLOTS, UNIT_PREMIUM_SLOTS - s.slot), else_=s.slot)
    strip = (
        select(*(strips.c[name] for name in Amounts._fields))
        .where(strips.c.trade_key == s.trade_key, strips.c.first_period <= period)
        .where(strips.c.valid_from <= run_date, strips.c.sequence <= s.sequence)
        .order_by(strips.c.version.desc(), strips.c.first_period.desc())
        .limit(1)
        .lateral()
    )
    rows = db.rows(
        select(settlements, trades.c.trade_id, run_date, strip)
        .add_columns(charged_before.scalar_subquery().label("charged_before"))
        .join_from(settlements, trades, trades.c.trade_key == s.trade_key)
        .join(events, events.c.sequence == s.sequence)
        .outerjoin(strip, sa.true())
        .where(among(s.payment_id, integers(payment_ids)), stands(settlements, LATEST))
        .order_by(s.payment_id, trades.c.trade_id, s.slot < 0, func.abs(s.slot), s.number)
    )
    found = []
    for row in rows:
        amounts = Amounts._make(getattr(row, name) for name in Amounts._fields)
        cells = dict(row._mapping) | {
            "run": Clock(row.business_date, row.sequence),
            "amounts": None if row.payoff is None else amounts,
        }
        found.append(Itemised._make(cells[name] for name in Itemised._fields))
    return found
