"""The book as it stood at a clock: its open periods as a portfolio, and its cash."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifecycle.domain.entries import Entry
from lifecycle.domain.periods import Period
from lifecycle.engine.owed import Owed
from lifecycle.engine.period_prices import new_prices
from lifecycle.pricing import pnl
from lifecycle.pricing.arrays import Ints, distinct, places_in
from lifecycle.pricing.day_table import DayTable
from lifecycle.pricing.period_table import PeriodTable
from lifecycle.pricing.portfolio import STRIP, Portfolio
from lifecycle.store import snapshots
from lifecycle.store.database import Database
from lifecycle.store.market import StoredMarket
from lifecycle.store.periods import Periods
from lifecycle.store.valuations import Standing


def _sorted_by(records: NDArray[Any], first: str, second: str) -> NDArray[Any]:
    """In a fixed order, so that sums come out the same to the last bit on every run."""
    order = records[first].astype(np.int64) << 16 | records[second]
    return records if (np.diff(order) > 0).all() else records.take(np.argsort(order, kind="stable"))


class Snapshot:
    period_ids: Ints  # of the portfolio's periods
    positions: Ints  # of each of the portfolio's members, in its stored schedule
    portfolio: Portfolio

    def __init__(
        self,
        db: Database,
        periods: Periods,
        standing: Standing,
        only: int | None = None,
        earlier: "Snapshot | None" = None,
    ) -> None:
        """With `only`, a trade's key, it holds that trade alone.

        What it has in common with an `earlier` snapshot is not read again.
        """
        self.standing, self.clock, self.only = standing, standing.clock, only
        self.market = StoredMarket(db, self.clock)
        self.changes: NDArray[Any] = np.zeros(0, snapshots.CHANGE)  # since the earlier one
        if earlier:
            self.changes = snapshots.changed_trades(db, earlier.clock, self.clock)
        self._unsettled: NDArray[Any] = snapshots.unsettled_periods(db, self.clock, only)
        self._read_members(db, earlier)
        self._read_strips(db, earlier)
        in_use = self._members[np.isin(self._members["schedule"], self._strips["schedule"])]
        ended = self._unsettled["period"][self._unsettled["last_day"] <= self.clock.day.toordinal()]
        ended = ended[np.isin(ended, in_use["period"])]
        self._count_unrecorded(db, periods, periods.by_id(self.clock, ended.tolist()))
        self._gather(in_use[~np.isin(in_use["period"], list(self.new_prices))], periods, earlier)

    def _read_members(self, db: Database, earlier: "Snapshot | None") -> None:
        """The places of the unsettled periods in their schedules, which never change."""
        wanted = self._unsettled["period"]
        self._schedule_limit: int = snapshots.next_schedule_id(db)
        if earlier:
            known, limit = earlier._unsettled["period"], earlier._schedule_limit
            parts = [
                earlier._members[np.isin(earlier._members["period"], wanted)],
                snapshots.members_of(db, wanted[~np.isin(wanted, known)], range(limit)),
                snapshots.members_of(db, wanted, range(limit, self._schedule_limit)),
            ]
            members = np.concatenate(parts)
        else:
            members = snapshots.members_of(db, wanted, range(self._schedule_limit), self.only)
        self._members: NDArray[Any] = _sorted_by(members, "schedule", "position")
        self._schedules: Ints = distinct(members["schedule"])[0]

    def _read_strips(self, db: Database, earlier: "Snapshot | None") -> None:
        """Those that have an unsettled period."""
        schedule_ids, changed = self._schedules.tolist(), np.unique(self.changes["trade_key"])
        if self.only:
            strips = snapshots.strips_of(db, self.clock, schedule_ids, [self.only])
        elif not earlier or len(changed) > snapshots.STRIPS_AT_ONCE:
            strips = snapshots.all_strips(db, self.clock, schedule_ids)
        else:
            strips = earlier._strips
            if unread := self._schedules[~np.isin(self._schedules, earlier._schedules)].tolist():
                strips = strips[~np.isin(strips["schedule"], unread)]  # left from an older one
                strips = np.concatenate([strips, snapshots.all_strips(db, self.clock, unread)])
            if len(changed):
                anew = snapshots.strips_of(db, self.clock, schedule_ids, changed.tolist())
                strips = np.concatenate([strips[~np.isin(strips["trade_key"], changed)], anew])
        self._strips: NDArray[Any] = _sorted_by(strips, "trade_key", "first_period")

    def _count_unrecorded(
        self, db: Database, periods: Periods, ended: Mapping[int, Period]
    ) -> None:
        """The prices and the cash that a settle job would add, if it ran at this clock."""
        settled = self.standing.settled
        self.new_prices = new_prices(db, periods, self.market, settled, ended).prices
        owed = Owed(db, periods, self.market.reference, self.clock, self.new_prices)
        self.unrecorded = [e for batch in owed.since(settled, self.only) for e in batch.entries]

    def _gather(self, members: NDArray[Any], periods: Periods, earlier: "Snapshot | None") -> None:
        """Makes the portfolio, in which schedules and periods are numbered from 0."""
        schedule_ids, schedule = distinct(members["schedule"])
        self.period_ids, period = distinct(members["period"])
        self.positions = members["position"].astype(np.int64)
        is_open = np.isin(self._strips["schedule"], schedule_ids)
        strips = {name: self._strips[name][is_open] for name in STRIP.names or ()}
        strips["schedule"] = places_in(schedule_ids, strips["schedule"])
        self.portfolio = Portfolio(self._table(periods, earlier), schedule, period, strips)

    def _table(self, periods: Periods, earlier: "Snapshot | None") -> PeriodTable:
        own = self._unsettled[np.isin(self._unsettled["period"], self.period_ids)]
        samples, average = distinct(own["sample"])
        averages = list(periods.by_id(self.clock, samples.tolist()).values())
        days = earlier.portfolio.table.days if earlier else None
        if days is None or days.averages != averages:
            days = DayTable(averages)
        return PeriodTable(days, average, own["payment_day"].astype(np.int64), own["multiplier"])


def cash_between(db: Database, then: Snapshot | None, now: Snapshot) -> NDArray[Any]:
    """The entries that are unpaid in either snapshot, or paid in only one."""
    if then is None:
        return _with_unrecorded(snapshots.cash_ever(db, now.clock), [], now.unrecorded)
    stored = snapshots.cash_between(db, then.clock, now.clock)
    return _with_unrecorded(stored, then.unrecorded, now.unrecorded)


def cash_ahead(db: Database, now: Snapshot) -> NDArray[Any]:
    """The entries that bear on one value, where no P&L is wanted."""
    return _with_unrecorded(snapshots.cash_ahead(db, now.clock, now.only), [], now.unrecorded)


def _with_unrecorded(stored: NDArray[Any], then: list[Entry], now: list[Entry]) -> NDArray[Any]:
    records = [_record(entry, then=1, now=0) for entry in then]
    records += [_record(entry, then=0, now=1) for entry in now]
    cash = np.concatenate([stored, np.array(records, pnl.CASH)])
    return cash.take(np.lexsort((cash["amount"], cash["trade_key"])))


def _record(entry: Entry, then: int, now: int) -> tuple[object, ...]:
    """The fields of `pnl.CASH`."""
    due, since = entry.payment_date.toordinal(), entry.counts_from.toordinal()
    money = float(entry.amount), entry.account.currency
    return entry.trade_key, due, *money, then, now, pnl.ENTRY_CAUSES[entry.cause], since
