"""Audits trades against their events, and settlements against the terms."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from itertools import islice, pairwise
from typing import NamedTuple

from lifecycle.audit.compare import compare
from lifecycle.domain.dates import LATEST
from lifecycle.domain.entries import one_offs, unit_premium_slot
from lifecycle.domain.layout import Resolver, amounts_of
from lifecycle.domain.periods import Strip
from lifecycle.domain.quotations import currency_of
from lifecycle.domain.rounding import EXACT
from lifecycle.domain.settlement import Amounts, period_premium, settle
from lifecycle.domain.terms import Schedule, Trade
from lifecycle.store import period_prices, periods, reference, runs, settlements, strips, trade_rows
from lifecycle.store.booking import has_one_offs
from lifecycle.store.database import Database
from lifecycle.store.trade_rows import StripRow, VersionRow
from lifecycle.store.trades import Told, as_told

BATCH = 10_000
History = list[Told]


class Span(NamedTuple):
    sequence: int
    valid_from: date
    valid_to: date
    superseded_by: int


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
    slot: Slot
    amount: Decimal
    particulars: Particulars | None  # None where a corrected price may have changed them


def _spans(history: History) -> Iterator[Span]:
    for told, following in pairwise(history):
        yield Span(told.sequence, told.valid_from, following.valid_from, following.sequence)
    yield Span(history[-1].sequence, history[-1].valid_from, date.max, LATEST.sequence + 1)


def _version_row(told: Told, number: int, span: Span, currency: str) -> VersionRow:
    trade = told.event.trade
    cells = trade._asdict() | span._asdict()
    cells |= {
        "version": number,
        "kind": told.event.kind,
        "currency": currency,
        "dormant_until": told.event.dormant_until,
        "one_offs": has_one_offs(trade),
        "grouped_book": trade.book,
        "grouped_counterparty": trade.counterparty,
        "grouped_currency": currency,
    }
    return VersionRow._make(map(cells.__getitem__, VersionRow._fields))


def _stored_schedules(db: Database) -> dict[int, tuple[Schedule | None, ...]]:
    """The terms of each one's periods; none at all if its positions have a hole."""
    terms = periods.all_terms(db)
    return {
        schedule_id: tuple(terms.get(member.period_id) for member in run)
        for schedule_id, run in strips.all_members(db).items()
        if [member.position for member in run] == list(range(len(run)))
    }


