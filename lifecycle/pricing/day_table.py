"""The pricing days of many averages as flat arrays, built once and marked in many scenarios."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from itertools import chain
from typing import NamedTuple

import numpy as np

from lifecycle.domain.periods import Period, Window
from lifecycle.domain.quotations import Quotation
from lifecycle.pricing.arrays import Ints, edges_of, ordinals, totals


class Point(NamedTuple):
    """A distinct day of an index: the unit of looking a price up."""

    quotation: int  # its place in the table's quotations
    day: date
    contract: str  # for a spot index, the delivery month that the day prices, if any


class DayTable:
    """Averages laid flat: a row for each pricing day of each leg, in the averages' order."""

    def __init__(self, averages: Sequence[Period]) -> None:
        """Each average is given by any one of the periods that have it."""
        self.averages = averages
        windows = [leg.window for each in averages for leg in each.legs]
        sizes = np.array([len(window.days) for window in windows], np.int64)
        self.leg = np.repeat(np.arange(len(windows)), sizes)
        self.day = ordinals(chain.from_iterable(window.days for window in windows))
        self.leg_last_day = self.day[np.cumsum(sizes) - 1]
        self._weigh_legs()
        self._weigh_days(windows, sizes)
        self._number_quotations(windows)
        self._number_points(windows)
        self._group_averages()

    def _weigh_legs(self) -> None:
        averages = self.averages
        counts = np.array([len(each.legs) for each in averages], np.int64)
        leg_average = np.repeat(np.arange(len(averages)), counts)
        self.average = leg_average[self.leg]
        self.edges = edges_of(self.average, len(averages))
        weights = [leg.weight for each in averages for leg in each.legs]
        self.leg_weight = np.array(weights, np.float64)[self.leg]
        # The spread accrues with the days of `index`, and not with those of `minus_index`.
        own = [leg.index_name == each.terms.index_name for each in averages for leg in each.legs]
        is_own = np.array(own, np.float64)
        shares = is_own / totals(leg_average, is_own, len(averages))[leg_average]
        self.spread_share = shares[self.leg]

    def _weigh_days(self, windows: Sequence[Window], sizes: Ints) -> None:
        self.weight = 1 / sizes[self.leg]
        self.agreed = np.full(len(self.day), np.nan)
        for window, end in zip(windows, np.cumsum(sizes).tolist(), strict=True):
            if window.weights:
                given = np.array(window.weights, np.float64)
                self.weight[end - len(given) : end] = given / given.sum()
            if window.agreed:
                self.agreed[end - len(window.agreed) : end] = np.array(window.agreed, np.float64)

    def _number_quotations(self, windows: Sequence[Window]) -> None:
        known: dict[Quotation, int] = {}
        seen: dict[int, int] = {}  # by identity first: hashing a quotation's ratio is slow
        for window in windows:
            if id(window.quotation) not in seen:
                seen[id(window.quotation)] = known.setdefault(window.quotation, len(known))
        self.quotations = list(known)
        self.quotation = np.array([seen[id(w.quotation)] for w in windows], np.int64)[self.leg]
        self.factor = np.array([float(each.factor) for each in known])[self.quotation]

    def _number_points(self, windows: Sequence[Window]) -> None:
        contracts = list(chain.from_iterable(w.months or w.contracts for w in windows))
        self._spots = {window.quotation.index_name for window in windows if window.months}
        names = list(dict.fromkeys(contracts))
        numbers = dict(zip(names, range(len(names)), strict=True))
        contract = np.fromiter(map(numbers.__getitem__, contracts), np.int64, len(contracts))
        # The three are packed into one integer, so that NumPy can find the distinct ones.
        codes, self.point = np.unique(
            self.quotation << 42 | self.day << 20 | contract, return_inverse=True
        )
        self.points = [
            Point(code >> 42, date.fromordinal(code >> 20 & 0x3FFFFF), names[code & 0xFFFFF])
            for code in codes.tolist()
        ]

    def fixing_contract(self, point: Point) -> str:
        """A spot price has none, whichever month it is for."""
        return "" if self.quotations[point.quotation].index_name in self._spots else point.contract

    def _group_averages(self) -> None:
        averages = self.averages
        self.fixed_factor = np.array([each.fixed_factor for each in averages], np.float64)
        self.currency = np.array([each.currency for each in averages], str)
        self.by_fixed_pair: dict[tuple[str, str], list[int]] = defaultdict(list)
        for n, each in enumerate(averages):
            if each.terms.fixed_currency and each.fixed_currency != each.currency:
                self.by_fixed_pair[each.fixed_currency, each.currency].append(n)
        self.is_margin = np.array([bool(each.terms.margin) for each in averages], bool)
        self.paying_interest = [n for n, each in enumerate(averages) if each.rate_days]

    @property
    def converts(self) -> bool:
        return bool(self.by_fixed_pair) or any(
            q.price_currency != q.currency for q in self.quotations
        )
