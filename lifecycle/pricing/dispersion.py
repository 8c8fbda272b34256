"""The variance of what each option's average has still to price, at the option's own strike.

Options share a case, and its variance, if they have the same average and the same strike. Where an
average's volatilities are flat, it is one case whatever the strikes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lifecycle.pricing import moments
from lifecycle.pricing.arrays import Flags, Floats, Ints, edges_of, pairs, totals
from lifecycle.pricing.day_table import DayTable
from lifecycle.pricing.marks import Marks, Scenario
from lifecycle.pricing.projection import Projector
from lifecycle.pricing.smiles import NO_VOLATILITY, Surface

DAYS_AT_ONCE = 30_000  # so that a block's arrays stay in the processor's cache
MISSING = 0  # the number of the smile that stands in where there is none


class CaseSlopes(NamedTuple):
    """How the variances move: an entry for each day to come of each case."""

    case: Ints
    row: Ints  # of the day table
    by_price: Floats
    by_vol: Floats


class _Block(NamedTuple):
    """Cases with the same model and the same number of days."""

    cases: Ints
    rows: Ints  # of the day table, by case and day
    model: moments.Lognormal | moments.Normal


class Dispersion:
    case: Ints  # by option
    variance: Floats  # by case; of the logarithm, unless `normal`
    normal: Flags  # by case
    unsure: Flags  # by average: whether its options are estimates

    def __init__(
        self, table: DayTable, scenario: Scenario, marks: Marks, average: Ints, strike: Floats
    ) -> None:
        """Takes each option's average, and its strike on the floating price before any spread."""
        self._table, self._scenario, self._gaps = table, scenario, marks.gaps
        self._marks, self._to_come = marks.days, marks.averages.unaccrued
        self._sources = [Projector(q, scenario.vol, marks.rates, {}) for q in table.quotations]
        is_held = np.bincount(average, minlength=len(table.averages)) > 0
        is_wanted = is_held & ~marks.averages.is_blind
        ahead = np.flatnonzero(is_wanted[table.average] & ~marks.days.fixed)
        by_date = table.average[ahead] << 22 | table.day[ahead]
        self._ahead = ahead[np.argsort(by_date, kind="stable")]
        self._edges = edges_of(table.average[self._ahead], len(table.averages))
        self._read_smiles()
        self._number_cases(average, strike)
        self._choose_models()
        self.variance = np.zeros(len(self._average))
        for block in self._blocks():
            self.variance[block.cases] = block.model.variance()

    def _read_smiles(self) -> None:
        """Gives each point of the table that lies ahead the number of its smile."""
        table, marks = self._table, self._marks
        smiles, numbers = [NO_VOLATILITY], dict[tuple[int, str], int]()
        self._smile = np.full(len(table.points), MISSING)
        for point in np.flatnonzero(np.bincount(table.point[self._ahead])).tolist():
            n, day, _ = table.points[point]
            month = marks.points[point].contract or f"{day:%Y-%m}"
            if (n, month) not in numbers:
                smile = self._sources[n].vol(month)
                numbers[n, month] = len(smiles) if smile else MISSING
                smiles += [smile] if smile else []
            self._smile[point] = numbers[n, month]
            if numbers[n, month] == MISSING:
                symbol = self._sources[n].curve_symbol
                self._gaps["missing_vol", symbol] = (
                    f"No volatility for {symbol} {month} by {self._scenario.day}, so options have "
                    "only their intrinsic value. Load it with `lifecycle import vols`."
                )
        self._surface = Surface(smiles)

    def _on_any_day(self, flags: Flags) -> Flags:
        """By average, from a flag for each day ahead."""
        return totals(self._table.average[self._ahead], flags, len(self._table.averages)) > 0

    def _number_cases(self, average: Ints, strike: Floats) -> None:
        table = self._table
        self._has_one_leg = table.leg[table.edges[:-1]] == table.leg[table.edges[1:] - 1]
        smiling = self._on_any_day(~self._surface.is_flat[self._smile[table.point[self._ahead]]])
        matters = (smiling & self._has_one_leg)[average]
        rank = np.zeros(len(average), np.int64)  # of a strike that does not matter
        strikes, places = np.unique(strike[matters], return_inverse=True)
        rank[matters] = places + 1
        self._average, ranks, self.case = pairs(average, rank)
        self._strike = np.append(0, strikes)[ranks]

    def _choose_models(self) -> None:
        """An average is normal if any day's volatility is, or if a forward is zero or less."""
        table, marks, ahead = self._table, self._marks, self._ahead
        smile = self._smile[table.point[ahead]]
        relative = ~self._surface.is_normal[smile]
        has_normal = self._on_any_day(~relative)
        below = self._on_any_day(relative & (marks.price[ahead] <= 0))
        below |= self._on_any_day(relative) & ~has_normal & (self._to_come <= 0)
        self.normal = (has_normal | below)[self._average]
        strained = below & self._on_any_day(~self._surface.is_zero[smile])
        self.unsure = strained | self._on_any_day(smile == MISSING)
        for n in np.unique(table.quotation[table.edges[:-1][strained]]).tolist():
            symbol = self._sources[n].curve_symbol
            self._gaps["negative_forward", symbol] = (
                f"A forward on {symbol}, or on a spread over it, is zero or below on "
                f"{self._scenario.day}, which a lognormal volatility cannot price. Load "
                "`normal_vol` with `lifecycle import vols`."
            )

    def _rows(self, cases: Ints, length: int) -> Ints:
        first = self._edges[self._average[cases], None]
        return np.asarray(self._ahead[first + np.arange(length)])

    def _days(self, cases: Ints, rows: Ints) -> moments.Days:
        table, marks = self._table, self._marks
        to_trade = table.leg_weight[rows] * table.factor[rows] * marks.fx[rows]
        prices, smile = marks.price[rows], self._smile[table.point[rows]]
        # A strike on a sum of legs is a price of none of them, so each is read at the money.
        has_one_leg = self._has_one_leg[self._average[cases], None]
        strikes = np.where(has_one_leg, self._strike[cases, None] / to_trade, prices)
        return moments.Days(
            weights=table.weight[rows] * to_trade,
            prices=prices,
            vols=self._surface.at(smile, strikes),
            years=np.maximum(table.day[rows] - self._scenario.day.toordinal(), 0) / 365,
            relative=~self._surface.is_normal[smile],
        )

    def _blocks(self) -> Iterator[_Block]:
        lengths = np.diff(self._edges)[self._average]
        for model, uses_it in ((moments.Lognormal, ~self.normal), (moments.Normal, self.normal)):
            for length in np.unique(lengths[uses_it & (lengths > 0)]).tolist():
                alike = np.flatnonzero(uses_it & (lengths == length))
                for cases in np.array_split(alike, len(alike) * length // DAYS_AT_ONCE + 1):
                    rows = self._rows(cases, length)
                    yield _Block(cases, rows, model(self._days(cases, rows)))

    def slopes(self) -> Iterator[CaseSlopes]:
        """In blocks. Only positions need them, so they are worked out when asked for."""
        for cases, rows, model in self._blocks():
            by_price, by_vol = model.slopes()
            case = np.repeat(cases, rows.shape[1])
            yield CaseSlopes(case, rows.ravel(), by_price.ravel(), by_vol.ravel())

    def days(self) -> Iterator[tuple[Ints, Ints, moments.Days]]:
        """In blocks: some cases, their rows of the day table, and those days."""
        for cases, rows, _ in self._blocks():
            yield cases, rows, self._days(cases, rows)

    def vols(self, case: int) -> dict[int, float]:
        """By row of the day table, for the case's days that have a volatility."""
        cases, average = np.array([case]), self._average[case]
        rows = self._rows(cases, self._edges[average + 1] - self._edges[average])
        known = self._smile[self._table.point[rows]] != MISSING
        vols = self._days(cases, rows).vols
        return dict(zip(rows[known].tolist(), vols[known].tolist(), strict=True))
