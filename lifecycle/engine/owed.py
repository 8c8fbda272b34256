"""Works out the entries that a settle job at some clock would add.

The settle job records them. A valuation that runs without one counts them all the same, so a
value never depends on the order in which jobs were run.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from typing import Any

from lifecycle.domain.dates import Clock
from lifecycle.domain.ledger import Account, Entry, adjustments, one_offs, repriced
from lifecycle.domain.periods import payment_after
from lifecycle.domain.reference import Reference
from lifecycle.domain.settlement import Amounts, PeriodPrice, settle
from lifecycle.domain.terms import Schedule
from lifecycle.store import cash, trades
from lifecycle.store.database import Database, in_force, integers
from lifecycle.store.periods import Periods, load_prices

TRADES_AT_ONCE = 50_000
Members = dict[int, list[tuple[int, int]]]  # schedule -> (position, period) of its priced periods


class Owed:
    def __init__(
        self,
        db: Database,
        periods: Periods,
        reference: Reference,
        clock: Clock,
        fresh: Mapping[int, PeriodPrice],
    ) -> None:
        """`fresh` has the prices that are new or changed since the last settle job."""
        self._db, self._store, self._reference, self._clock = db, periods, reference, clock
        self._fresh = fresh
        self._prices = dict(fresh)
        self._stale = load_prices(db, clock, fresh) if fresh else {}  # what those replace
        self._periods = periods.by_id(clock, fresh) if fresh else {}
        self._moved: dict[int, date] = dict(
            db.rows(
                f"""select period_id, valid_from from period_versions v
                    where valid_from > '{date.min}' and {in_force("v", clock)}"""
            )
        )
        self._later: dict[tuple[Any, ...], date] = {}

    def since(self, settled: Clock, only: int | None = None) -> Iterator[cash.Batch]:
        """In batches, for the trades that have changed and for those with a fresh price."""
        db, clock = self._db, self._clock
        # On an earlier date, what later runs did for an amended trade may not count yet.
        if clock.day < settled.day:
            changed = f"(v.version > 1 or not {in_force('v', settled)})"
        else:
            changed = f"(v.sequence > {settled.sequence} or v.valid_from > '{settled.day}')"
        current = in_force("v", clock) + (f" and v.trade_key = {only}" if only else "")
        listed = db.rows(
            f"select trade_key, one_offs from trade_versions v where {current} and {changed}"
        )
        listed.sort()
        for start in range(0, len(listed), TRADES_AT_ONCE):
            yield self._for_changed(dict(listed[start : start + TRADES_AT_ONCE]))
        if not self._fresh:
            return
        touched = self._members(f"period_id = any({integers(self._fresh)})")
        others = f"{current} and not {changed} and s.schedule_id = any({integers(touched)})"
        last = db.next_id("trades", "trade_key")
        for start in [only] if only else range(1, last, TRADES_AT_ONCE):
            among = f"between {start} and {start + TRADES_AT_ONCE - 1}"
            condition = f"{others} and v.trade_key {among} and s.trade_key {among}"
            yield from self._for_touched(condition, touched)

    def _members(self, condition: str) -> Members:
        members: Members = defaultdict(list)
        for schedule_id, *member in self._db.rows(
            f"select schedule_id, position, period_id from schedule_periods where {condition} "
            "order by 1, 2"
        ):
            members[schedule_id].append((member[0], member[1]))
        return members

    def _strips(self, condition: str) -> list[tuple[Any, ...]]:
        return self._db.rows(
            f"""select trade_key, v.valid_from, entity, counterparty, currency, first_period,
                       schedule_id, {", ".join(Amounts._fields)}
                from trade_versions v join trades using (trade_key)
                join strips s using (trade_key, version)
                where {condition} order by trade_key, first_period"""
        )

    def _period_entries(
        self, strips: Iterable[tuple[Any, ...]], members: Members, prices: Mapping[int, PeriodPrice]
    ) -> Iterator[Entry]:
        """What these strips pay for their priced periods, as if nothing were recorded."""
        # A period that reference data has moved counts only from then: before, the old one does.
        ready = {
            n: (
                self._periods[n],
                price,
                self._periods[n].payment_date,
                max(self._periods[n].last_day, self._moved.get(n, date.min)),
            )
            for n, price in prices.items()
        }
        accounts: dict[tuple[str, ...], Account] = {}
        for strip in strips:
            key, valid_from, names, first = strip[0], strip[1], strip[2:5], strip[5]
            account = accounts.get(names) or accounts.setdefault(names, Account(*names))
            amounts = Amounts._make(strip[7:])
            for position, n in members[strip[6]]:
                period, price, due, last_day = ready[n]
                floating, amount = settle(amounts, period, price)
                slot, since = first + position, last_day if last_day > valid_from else valid_from
                yield Entry(key, slot, 1, "period", account, due, amount, since, floating, n)

    def _for_touched(self, condition: str, members: Members) -> Iterator[cash.Batch]:
        """For trades whose terms are as the last settle job left them."""
        db, clock = self._db, self._clock
        owed = list(self._period_entries(self._strips(condition), members, self._fresh))
        lags = {n: self._after_lag(self._periods[n].terms) for n in self._fresh}
        if again := [entry for entry in owed if entry.period_id in self._stale]:
            # One corrected price may touch half the book, so only each slot's totals are read.
            pairs = zip(again, cash.totals(db, clock, again), strict=True)
            added = (repriced(e, held, clock.day, lags[e.period_id or 0]) for e, held in pairs)
            dates = {*lags.values(), *(self._periods[n].payment_date for n in self._fresh)}
            yield cash.Batch(filter(None, added), dates)
        if first := [entry for entry in owed if entry.period_id not in self._stale]:
            held = cash.held(db, clock, [e.trade_key for e in first], [e.slot for e in first])
            entries = []
            for entry in first:
                if entry.trade_key in held and (before := held[entry.trade_key].get(entry.slot)):
                    later = lags[entry.period_id or 0]
                    entries += adjustments(before, entry, clock.day, later, "amendment")
                else:
                    entries.append(entry)
            yield cash.Batch.of(entries)

    def _for_changed(self, changed: Mapping[int, bool]) -> cash.Batch:
        """`changed` says of each trade whether it has premiums or fees."""
        db, clock = self._db, self._clock
        own = f"s.trade_key = any({integers(changed)}) and {in_force('s', clock)}"
        members = self._members(
            f"""period_id in (select period_id from period_versions where last_day <= '{clock.day}')
                and schedule_id = any(array(
                    select distinct schedule_id from strips s where {own}))"""
        )
        absent = {n for run in members.values() for _, n in run} - self._prices.keys()
        stored = load_prices(db, clock, absent)
        self._prices |= stored
        self._periods |= self._store.by_id(clock, stored)
        members = {key: [m for m in run if m[1] in self._prices] for key, run in members.items()}
        among = f"v.trade_key between {min(changed)} and {max(changed)}"
        strips = self._strips(f"{own} and {among} and s.schedule_id = any({integers(members)})")
        owed = self._period_entries(strips, members, self._prices)
        held = cash.held(db, clock, list(changed))
        # New trades with periods alone, which are most, need no terms and no comparison.
        versions = trades.by_key(db, [key for key in changed if changed[key] or key in held], clock)
        if not versions:
            return cash.Batch(owed, {period.payment_date for period in self._periods.values()})
        entries: list[Entry] = []
        by_trade: dict[int, list[Entry]] = defaultdict(list)
        for entry in owed:
            (by_trade[entry.trade_key] if entry.trade_key in versions else entries).append(entry)
        # Where a price was corrected too, the new terms at the old price tell the causes apart.
        revised = {key: [m for m in run if m[1] in self._stale] for key, run in members.items()}
        halfway = {e[:2]: e for e in self._period_entries(strips, revised, self._stale)}
        for key, version in versions.items():
            entries += self._reconcile(version, by_trade[key], held[key], halfway)
        return cash.Batch.of(entries)

    def _reconcile(
        self,
        version: trades.Version,
        periods: list[Entry],
        held: Mapping[int, list[Entry]],
        halfway: Mapping[tuple[int, int], Entry],
    ) -> Iterator[Entry]:
        trade, since, day = version.trade, version.valid_from, self._clock.day
        account = Account(trade.entity, trade.counterparty, version.currency)
        owed = {entry.slot: entry for entry in periods}
        for slot, kind, due, amount in one_offs(trade, version.currency):
            owed[slot] = Entry(version.key, slot, 1, kind, account, due, amount, since)
        cause = "correction" if version.kind == "agreed_price" else "amendment"
        charged = {entries[0].period_id for entries in held.values()} - {None}
        for slot in sorted(owed.keys() | held.keys()):
            entry = owed.get(slot)
            period = self._periods.get(entry.period_id or 0) if entry else None
            later = self._after_lag(period.terms if period else trade.parts[-1].schedule)
            if slot in held:
                amended = halfway.get((version.key, slot), entry)
                yield from (added := adjustments(held[slot], amended, day, later, cause, since))
                if amended is not entry:
                    yield from adjustments([*held[slot], *added], entry, day, later, "correction")
            elif entry and entry.period_id in charged and entry.payment_date <= day:
                # A corrected start has renumbered it, so it nets with its old number's adjustment.
                yield entry._replace(payment_date=later)
            elif entry:
                yield entry

    def _after_lag(self, terms: Schedule) -> date:
        key = terms.index_name, terms.currency, terms.payment_calendar, terms.payment_lag
        if key not in self._later:
            self._later[key] = payment_after(self._clock.day, terms, self._reference)
        return self._later[key]
