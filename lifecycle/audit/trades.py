"""Audits trades against their events, and settlements against the terms."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import date
from decimal import Decimal
from functools import partial
from itertools import chain
from typing import NamedTuple

from lifecycle.audit.compare import compare
from lifecycle.domain.dates import LATEST, Clock
from lifecycle.domain.entries import one_offs, unit_premium_slot
from lifecycle.domain.layout import Resolver, amounts_of
from lifecycle.domain.periods import Period, Strip
from lifecycle.domain.quotations import currency_of
from lifecycle.domain.rounding import EXACT
from lifecycle.domain.settlement import Amounts, PeriodPrice, period_premium, settle
from lifecycle.domain.terms import Schedule
from lifecycle.store import period_prices, periods, reference, runs, settlements, strips, trade_rows
from lifecycle.store.booking import has_one_offs
from lifecycle.store.database import Database
from lifecycle.store.trade_rows import StripRow, VersionRow
from lifecycle.store.trades import Journalled, as_journalled, sequences_by_trade
from lifecycle.store.workers import Task

BATCH = 5000  # trades
NEVER_ENDED = Clock(date.max, LATEST.sequence + 1)


class Rebuilt(NamedTuple):
    """A version of a trade, with all that follows from its event."""

    told: Journalled
    number: int
    ended: Clock  # by the next version
    currency: str
    strips: list[tuple[Strip, Amounts]]


History = list[Rebuilt]


class Priced(NamedTuple):
    period: Period
    price: PeriodPrice
    every_floating: list[Decimal]  # that it has had, if it was priced again


class Slot(NamedTuple):
    """What a settlement pays for, and between whom."""

    trade_id: str
    period: int
    entity: str
    counterparty: str


class Particulars(NamedTuple):
    payment_date: date
    floating_price: Decimal | None


class Due(NamedTuple):
    slot: int
    amount: Decimal
    particulars: Particulars | None  # None where a corrected price may have changed them
    floating_prices: Collection[Decimal] = ()  # those that its entries may then show


def batches(db: Database) -> list[Task]:
    """Checks that cover every trade between them, and may run in any order."""
    sequences, rebuilder = sequences_by_trade(db), _Rebuilder(db)
    return [
        partial(rebuilder.differences, list(chain.from_iterable(sequences[n : n + BATCH])))
        for n in range(0, len(sequences), BATCH)
    ]


def strays(db: Database) -> Iterator[str]:
    for trade_id in trade_rows.never_booked(db):
        yield f"trades, trade_id {trade_id}: stored, but no event booked it"
    for stray in trade_rows.strays(db):
        yield f"{stray.table}, trade_key {stray.trade_key}: there is no such trade"


def _version_row(version: Rebuilt) -> VersionRow:
    told, trade = version.told, version.told.event.trade
    return VersionRow(
        trade_id=trade.trade_id,
        version=version.number,
        sequence=told.sequence,
        valid_from=told.valid_from,
        valid_to=version.ended.day,
        superseded_by=version.ended.sequence,
        kind=told.event.kind,
        currency=version.currency,
        dormant_until=told.event.dormant_until,
        trade_date=trade.trade_date,
        settled_to=trade.settled_to,
        exercise_date=trade.exercise_date,
        one_offs=has_one_offs(trade),
        status=trade.status,
        entity=trade.entity,
        book=trade.book,
        counterparty=trade.counterparty,
        type=trade.type,
        direction=trade.direction,
        grouped_book=trade.book,
        grouped_counterparty=trade.counterparty,
        grouped_currency=version.currency,
    )


def _strip_row(version: Rebuilt, strip: Strip) -> StripRow:
    told = version.told
    return StripRow(
        trade_id=told.trade_id,
        version=version.number,
        first_period=strip.first_period,
        sequence=told.sequence,
        valid_from=told.event.dormant_until or told.valid_from,
        valid_to=version.ended.day,
        superseded_by=version.ended.sequence,
        book=told.event.trade.book,
    )


def _stored_schedules(db: Database) -> dict[int, tuple[Schedule | None, ...]]:
    """The terms of each one's periods; none at all if its positions have a hole."""
    terms = periods.all_terms(db)
    return {
        schedule_id: tuple(map(terms.get, period_ids))
        for schedule_id, period_ids in strips.whole_schedules(db).items()
    }


def _priced_by_terms(db: Database, settled: Clock) -> dict[Schedule, Priced]:
    priced, corrected = periods.Periods(db).priced(settled), period_prices.priced_again(db)
    prices = period_prices.latest(db, settled, priced)
    return {
        period.terms: Priced(period, prices[n], corrected.get(n, []))
        for n, period in priced.items()
    }


