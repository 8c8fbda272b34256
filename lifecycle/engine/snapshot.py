"""The book as it stood at a clock: its open periods as a portfolio, and its cash."""

from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifecycle.domain.dates import DAY, NEVER, Clock
from lifecycle.domain.ledger import Entry
from lifecycle.engine.owed import Owed
from lifecycle.engine.period_prices import FreshPrices
from lifecycle.pricing import pnl
from lifecycle.pricing.arrays import Ints
from lifecycle.pricing.period_table import PeriodTable
from lifecycle.pricing.portfolio import STRIP, Portfolio
from lifecycle.store import arrays
from lifecycle.store.cash import counted
from lifecycle.store.database import Database, in_force, integers
from lifecycle.store.market import StoredMarket
from lifecycle.store.periods import Periods, is_priced
from lifecycle.store.valuations import Standing

STRIPS_AT_ONCE = 200_000  # trades, which bounds the size of one answer from the server
CAUSE_CODES = {None: pnl.PRICE, "correction": pnl.CORRECTION, "amendment": pnl.AMENDMENT}


class Snapshot:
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
        self.market = StoredMarket(db, clock := self.clock)
        self.changes: NDArray[Any] = changed_trades(db, earlier.clock if earlier else clock, clock)
        own = f"schedule_id in (select schedule_id from strips where trade_key = {only})"
        members = arrays.fetch(
            db,
            f"""schedule_periods join period_versions v using (period_id)
                where {in_force("v", clock)} and not {is_priced("v", clock)}
                and {own if only else "true"}""",
            schedule=("i4", "schedule_id"),
            position=("i4", "position"),
            period=("i4", "period_id"),
        )
        self._schedules: NDArray[Any] = np.unique(members["schedule"])
        self._strips: NDArray[Any] = self._read_strips(db, earlier)
        members = members[np.isin(members["schedule"], self._strips["schedule"])]
        unsettled = periods.by_id(clock, np.unique(members["period"]).tolist())

        self.fresh = fresh = FreshPrices(
            db, periods, self.market, standing.settled, unsettled
        ).prices
        owed = Owed(db, periods, self.market.reference, clock, fresh)
        self.unrecorded = [
            entry for batch in owed.since(standing.settled, only) for entry in batch.entries
        ]

        members = members[~np.isin(members["period"], list(fresh))]
        members = members[
            np.argsort(members["schedule"].astype(np.int64) << 16 | members["position"])
        ]
        schedule_ids, schedule = np.unique(members["schedule"], return_inverse=True)
        self.period_ids, period = np.unique(members["period"], return_inverse=True)
        self.positions: Ints = members["position"].astype(np.int64)
        held = np.isin(self._strips["schedule"], schedule_ids)
        strips = {name: self._strips[name][held] for name in STRIP.names or ()}
        strips["schedule"] = np.searchsorted(schedule_ids, strips["schedule"])
        open_periods = [unsettled[n] for n in self.period_ids.tolist()]
        same = earlier and earlier.portfolio.table.periods == open_periods
        table = earlier.portfolio.table if earlier and same else PeriodTable(open_periods)
        self.portfolio: Portfolio = Portfolio(table, schedule, period, strips)

    def _read_strips(self, db: Database, earlier: "Snapshot | None") -> NDArray[Any]:
        """In a fixed order, so that sums come out the same to the last bit on every run."""

        def read(condition: str, schedules: NDArray[Any]) -> NDArray[Any]:
            packed = db.blob(
                f"""select string_agg(packed, '') from strips s where {in_force("s", self.clock)}
                    and {condition} and schedule_id = any({integers(schedules.tolist())})"""
            )
            return arrays.unpack(packed, STRIP)

        if self.only:
            blocks = [read(f"trade_key = {self.only}", self._schedules)]
        elif (
            earlier
            and len(changed := np.unique(self.changes["trade_key"])) <= STRIPS_AT_ONCE
            and np.isin(self._schedules, earlier._schedules).all()
        ):
            blocks = [earlier._strips]
            if len(changed):
                again = read(f"trade_key = any({integers(changed.tolist())})", self._schedules)
                blocks = [blocks[0][~np.isin(blocks[0]["trade_key"], changed)], again]
        else:
            blocks = [
                read(f"trade_key between {n} and {n + STRIPS_AT_ONCE - 1}", self._schedules)
                for n in range(0, db.next_id("trades", "trade_key"), STRIPS_AT_ONCE)
            ]
        strips = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
        order = strips["trade_key"].astype(np.int64) << 16 | strips["first_period"]
        return (
            strips if (np.diff(order) > 0).all() else strips.take(np.argsort(order, kind="stable"))
        )


