"""Periods as flat arrays, built once and marked under many scenarios."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from itertools import chain

import numpy as np

from lifecycle.domain.periods import Period, Quotation
from lifecycle.pricing.arrays import edges_of, ordinals


class PeriodTable:
    """Periods laid flat, a row for each pricing day of each leg, in period order."""

    def __init__(self, periods: Sequence[Period]) -> None:
        self.periods = periods
        legs = [(n, *leg) for n, period in enumerate(periods) for leg in period.legs]
        windows = [window for _, window, _ in legs]
        sizes = np.array([len(window.days) for window in windows], np.int64)
        self.leg = np.repeat(np.arange(len(legs)), sizes)
        self.period = np.array([n for n, _, _ in legs], np.int64)[self.leg]
        self.sign = np.array([sign for _, _, sign in legs], np.float64)[self.leg]
        self.edges = edges_of(self.period, len(periods))
        self.day = ordinals(chain.from_iterable(window.days for window in windows))
        ends = np.cumsum(sizes)
        self.weight = 1 / sizes[self.leg]
        self.agreed = np.full(len(self.day), np.nan)
        for window, end in zip(windows, ends.tolist(), strict=True):
            if window.weights:
                given = np.array(window.weights, np.float64)
                self.weight[end - len(given) : end] = given / given.sum()
            if window.agreed:
                self.agreed[end - len(window.agreed) : end] = np.array(window.agreed, np.float64)
        self.leg_last_day = self.day[ends - 1]

        known: dict[Quotation, int] = {}
        seen: dict[int, int] = {}  # by identity first: hashing a quotation's ratio is slow
        for window in windows:
            if id(window.quotation) not in seen:
                seen[id(window.quotation)] = known.setdefault(window.quotation, len(known))
        self.quotations = list(known)
        self.quotation = np.array([seen[id(w.quotation)] for w in windows], np.int64)[self.leg]
        self.factor = np.array([float(each.factor) for each in known])[self.quotation]

        # A point is a distinct day of an index: the unit of looking a price up.
        contracts = list(chain.from_iterable(window.contracts for window in windows))
        names = list(dict.fromkeys(contracts))
        numbers = dict(zip(names, range(len(names)), strict=True))
        contract = np.fromiter(map(numbers.__getitem__, contracts), np.int64, len(contracts))
        codes, self.point = np.unique(
            self.quotation << 42 | self.day << 20 | contract, return_inverse=True
        )
        self.points = [
            (code >> 42, date.fromordinal(code >> 20 & 0x3FFFFF), names[code & 0xFFFFF])
            for code in codes.tolist()
        ]

        self.payment_day = ordinals(period.payment_date for period in periods)
        self.multiplier = np.array([period.multiplier for period in periods], np.float64)
        self.by_currency: dict[str, list[int]] = defaultdict(list)
        self.by_fixed_pair: dict[tuple[str, str], list[int]] = defaultdict(list)
        for n, period in enumerate(periods):
            self.by_currency[period.currency].append(n)
            if period.terms.fixed_currency and period.fixed_currency != period.currency:
                self.by_fixed_pair[period.fixed_currency, period.currency].append(n)
        self.paying_interest = [n for n, period in enumerate(periods) if period.rate_days]

    @property
    def converts(self) -> bool:
        return bool(self.by_fixed_pair) or any(
            q.price_currency != q.currency for q in self.quotations
        )