class _Rebuilder:
    """Holds what all batches share."""

    def __init__(self, db: Database) -> None:
        self.resolver = Resolver(reference.current(db))
        self.reference_events = reference.sequences(db)
        self.earlier: dict[int, Resolver] = {}  # by version of the reference data
        self.schedules = _stored_schedules(db)
        self.settled = runs.last_run(db, "settle")
        self.priced = _priced_by_terms(db, self.settled)

    def differences(self, sequences: Sequence[int], db: Database) -> Iterator[str]:
        """Of the trades that have these events, and no others."""
        histories = [self._history(db, each) for each in as_journalled(db, sequences)]
        ids = [history[0].told.trade_id for history in histories]
        versions = list(chain.from_iterable(histories))
        rebuilt = map(_version_row, versions)
        yield from compare(
            "trades", VersionRow._fields, 2, trade_rows.versions_of(db, ids), rebuilt
        )
        yield from self._strip_differences(trade_rows.strips_of(db, ids), versions)
        yield from self._cash_differences(settlements.of_trades(db, ids), histories)

    def _history(self, db: Database, events: list[Journalled]) -> History:
        currency = currency_of(events[0].event.trade.parts[0].schedule, self.resolver.reference)
        ends = [*(Clock(told.valid_from, told.sequence) for told in events[1:]), NEVER_ENDED]
        history = []
        for number, (told, ended) in enumerate(zip(events, ends, strict=True), 1):
            trade = told.event.trade
            own = [(s, amounts_of(trade, s.part)) for s in self._resolver(db, told).strips(trade)]
            history.append(Rebuilt(told, number, ended, currency, own))
        return history

    def _resolver(self, db: Database, told: Journalled) -> Resolver:
        trade = told.event.trade
        if not (trade.agreed or trade.settled_to or trade.is_future):
            return self.resolver
        # The calendars of its time say which periods an agreed price or `settled_to` reaches,
        # and on which days a future trades.
        version = bisect_right(self.reference_events, told.sequence)
        if version not in self.earlier:
            known = reference.as_of(db, LATEST._replace(sequence=told.sequence))
            self.earlier[version] = Resolver(known)
        return self.earlier[version]

    def _strip_differences(
        self, stored: list[trade_rows.AuditedStrip], versions: list[Rebuilt]
    ) -> Iterator[str]:
        rebuilt, laid_out = [], {}
        for version in versions:
            for strip, amounts in version.strips:
                rebuilt.append(_strip_row(version, strip) + amounts)
                laid_out[version.told.trade_id, version.number, strip.first_period] = strip.periods
        columns = StripRow._fields + Amounts._fields
        yield from compare("strips", columns, 3, (s.row + s.amounts for s in stored), rebuilt)
        for row, _, schedule_id in stored:
            right = laid_out.get((row.trade_id, row.version, row.first_period))
            if right and self.schedules.get(schedule_id) != right:
                where = f"trade_id {row.trade_id} version {row.version}"
                yield f"schedules, {where}: its periods differ"

    def _owed(self, version: Rebuilt) -> Iterator[Due]:
        trade = version.told.event.trade
        for strip, amounts in () if trade.payoff.right else version.strips:
            for number, found in enumerate(map(self.priced.get, strip.periods), strip.first_period):
                if found:
                    yield from _period_dues(number, amounts, found)
        for each in one_offs(trade, version.currency):
            yield Due(each.slot, each.amount, Particulars(each.payment_date, None))

    def _cash_differences(
        self, charges: list[settlements.Charge], histories: list[History]
    ) -> Iterator[str]:
        """A slot's entries must total what the terms give now; a lone one must match in full."""
        totals: dict[Slot, Decimal] = defaultdict(Decimal)
        entries = defaultdict(list)
        for charge in charges:
            slot = Slot(charge.trade_id, charge.slot, charge.entity, charge.counterparty)
            totals[slot] = EXACT.add(totals[slot], charge.amount)
            entries[slot].append(Particulars(charge.payment_date, charge.floating_price))
        owed = []
        day, sequence = self.settled
        for history in histories:
            seen = [v for v in history if v.told.valid_from <= day and v.told.sequence <= sequence]
            if not seen or (seen[-1].told.event.dormant_until or day) > day:
                continue
            told = seen[-1].told
            for due in self._owed(seen[-1]):
                trade = told.event.trade
                slot = Slot(told.trade_id, due.slot, trade.entity, trade.counterparty)
                if due.amount:
                    owed.append((*slot, due.amount))
                if len(seen) == 1 and slot in entries:
                    yield from _wrong_particulars(slot, entries[slot], due)
        charged = [(*slot, amount) for slot, amount in totals.items() if amount]
        yield from compare("settlements", (*Slot._fields, "amount"), 4, charged, owed)


def _wrong_particulars(slot: Slot, entries: list[Particulars], due: Due) -> Iterator[str]:
    """Of a trade that was never amended. The entries are in the order in which they were added."""
    if due.particulars and due.particulars != entries[-1]:
        columns = Slot._fields + Particulars._fields
        yield from compare(
            "settlements", columns, 4, [slot + entries[-1]], [slot + due.particulars]
        )
    for _, floating in entries if due.floating_prices else ():
        if floating is not None and floating not in due.floating_prices:
            yield (
                f"settlements, trade_id {slot.trade_id} period {slot.period}: floating_price is "
                f"{floating}, at which the period never stood"
            )


def _period_dues(number: int, amounts: Amounts, priced: Priced) -> Iterator[Due]:
    period, is_certain = priced.period, not priced.every_floating
    floating, amount = settle(amounts, period, priced.price)
    if is_certain:
        yield Due(number, amount, Particulars(period.payment_date, floating))
    else:
        yield Due(
            number, amount, None, {EXACT.add(x, amounts.spread) for x in priced.every_floating}
        )
    if amounts.unit_premium:
        dated = Particulars(period.payment_date, None) if is_certain else None
        yield Due(unit_premium_slot(number), period_premium(amounts, period), dated)