def changed_trades(db: Database, then: Clock, now: Clock) -> NDArray[Any]:
    """The trades whose terms or periods differ between two clocks, each with a cause of P&L."""

    def known(clock: Clock) -> str:
        return f"(valid_from <= '{clock.day}' and sequence <= {clock.sequence})"

    low, high = sorted((then.sequence, now.sequence))
    differs = f"""{known(then)} <> {known(now)} and ((sequence > {low} and sequence <= {high})
                  or (valid_from > '{then.day}' and valid_from <= '{now.day}'))"""
    moved = db.column(
        f"""select distinct schedule_id from schedule_periods where period_id = any(array(
                select period_id from period_versions
                where valid_from > '{date.min}' and {differs}))"""
    )
    return arrays.fetch(
        db,
        f"""(select trade_key, case kind when 'book' then {pnl.NEW_TRADE}
                    when 'agreed_price' then {pnl.CORRECTION} else {pnl.AMENDMENT} end as cause
             from trade_versions where {differs}
             union all
             select trade_key, {pnl.AMENDMENT} from strips s
             where {in_force("s", now)} and schedule_id = any({integers(moved)})) changes""",
        trade_key=("i4", "trade_key"),
        cause=("i4", "cause"),
    )


def cash_between(db: Database, then: Snapshot | None, now: Snapshot, whole: bool) -> NDArray[Any]:
    """The entries that are unpaid in either snapshot, or paid in only one.

    With no `then`, `whole` says whether to bring what was paid before `now` as well.
    """
    earlier, later = then.clock if then else NEVER, now.clock
    due = "greatest(payment_date, counts_from)"
    if then:
        low, high = sorted((earlier.sequence, later.sequence))
        wanted = f"({due} > '{earlier.day}' or (sequence > {low} and sequence <= {high}))"
    else:
        wanted = "true" if whole else f"{due} >= '{later.day}'"
    if now.only:
        wanted += f" and trade_key = {now.only}"
    causes = " ".join(f"when '{name}' then {code}" for name, code in CAUSE_CODES.items() if name)
    source = f"settlements s where {wanted} and ({counted('s', earlier)} or {counted('s', later)})"
    if whole and not then:  # a first run may hold years of paid amounts; only their sums matter
        source = f"""(
            select trade_key, greatest(payment_date, '{later.day - DAY}') as payment_date, currency,
                   sum(amount) as amount, max(counts_from) as counts_from,
                   max(sequence) as sequence, null as cause
            from {source} group by 1, 2, 3) s"""
    stored = arrays.fetch(
        db,
        source,
        trade_key=("i4", "trade_key"),
        day=arrays.ordinal("payment_date"),
        amount=("f8", "amount"),
        currency=("S3", "currency"),
        then=("i4", counted("s", earlier)),
        now=("i4", counted("s", later)),
        cause=("i4", f"case cause {causes} else {pnl.PRICE} end"),
        since=arrays.ordinal("counts_from"),
    )
    unrecorded = [_record(entry, 1, 0) for entry in (then.unrecorded if then else ())]
    unrecorded += [_record(entry, 0, 1) for entry in now.unrecorded]
    cash = np.concatenate([stored, np.array(unrecorded, pnl.CASH)])
    return cash.take(np.lexsort((cash["amount"], cash["trade_key"])))


def _record(entry: Entry, then: int, now: int) -> tuple[object, ...]:
    money = float(entry.amount), entry.account.currency
    day = entry.payment_date.toordinal()
    return (
        entry.trade_key,
        day,
        *money,
        then,
        now,
        CAUSE_CODES[entry.cause],
        entry.counts_from.toordinal(),
    )
