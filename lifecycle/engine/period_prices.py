"""The price at which each period settles, and settles again after a correction in good time."""

from collections.abc import Mapping
from datetime import date

from lifecycle.domain.dates import Clock
from lifecycle.domain.market import Market
from lifecycle.domain.periods import Period
from lifecycle.domain.settlement import (
    Input,
    PeriodPrice,
    inputs_of,
    period_price,
    read_inputs,
    shown,
)
from lifecycle.store import breaks
from lifecycle.store.breaks import Break
from lifecycle.store.database import Database, dates, in_force, integers
from lifecycle.store.market import StoredMarket
from lifecycle.store.periods import Periods, is_in_use, is_priced, load_prices

LATE = "late_correction"
Inputs = Mapping[str, str]


def complete(periods: Mapping[int, Period], market: Market) -> dict[int, PeriodPrice]:
    """The prices of those periods that have every fixing."""
    prices = {}
    for period_id, period in periods.items():
        if period.last_day <= market.day and (inputs := read_inputs(period, market)) is not None:
            prices[period_id] = period_price(period, inputs)
    return prices


class FreshPrices:
    """The period prices that are new or changed since the last settle job."""

    def __init__(
        self,
        db: Database,
        periods: Periods,
        market: StoredMarket,
        settled: Clock,
        unsettled: Mapping[int, Period],
        waiting_days: frozenset[date] = frozenset(),
    ) -> None:
        """`waiting_days` are those of the late corrections that nobody has decided yet."""
        self._db, self._market, self._clock = db, market, market.clock
        self._today = max(market.day, settled.day)
        self.waiting: list[Break] = []
        self.prices = complete(unsettled, market)
        self.completed = list(self.prices)
        suspects = self._suspects(periods, settled, waiting_days)
        inherited = self._inherited(settled)
        if not suspects and not inherited:
            return
        self._decided = breaks.decisions(db, LATE, self._clock.sequence)
        for n, old in inherited.items():
            self.prices[n] = self._guarded(unsettled[n], self.prices[n].inputs, old)
        used = f"v.period_id = any({integers(suspects)}) and {is_in_use('v', self._clock)}"
        in_use = periods.where(self._clock, used)
        for n, held in load_prices(db, self._clock, suspects).items():
            inputs = read_inputs(suspects[n], market)
            if inputs is not None and inputs != held.inputs:
                price = self._guarded(suspects[n], inputs, held.inputs if n in in_use else {})
                if price.inputs != held.inputs:
                    self.prices[n] = price

    def _suspects(
        self, periods: Periods, settled: Clock, waiting: frozenset[date]
    ) -> dict[int, Period]:
        """The settled periods that span a day on which something has changed."""
        since = f"""sequence > {settled.sequence} and sequence <= {self._clock.sequence}
                    and day <= '{settled.day}'"""
        days = waiting.union(
            self._db.column(
                f"""select day from prices where {since} and version > 1
                    union select day from fx where {since}
                    union select day from substitutes where {since}
                    union select day from decisions where {since}"""
            )
        )
        if not days:
            return {}
        spans = f"""exists (select from unnest({dates(days)}) day
                            where day between v.first_day and v.last_day)"""
        return periods.where(self._clock, f"{is_priced('v', self._clock)} and {spans}")

    def _inherited(self, settled: Clock) -> dict[int, Inputs]:
        """For a period that a change of terms has put in a settled one's place, that one's inputs.

        Otherwise correcting a payment lag would charge a late correction that nobody approved.
        """
        if not self.prices or not settled.sequence:
            return {}
        rows = self._db.rows(
            f"""select new, inputs from (
                    select distinct sp.period_id as new, was.period_id as old
                    from schedule_periods sp join strips s using (schedule_id)
                    join strips o on o.trade_key = s.trade_key and {in_force("o", settled)}
                    join schedule_periods was on was.schedule_id = o.schedule_id
                        and o.first_period + was.position = s.first_period + sp.position
                    where sp.period_id = any({integers(self.prices)}) and s.version > o.version
                      and s.version > 1 and {in_force("s", self._clock)}) replaced
                join period_prices p on p.period_id = old and p.sequence <= {settled.sequence}
                where new <> old order by p.sequence, old"""
        )
        return dict(rows)

    def _guarded(self, period: Period, inputs: Inputs, old: Inputs) -> PeriodPrice:
        """A fixing that was corrected too late keeps its old value until a person approves."""
        limit = self._market.reference.settings.late_correction_days
        late = [
            each
            for each in inputs_of(period)
            if (self._today - each.day).days > limit
            and old.get(each.key, inputs[each.key]) != inputs[each.key]
            and not self._decided.get((each.key, inputs[each.key]))
        ]
        allowed = {**inputs, **{each.key: old[each.key] for each in late}}
        price = period_price(period, allowed)
        undecided = [each for each in late if (each.key, inputs[each.key]) not in self._decided]
        proposed = allowed | {each.key: inputs[each.key] for each in undecided}
        if undecided and period_price(period, proposed)[:3] != price[:3]:
            self.waiting += [_late(each, old[each.key], inputs[each.key]) for each in undecided]
        return price


def _late(fixing: Input, old: str, new: str) -> Break:
    message = (
        f"{fixing.name} of {fixing.day} was corrected from {shown(old)} to {shown(new)}, too late "
        "to adjust without approval. `lifecycle break approve` charges the difference; "
        "`lifecycle break waive` lets the settlements stand."
    )
    return Break(LATE, fixing.key, message, {"day": fixing.day, "proposal": new})
