"""Values the open periods of any number of trades at once.

A swap is linear, so each shared schedule is summed once and a trade costs a few
multiplications. An option is not, so it gets a line for each period.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lifecycle.domain.payoffs import BY_NUMBER, SWAP
from lifecycle.domain.periods import Period
from lifecycle.domain.settlement import Amounts
from lifecycle.pricing import options
from lifecycle.pricing.arrays import Flags, Floats, Ints, edges_of, expand, totals
from lifecycle.pricing.marks import Marks, Scenario, mark
from lifecycle.pricing.period_table import PeriodTable

# One record a strip. `schedule` numbers a run of the portfolio's periods.
STRIP = np.dtype(
    [(name, "i4") for name in ("trade_key", "first_period", "schedule", "book", "payoff")]
    + [(name, "f8") for name in Amounts._fields if name != "payoff"]
)


class OptionLines(NamedTuple):
    """For one unit of each open period of each option, undiscounted."""

    value: Floats
    delta: Floats
    by_variance: Floats


@dataclass
class Values:
    """Present values by strip."""

    accrued: Floats
    unaccrued: Floats
    fixed: Floats
    estimated: Flags
    marks: Marks
    lines: OptionLines

    @property
    def total(self) -> Floats:
        return self.accrued + self.unaccrued + self.fixed


class Portfolio:
    def __init__(
        self, table: PeriodTable, schedule: Ints, period: Ints, strips: Mapping[str, NDArray[Any]]
    ) -> None:
        """`schedule` and `period` pair each schedule with its open periods, in schedule order.

        `strips` has an array for each field of STRIP.
        """
        self.table, self.schedule, self.period, self.strips = table, schedule, period, strips
        self.strip_schedule = self.strips["schedule"].astype(np.int64)
        self.schedules = int(schedule.max(initial=-1)) + 1
        self.edges = edges_of(schedule, self.schedules)
        self.is_option = self.strips["payoff"] != SWAP.number
        option_strips = np.flatnonzero(self.is_option)
        owner, self.line_member = expand(self.edges, self.strip_schedule[option_strips])
        self.line_strip, self.line_period = option_strips[owner], period[self.line_member]
        self.optioned = np.flatnonzero(np.bincount(self.line_period))
        self._priced: tuple[bytes, OptionLines] | None = None

    @classmethod
    def of(cls, lines: Sequence[tuple[int, Amounts, Period]]) -> "Portfolio":
        """From periods in memory, a strip for each, with the key of the trade that it is of."""
        numbers: dict[Period, int] = {}
        records = [
            (key, 0, numbers.setdefault(period, len(numbers)), 0, *amounts)
            for key, amounts, period in lines
        ]
        each = np.arange(len(numbers))
        strips = np.array(records, STRIP)
        columns = {name: strips[name] for name in STRIP.names or ()}
        return cls(PeriodTable(list(numbers)), each, each, columns)

    def value(self, scenario: Scenario) -> Values:
        marks, strips = mark(self.table, scenario, self.optioned), self.strips

        def summed(by_period: NDArray[Any]) -> Floats:
            by_schedule = totals(self.schedule, by_period[self.period], self.schedules)
            return by_schedule[self.strip_schedule]

        quantity = np.where(self.is_option, 0, strips["quantity"])
        accrued = summed(marks.scale * marks.accrued)
        unaccrued = summed(marks.scale * marks.unaccrued)
        if strips["spread"].any():
            accrued += strips["spread"] * summed(marks.scale * marks.accrued_share)
            unaccrued += strips["spread"] * summed(marks.scale * (1 - marks.accrued_share))
        accrued *= quantity
        unaccrued *= quantity
        fixed = -quantity * strips["fixed_price"] * summed(marks.scale * marks.fixed_rate)
        if self.table.paying_interest:
            discount = marks.scale / self.table.multiplier
            margin = strips["rate_spread_pct"] / 100 * summed(discount * marks.year_fraction)
            fixed -= strips["notional"] * (summed(discount * marks.growth) + margin)
        estimated = summed(marks.estimated) > 0
        lines = self._option_lines(marks)
        if len(self.line_strip):
            per_unit = lines.value * marks.scale[self.line_period]
            unaccrued += strips["quantity"] * totals(self.line_strip, per_unit, len(quantity))
            estimated |= self.is_option & (summed(marks.unsure_vol) > 0)
        return Values(accrued, unaccrued, fixed, estimated, marks, lines)

    def _option_lines(self, marks: Marks) -> OptionLines:
        """Most steps of P&L move only discounting, which leaves these as they were."""
        inputs = marks.accrued, marks.unaccrued, marks.fixed_rate, marks.variance, marks.normal
        key = b"".join(each[self.optioned].tobytes() for each in inputs)
        if self._priced is None or self._priced[0] != key:
            self._priced = key, self._price_options(marks)
        return self._priced[1]

    def _price_options(self, marks: Marks) -> OptionLines:
        lines = OptionLines(*np.zeros((3, len(self.line_strip))))
        types = self.strips["payoff"][self.line_strip]
        for number in np.flatnonzero(np.bincount(types)).tolist():
            own = np.flatnonzero(types == number)
            strip, period = self.line_strip[own], self.line_period[own]
            forward, variance = marks.unaccrued[period], marks.variance[period]
            known = marks.accrued[period] + self.strips["spread"][strip]
            for holding in BY_NUMBER[number].holdings:
                strike = self.strips[holding.strike][strip] * marks.fixed_rate[period] - known
                unit = options.PRICERS[holding.kind](
                    forward, strike, variance, marks.normal[period]
                )
                lines.value[own] += holding.weight * unit.value
                lines.delta[own] += holding.weight * unit.delta
                lines.by_variance[own] += holding.weight * unit.by_variance
        return lines
