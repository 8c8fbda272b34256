"""Periods as arrays. Those that differ only in when they pay and on how much share an average."""

from collections.abc import Sequence

import numpy as np

from lifecycle.domain.periods import Period
from lifecycle.pricing.arrays import Floats, Ints, ordinals
from lifecycle.pricing.day_table import DayTable


class PeriodTable:
    def __init__(
        self, days: DayTable, average: Ints, payment_day: Ints, multiplier: Floats
    ) -> None:
        """The arrays are by period. `multiplier` is its `cash_multiplier`."""
        self.days, self.average = days, average
        self.payment_day, self.multiplier = payment_day, multiplier
        self.by_currency = {
            currency: np.flatnonzero((days.currency == currency)[average])
            for currency in dict.fromkeys(days.currency.tolist())
        }

    @classmethod
    def of(cls, periods: Sequence[Period]) -> "PeriodTable":
        """For a few periods in memory, each with an average of its own."""
        return cls(
            DayTable(periods),
            average=np.arange(len(periods)),
            payment_day=ordinals(period.payment_date for period in periods),
            multiplier=np.array([period.cash_multiplier for period in periods], np.float64),
        )

    def rows(self, period: int) -> slice:
        """Its rows of the day table."""
        edges, average = self.days.edges, self.average[period]
        return slice(edges[average], edges[average + 1])