class _Rebuilder:
    def __init__(self, db: Database, stored: periods.Periods) -> None:
        self.db, self.resolver = db, Resolver(reference.current(db))
        self.reference_events = reference.sequences(db)
        self.earlier: dict[int, Resolver] = {}  # by version of the reference data
        self.schedules = _stored_schedules(db)
        self.settled = runs.last_run(db, "settle")
        priced = stored.priced(self.settled)
        prices = period_prices.latest(db, self.settled, priced)
        self.priced = {period.terms: (period, prices[n]) for n, period in priced.items()}
        self.repriced = {priced[n].terms for n in period_prices.priced_again(db) if n in priced}

    def _currency(self, trade: Trade) -> str:
        return currency_of(trade.parts[0].schedule, self.resolver.reference)

    def _strips(self, told: Told) -> list[Strip]:
        trade = told.event.trade
        if not (trade.agreed or trade.settled_to or trade.is_future):
            return self.resolver.strips(trade)
        # The calendars of its time say which periods an agreed price or `settled_to` reaches,
        # and on which days a future trades.
        version = bisect_right(self.reference_events, told.sequence)
        if version not in self.earlier:
            known = reference.as_of(self.db, LATEST._replace(sequence=told.sequence))
            self.earlier[version] = Resolver(known)
        return self.earlier[version].strips(trade)

    def versions(self, histories: list[History]) -> Iterator[str]:
        rebuilt = [
            _version_row(told, number, span, self._currency(history[0].event.trade))
            for history in histories
            for number, (told, span) in enumerate(zip(history, _spans(history), strict=True), 1)
        ]
        stored = trade_rows.versions_of(self.db, _ids(histories))
        return compare("trades", VersionRow._fields, 2, stored, rebuilt)

    def strips(self, histories: list[History]) -> Iterator[str]:
        rebuilt, laid_out = [], {}
        for history in histories:
            for number, (told, span) in enumerate(zip(history, _spans(history), strict=True), 1):
                span = span._replace(valid_from=told.event.dormant_until or span.valid_from)
                for strip in self._strips(told):
                    trade, key = told.event.trade, (told.trade_id, number, strip.first_period)
                    rebuilt.append(
                        StripRow._make((*key, *span, trade.book)) + amounts_of(trade, strip.part)
                    )
                    laid_out[key] = strip.periods
        stored = trade_rows.strips_of(self.db, _ids(histories))
        columns = StripRow._fields + Amounts._fields
        yield from compare("strips", columns, 3, (s.row + s.amounts for s in stored), rebuilt)
        for row, _, schedule_id in stored:
            right = laid_out.get((row.trade_id, row.version, row.first_period))
            if right and self.schedules.get(schedule_id) != right:
                where = f"trade_id {row.trade_id} version {row.version}"
                yield f"schedules, {where}: its periods differ"

    def _owed(self, told: Told) -> Iterator[Due]:
        trade = told.event.trade

        def slot(number: int) -> Slot:
            return Slot(told.trade_id, number, trade.entity, trade.counterparty)

        for strip in () if trade.payoff.right else self._strips(told):
            amounts = amounts_of(trade, strip.part)
            for number, terms in enumerate(strip.periods, strip.first_period):
                if found := self.priced.get(terms):
                    period, price = found
                    floating, amount = settle(amounts, period, price)
                    known = Particulars(period.payment_date, floating)
                    yield Due(slot(number), amount, None if terms in self.repriced else known)
                    if amounts.unit_premium:
                        dated = (
                            None
                            if terms in self.repriced
                            else Particulars(period.payment_date, None)
                        )
                        yield Due(
                            slot(unit_premium_slot(number)), period_premium(amounts, period), dated
                        )
        for each in one_offs(trade, self._currency(trade)):
            yield Due(slot(each.slot), each.amount, Particulars(each.payment_date, None))

    def cash(self, histories: list[History]) -> Iterator[str]:
        """A slot's entries must total what the terms give now; a lone one must match in full."""
        totals: dict[Slot, Decimal] = defaultdict(Decimal)
        particulars = {}
        for charge in settlements.of_trades(self.db, _ids(histories)):
            slot = Slot(charge.trade_id, charge.slot, charge.entity, charge.counterparty)
            totals[slot] = EXACT.add(totals[slot], charge.amount)
            particulars[slot] = Particulars(charge.payment_date, charge.floating_price)
        owed, unchanged = [], {}
        day, sequence = self.settled
        for history in histories:
            seen = [
                told for told in history if told.valid_from <= day and told.sequence <= sequence
            ]
            is_awake = seen and (seen[-1].event.dormant_until or day) <= day
            for due in self._owed(seen[-1]) if is_awake else ():
                if due.amount:
                    owed.append((*due.slot, due.amount))
                if len(seen) == 1 and due.slot in particulars and due.particulars:
                    unchanged[due.slot] = due.particulars
        charged = [(*slot, amount) for slot, amount in totals.items() if amount]
        yield from compare("settlements", (*Slot._fields, "amount"), 4, charged, owed)
        stored = [slot + particulars[slot] for slot in unchanged]
        right = [slot + each for slot, each in unchanged.items()]
        yield from compare("settlements", Slot._fields + Particulars._fields, 4, stored, right)


def _ids(histories: list[History]) -> list[str]:
    return [history[0].trade_id for history in histories]


def terms_and_cash(db: Database, stored: periods.Periods) -> Iterator[str]:
    rebuilder, histories = _Rebuilder(db, stored), as_told(db, BATCH)
    while batch := list(islice(histories, BATCH)):
        yield from rebuilder.versions(batch)
        yield from rebuilder.strips(batch)
        yield from rebuilder.cash(batch)
    for trade_id in trade_rows.never_booked(db):
        yield f"trades, trade_id {trade_id}: stored, but no event booked it"
    for stray in trade_rows.strays(db):
        yield f"{stray.table}, trade_key {stray.trade_key}: there is no such trade"
