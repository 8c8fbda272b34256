"""The book as it stood at a clock: its open periods as a portfolio, and its cash."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifecycle.book.owed import Owed, complete
from lifecycle.domain.dates import NEVER
from lifecycle.domain.ledger import Entry
from lifecycle.pricing import pnl
from lifecycle.pricing.arrays import Ints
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
        self, db: Database, periods: Periods, standing: Standing, only: int | None = None
    ) -> None:
        """With `only`, the key of a trade, it holds that trade alone."""
        self.clock = clock = standing.clock
        self.only = only
        self.market = StoredMarket(db, clock)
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
        strips = self._strips(db, np.unique(members["schedule"]))
        members = members[np.isin(members["schedule"], strips["schedule"])]
        unsettled = periods.by_id(clock, np.unique(members["period"]).tolist())

        fresh = complete(unsettled, self.market)
        owed = Owed(db, periods, self.market.reference, clock, fresh)
        self.unrecorded = [entry for batch in owed.since(standing.settled, only) for entry in batch]

        members = members[~np.isin(members["period"], list(fresh))]
        members = members[np.lexsort((members["position"], members["schedule"]))]
        strips = strips[np.isin(strips["schedule"], members["schedule"])]
        schedule_ids, schedule = np.unique(members["schedule"], return_inverse=True)
        self.period_ids, period = np.unique(members["period"], return_inverse=True)
        strips["schedule"] = np.searchsorted(schedule_ids, strips["schedule"])
        self.positions: Ints = members["position"].astype(np.int64)
        open_periods = [unsettled[n] for n in self.period_ids.tolist()]
        self.portfolio = Portfolio(open_periods, schedule, period, strips)

    def _strips(self, db: Database, schedules: NDArray[Any]) -> NDArray[Any]:
        """In a fixed order, so that sums come out the same to the last bit on every run."""
        wanted = (
            f"{in_force('s', self.clock)} and schedule_id = any({integers(schedules.tolist())})"
        )
        last, blocks = db.next_id("trades", "trade_key"), []
        for start in [self.only] if self.only else range(0, last, STRIPS_AT_ONCE):
            packed = db.column(
                f"""select string_agg(packed, '') from strips s where {wanted}
                    and trade_key between {start} and {self.only or start + STRIPS_AT_ONCE - 1}"""
            )
            block = arrays.unpack(packed[0], STRIP)
            order = block["trade_key"].astype(np.int64) << 16 | block["first_period"]
            blocks.append(block if (np.diff(order) > 0).all() else block[np.argsort(order)])
        return np.concatenate(blocks)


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
    stored = arrays.fetch(
        db,
        f"settlements s where {wanted} and ({counted('s', earlier)} or {counted('s', later)})",
        trade_key=("i4", "trade_key"),
        day=arrays.ordinal("payment_date"),
        amount=("f8", "amount"),
        currency=("S3", "currency"),
        then=("i4", counted("s", earlier)),
        now=("i4", counted("s", later)),
        cause=("i4", f"case cause {causes} else {pnl.PRICE} end"),
    )
    unrecorded = [_record(entry, 1, 0) for entry in (then.unrecorded if then else ())]
    unrecorded += [_record(entry, 0, 1) for entry in now.unrecorded]
    cash = np.concatenate([stored, np.array(unrecorded, pnl.CASH)])
    return cash[np.lexsort((cash["amount"], cash["trade_key"]))]


def _record(entry: Entry, then: int, now: int) -> tuple[object, ...]:
    money = float(entry.amount), entry.account.currency
    day = entry.payment_date.toordinal()
    return entry.trade_key, day, *money, then, now, CAUSE_CODES[entry.cause]
