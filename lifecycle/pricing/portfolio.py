"""Values the open periods of any number of trades at once.

A swap is linear, so each shared schedule is summed once and a trade costs a few
multiplications. An option is not, so it gets a line for each period.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lifecycle.domain.payoffs import BY_NUMBER, LINEAR
from lifecycle.domain.periods import Period
from lifecycle.domain.settlement import Amounts
from lifecycle.pricing import options, swaptions
from lifecycle.pricing.arrays import Flags, Floats, Ints, edges_of, expand, totals
from lifecycle.pricing.dispersion import Dispersion
from lifecycle.pricing.marks import Marks, Scenario, mark
from lifecycle.pricing.period_table import PeriodTable

# One record a strip. `schedule` numbers a run of the portfolio's periods.
STRIP = np.dtype(
    [(name, "i4") for name in ("trade_key", "first_period", "schedule", "book", "payoff")]
    + [(name, "f8") for name in Amounts._fields if name != "payoff"]
)


class Holdings(NamedTuple):
    """An entry for each call, put or forward of each line, in the order of the lines' payoffs."""

    line: Ints
    weight: Floats
    kind: NDArray[np.str_]
    strike: Floats


class OptionLines(NamedTuple):
    """For one unit of each open period of each option, undiscounted."""

    value: Floats
    delta: Floats
    each: options.Priced  # by entry of `Holdings`, before its weight


class _Inputs(NamedTuple):
    """What a pricer takes, by entry of `Holdings`."""

    forward: Floats
    strike: Floats
    variance: Floats
    is_normal: Flags


class _Priced(NamedTuple):
    inputs: _Inputs
    lines: OptionLines


@dataclass
class Values:
    """Present values by strip."""

    accrued: Floats
    unaccrued: Floats
    fixed: Floats
    premiums: Floats  # the part of `fixed` that is unit premiums
    estimated: Flags
    marks: Marks
    lines: OptionLines
    dispersion: Dispersion
    swaptions: swaptions.Swaptions | None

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
        self.is_option = ~np.isin(self.strips["payoff"], LINEAR)
        option_strips = np.flatnonzero(self.is_option)
        owner, self.line_member = expand(self.edges, self.strip_schedule[option_strips])
        self.line_strip, self.line_period = option_strips[owner], period[self.line_member]
        self.holdings = self._list_holdings()
        self._of_kind = {
            kind: np.flatnonzero(self.holdings.kind == kind) for kind in options.PRICERS
        }
        is_swaption = self.strips["exercise_day"][self.line_strip[self.holdings.line]] > 0
        self._swaption_holdings = np.flatnonzero(is_swaption)  # one for each of their lines
        self._priced: _Priced | None = None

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
        return cls(PeriodTable.of(list(numbers)), each, each, columns)

    def value(self, scenario: Scenario) -> Values:
        marks, strips = mark(self.table, scenario), self.strips

        def summed(by_period: NDArray[Any]) -> Floats:
            by_schedule = totals(self.schedule, by_period[self.period], self.schedules)
            return by_schedule[self.strip_schedule]

        def has_any(by_period: Flags) -> Flags:
            return summed(by_period) > 0 if by_period.any() else np.zeros(len(self.is_option), bool)

        quantity = np.where(self.is_option, 0, strips["quantity"])
        accrued = summed(marks.scale * marks.accrued)
        unaccrued = summed(marks.scale * marks.unaccrued)
        if strips["spread"].any():
            accrued += strips["spread"] * summed(marks.scale * marks.accrued_share)
            unaccrued += strips["spread"] * summed(marks.scale * (1 - marks.accrued_share))
        accrued *= quantity
        unaccrued *= quantity
        fixed = -quantity * strips["fixed_price"] * summed(marks.scale * marks.fixed_rate)
        if self.table.days.paying_interest:
            discount = marks.scale / self.table.multiplier
            margin = strips["rate_spread_pct"] / 100 * summed(discount * marks.year_fraction)
            fixed -= strips["notional"] * (summed(discount * marks.growth) + margin)
        premiums = np.zeros(len(quantity))
        if strips["unit_premium"].any():
            premiums -= strips["quantity"] * strips["unit_premium"] * summed(marks.scale)
            fixed += premiums
        estimated = has_any(marks.estimated)
        lines, dispersion = self._option_lines(scenario, marks)
        if pooled := self._swaptions(scenario, marks, dispersion):
            lines = lines._replace(value=lines.value.copy(), delta=lines.delta.copy())
            lines.value[pooled.line], lines.delta[pooled.line] = pooled.value, pooled.delta
        if len(self.line_strip):
            per_unit = lines.value * marks.scale[self.line_period]
            unaccrued += strips["quantity"] * totals(self.line_strip, per_unit, len(quantity))
            estimated |= self.is_option & has_any(dispersion.unsure[self.table.average])
        return Values(
            accrued, unaccrued, fixed, premiums, estimated, marks, lines, dispersion, pooled
        )

    def _swaptions(
        self, scenario: Scenario, marks: Marks, dispersion: Dispersion
    ) -> swaptions.Swaptions | None:
        if not len(own := self._swaption_holdings):
            return None
        line, case, today = self.holdings.line[own], dispersion.case[own], scenario.day.toordinal()
        terms = {name: column[self.line_strip[line]] for name, column in self.strips.items()}
        return swaptions.price(line, terms, self.line_period[line], case, marks, dispersion, today)

    def _list_holdings(self) -> Holdings:
        types = self.strips["payoff"][self.line_strip]
        found = [Holdings(np.zeros(0, np.int64), np.zeros(0), np.zeros(0, str), np.zeros(0))]
        for number in np.flatnonzero(np.bincount(types)).tolist():
            own = np.flatnonzero(types == number)
            for weight, kind, strike in BY_NUMBER[number].holdings:
                strikes = self.strips[strike][self.line_strip[own]]
                found.append(
                    Holdings(own, np.full(len(own), weight), np.full(len(own), kind), strikes)
                )
        return Holdings._make(map(np.concatenate, zip(*found, strict=True)))

    def _option_lines(self, scenario: Scenario, marks: Marks) -> tuple[OptionLines, Dispersion]:
        period = self.line_period[self.holdings.line]
        spread = self.strips["spread"][self.line_strip[self.holdings.line]]
        strike = self.holdings.strike * marks.fixed_rate[period] - spread
        average = self.table.average[period]
        dispersion = Dispersion(self.table.days, scenario, marks, average, strike)
        inputs = _Inputs(
            forward=marks.unaccrued[period],
            strike=strike - marks.accrued[period],
            variance=dispersion.variance[dispersion.case],
            is_normal=dispersion.normal[dispersion.case],
        )
        # Some steps of P&L move only discounting, which leaves the lines as they were.
        if self._priced is None or not all(map(np.array_equal, self._priced.inputs, inputs)):
            self._priced = _Priced(inputs, self._price_options(inputs))
        return self._priced.lines, dispersion

    def _price_options(self, inputs: _Inputs) -> OptionLines:
        held, size = self.holdings, len(self.line_strip)
        each = options.Priced(*np.zeros((3, len(held.line))))
        for kind, pricer in options.PRICERS.items():
            own = self._of_kind[kind]
            priced = pricer(*_Inputs._make(column[own] for column in inputs))
            each.value[own], each.delta[own], each.by_variance[own] = priced
        value, delta = (totals(held.line, held.weight * x, size) for x in (each.value, each.delta))
        return OptionLines(value, delta, each)
