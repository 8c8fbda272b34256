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
from lifecycle.pricing.arrays import Ints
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
    period_ids: NDArray[Any]  # of the portfolio's periods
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
        members = self._read_unsettled(db, earlier)
        unsettled = periods.by_id(self.clock, np.unique(members["period"]).tolist())
        self._count_unrecorded(db, periods, unsettled)
        still_open = members[~np.isin(members["period"], list(self.new_prices))]
        self._gather(_sorted_by(still_open, "schedule", "position"), unsettled, earlier)

    def _read_unsettled(self, db: Database, earlier: "Snapshot | None") -> NDArray[Any]:
        """Reads the strips that have a period with no stored price, and gives those periods."""
        members = snapshots.unsettled_members(db, self.clock, self.only)
        self._schedules: NDArray[Any] = np.unique(members["schedule"])
        strips = self._read_strips(db, earlier)
        self._strips: NDArray[Any] = _sorted_by(strips, "trade_key", "first_period")
        return members[np.isin(members["schedule"], self._strips["schedule"])]

    def _read_strips(self, db: Database, earlier: "Snapshot | None") -> NDArray[Any]:
        schedule_ids, changed = self._schedules.tolist(), np.unique(self.changes["trade_key"])
        if self.only:
            return snapshots.strips_of(db, self.clock, schedule_ids, [self.only])
        if (
            not earlier
            or len(changed) > snapshots.STRIPS_AT_ONCE
            or not np.isin(self._schedules, earlier._schedules).all()
        ):
            return snapshots.all_strips(db, self.clock, schedule_ids)
        if not len(changed):
            return earlier._strips
        unchanged = earlier._strips[~np.isin(earlier._strips["trade_key"], changed)]
        anew = snapshots.strips_of(db, self.clock, schedule_ids, changed.tolist())
        return np.concatenate([unchanged, anew])

    def _count_unrecorded(
        self, db: Database, periods: Periods, unsettled: Mapping[int, Period]
    ) -> None:
        """The prices and the cash that a settle job would add, if it ran at this clock."""
        settled = self.standing.settled
        self.new_prices = new_prices(db, periods, self.market, settled, unsettled).prices
        owed = Owed(db, periods, self.market.reference, self.clock, self.new_prices)
        self.unrecorded = [e for batch in owed.since(settled, self.only) for e in batch.entries]

    def _gather(
        self, members: NDArray[Any], periods: Mapping[int, Period], earlier: "Snapshot | None"
    ) -> None:
        """Makes the portfolio, in which schedules and periods are numbered from 0."""
        schedule_ids, schedule = np.unique(members["schedule"], return_inverse=True)
        self.period_ids, period = np.unique(members["period"], return_inverse=True)
        self.positions = members["position"].astype(np.int64)
        is_open = np.isin(self._strips["schedule"], schedule_ids)
        strips = {name: self._strips[name][is_open] for name in STRIP.names or ()}
        strips["schedule"] = np.searchsorted(schedule_ids, strips["schedule"])
        open_periods = [periods[n] for n in self.period_ids.tolist()]
        if earlier and earlier.portfolio.table.periods == open_periods:
            table = earlier.portfolio.table
        else:
            table = PeriodTable(open_periods)
        self.portfolio = Portfolio(table, schedule, period, strips)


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
