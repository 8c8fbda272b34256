"""Works out the entries that a settle job at some clock would add.

The settle job records them. A valuation that runs without one counts them all the same, so a
value never depends on the order in which jobs were run.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from typing import Any

from lifecycle.domain.dates import Clock
from lifecycle.domain.entries import (
    Account,
    Entry,
    adjustments,
    due_date,
    moves,
    one_offs,
    repriced,
    unit_premium_slot,
)
from lifecycle.domain.reference import Reference
from lifecycle.domain.resolving import payment_after
from lifecycle.domain.settlement import PeriodPrice, period_premium, settle
from lifecycle.domain.terms import Schedule
from lifecycle.store import period_prices, settlements, strips, trades
from lifecycle.store.database import Database
from lifecycle.store.periods import Periods, moved_on
from lifecycle.store.settlements import Batch
from lifecycle.store.strips import Members, StoredStrip

TRADES_AT_ONCE = 50_000
Prices = Mapping[int, PeriodPrice]


def _only_priced(members: Members, prices: Prices) -> Members:
    return {key: [m for m in run if m.period_id in prices] for key, run in members.items()}


class Owed:
    def __init__(
        self, db: Database, periods: Periods, reference: Reference, clock: Clock, new_prices: Prices
    ) -> None:
        """`new_prices` are those that are new or changed since the last settle job."""
        self._db, self._store, self._reference, self._clock = db, periods, reference, clock
        self._new_prices = new_prices
        self._prices_before_correction = period_prices.latest(db, clock, new_prices)
        self._prices = dict(new_prices)
        self._periods = periods.by_id(clock, new_prices)
        self._moved_on = moved_on(db, clock)
        self._lagged_dates: dict[tuple[Any, ...], date] = {}

    def since(self, settled: Clock, only: int | None = None) -> Iterator[Batch]:
        """In batches, for the trades that have changed and for those with a new price."""
        db, clock = self._db, self._clock
        changed = list(strips.changed_trades(db, clock, settled, only).items())
        for start in range(0, len(changed), TRADES_AT_ONCE):
            yield self._for_new_terms(dict(changed[start : start + TRADES_AT_ONCE]))
        if not self._new_prices:
            return
        members = strips.members_that_are(db, self._new_prices)
        keys = range(only, only + 1) if only else range(1, trades.key_limit(db))
        for start in range(0, len(keys), TRADES_AT_ONCE):
            some = keys[start : start + TRADES_AT_ONCE]
            unchanged = strips.of_unchanged_trades(db, clock, settled, some, members)
            yield from self._for_new_prices(unchanged, members)

    def _period_entries(
        self, held: Iterable[StoredStrip], members: Members, prices: Prices
    ) -> Iterator[Entry]:
        """What these strips pay for their priced periods, as if nothing were recorded.

        It may be read in the middle of a COPY, so it asks nothing of the database.
        """
        # A period that reference data has moved counts only from then: before, the old one does.
        known_on = {
            n: max(self._periods[n].last_day, self._moved_on.get(n, date.min)) for n in prices
        }
        kinds = {n: self._periods[n].kind for n in prices}
        for strip in held:
            key, account = strip.trade_key, strip.account
            for position, n in members[strip.schedule_id]:
                period = self._periods[n]
                floating, amount = settle(strip.amounts, period, prices[n])
                since = known_on[n] if known_on[n] > strip.valid_from else strip.valid_from
                slot, due = strip.first_period + position, period.payment_date
                entry = Entry(key, slot, 1, kinds[n], account, due, amount, since, floating, n)
                yield entry
                if strip.amounts.unit_premium:
                    yield entry._replace(
                        slot=unit_premium_slot(slot),
                        kind="premium",
                        amount=period_premium(strip.amounts, period),
                        floating_price=None,
                    )

    def _for_new_prices(self, held: list[StoredStrip], members: Members) -> Iterator[Batch]:
        """For trades whose terms are as the last settle job left them."""
        owed = list(self._period_entries(held, members, self._new_prices))
        after_lag = {n: self._after_lag(self._periods[n].terms) for n in self._new_prices}
        priced_before = self._prices_before_correction
        if corrected := [entry for entry in owed if entry.period_id in priced_before]:
            yield self._price_adjustments(corrected, after_lag)
        if completed := [entry for entry in owed if entry.period_id not in priced_before]:
            yield Batch.of(list(self._first_entries(completed, after_lag)))

    def _price_adjustments(self, owed: list[Entry], after_lag: Mapping[int, date]) -> Batch:
        """One corrected price may touch half the book, so only each slot's totals are read."""
        pairs = zip(owed, settlements.totals(self._db, self._clock, owed), strict=True)
        day = self._clock.day
        added = (repriced(e, total, day, after_lag[e.period_id or 0]) for e, total in pairs)
        dates = {*after_lag.values(), *(self._periods[n].payment_date for n in after_lag)}
        return Batch(filter(None, added), dates)

    def _first_entries(self, owed: list[Entry], after_lag: Mapping[int, date]) -> Iterator[Entry]:
        """A slot that has paid for another period, under other terms, gets only the difference."""
        keys, slots = [entry.trade_key for entry in owed], [entry.slot for entry in owed]
        held = settlements.held(self._db, self._clock, keys, slots)
        for entry in owed:
            if entry.trade_key in held and (before := held[entry.trade_key].get(entry.slot)):
                later = after_lag[entry.period_id or 0]
                yield from adjustments(before, entry, self._clock.day, later, "amendment")
            else:
                yield entry

    def _priced_members(self, keys: Iterable[int]) -> Members:
        """The priced periods of these trades' schedules, whose prices are then at hand."""
        members = strips.ended_members(self._db, self._clock, keys)
        absent = {m.period_id for run in members.values() for m in run} - self._prices.keys()
        stored = period_prices.latest(self._db, self._clock, absent)
        self._prices |= stored
        self._periods |= self._store.by_id(self._clock, stored)
        return _only_priced(members, self._prices)

    def _for_new_terms(self, has_one_offs: Mapping[int, bool]) -> Batch:
        """For trades that are new or changed, given by key."""
        db, clock, keys = self._db, self._clock, list(has_one_offs)
        members = self._priced_members(keys)
        own_strips = strips.of_trades(db, clock, keys, members)
        owed = self._period_entries(own_strips, members, self._prices)
        held = settlements.held(db, clock, keys)
        # New trades with periods alone, which are most, need no terms and no comparison.
        versions = trades.by_key(db, [k for k in keys if has_one_offs[k] or k in held], clock)
        if not versions:
            return Batch(owed, {period.payment_date for period in self._periods.values()})
        entries: list[Entry] = []
        by_trade: dict[int, list[Entry]] = defaultdict(list)
        for entry in owed:
            (by_trade[entry.trade_key] if entry.trade_key in versions else entries).append(entry)
        # Where a price was corrected too, the new terms at the old price tell the causes apart.
        old_prices = self._prices_before_correction
        at_old_price = self._period_entries(
            own_strips, _only_priced(members, old_prices), old_prices
        )
        by_slot = {(entry.trade_key, entry.slot): entry for entry in at_old_price}
        charged = {e.period_id for slots in held.values() for own in slots.values() for e in own}
        self._periods |= self._store.by_id(clock, filter(None, charged - self._periods.keys()))
        for key, version in versions.items():
            entries += self._reconcile(version, by_trade[key], held[key], by_slot)
        return Batch.of(entries)

    def _reconcile(
        self,
        version: trades.Version,
        periods: list[Entry],
        held: Mapping[int, list[Entry]],
        at_old_price: Mapping[tuple[int, int], Entry],
    ) -> Iterator[Entry]:
        """Brings each slot of one trade to what its terms now give."""
        trade, day = version.trade, self._clock.day
        owed = {entry.slot: entry for entry in (*periods, *self._one_offs(version))}
        cause = "correction" if version.kind == "agreed_price" else "amendment"
        since = version.valid_from
        charged = {entries[0].period_id for entries in held.values()} - {None}
        for slot in sorted(owed.keys() | held.keys()):
            entry = owed.get(slot)
            period = self._periods.get(entry.period_id or 0) if entry else None
            later = self._after_lag(period.terms if period else trade.parts[-1].schedule)
            if slot in held:
                amended = at_old_price.get((version.key, slot), entry)
                added = self._redated(version, held[slot], entry)
                added += adjustments([*held[slot], *added], amended, day, later, cause, since)
                if amended is not entry:
                    added += adjustments([*held[slot], *added], entry, day, later, "correction")
                yield from added
            elif entry and entry.period_id in charged:
                # A corrected start has renumbered it, so it nets with its old number's adjustment.
                yield entry._replace(payment_date=due_date(entry.payment_date, False, day, later))
            elif entry:
                yield entry

    def _one_offs(self, version: trades.Version) -> Iterator[Entry]:
        trade, since = version.trade, version.event.dormant_until or version.valid_from
        account = Account(trade.entity, trade.counterparty, version.currency)
        if since <= self._clock.day:
            for slot, kind, due, amount in one_offs(trade, version.currency):
                yield Entry(version.key, slot, 1, kind, account, due, amount, since)

    def _redated(
        self, version: trades.Version, held: list[Entry], owed: Entry | None
    ) -> list[Entry]:
        """Moves a slot's cash if its payment terms were corrected, or if it was paid elsewhere."""
        day, first = self._clock.day, held[0]
        if owed is None:
            if first.kind == "fee" or not version.trade.was_paid_elsewhere(first.payment_date):
                return []
            return moves(held, first.payment_date, None, day, version.valid_from)
        if owed.kind == "premium" and owed.period_id is None:
            standing = (e.payment_date for e in reversed(held) if e.amount * owed.amount > 0)
            was_due = next(standing, owed.payment_date)
            is_on_its_date = sum(e.amount for e in held if e.payment_date == owed.payment_date)
            was_due = owed.payment_date if is_on_its_date else was_due
        else:
            was_due = self._due_before(held, owed)
        if was_due == owed.payment_date:
            return []
        added = moves(held, was_due, owed.payment_date, day, version.valid_from)
        # The slot's last entry must show its new terms, or the cash would move again.
        return [entry._replace(period_id=owed.period_id) for entry in added]

    def _due_before(self, held: list[Entry], owed: Entry) -> date:
        """When the same days were due, under the terms of the slot's latest entry."""
        old, new = (self._periods.get(entry.period_id or 0) for entry in (held[-1], owed))
        if old and new and (old.terms.start, old.terms.end) == (new.terms.start, new.terms.end):
            return old.payment_date
        return owed.payment_date

    def _after_lag(self, terms: Schedule) -> date:
        key = terms.index_name, terms.currency, terms.payment_calendar, terms.payment_lag
        if key not in self._lagged_dates:
            self._lagged_dates[key] = payment_after(self._clock.day, terms, self._reference)
        return self._lagged_dates[key]
