"""The variance of an average by moment matching, for many averages at once.

Each array has a row for each average, and a column for each of its days to come, in date order.
The sums over pairs of days hold min(tᵢ, tⱼ), which in that order is tⱼ up to day i and tᵢ after
it. So they are running sums.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lifecycle.pricing.arrays import Flags, Floats


class Days(NamedTuple):
    weights: Floats
    prices: Floats
    vols: Floats
    years: Floats
    relative: Flags  # whether the day's volatility is a lognormal one


class Slopes(NamedTuple):
    """How an average's variance moves with each of its days."""

    by_price: Floats
    by_vol: Floats  # for one point of vol_pct, or 1 of normal_vol


def _so_far(terms: Floats) -> Floats:
    return np.cumsum(terms, axis=1)


def _later(terms: Floats) -> Floats:
    running = _so_far(terms)
    return running[:, -1:] - running


def _total(terms: Floats) -> Floats:
    return np.asarray(terms.sum(axis=1, keepdims=True))


class Lognormal:
    """The variance of the logarithm: ln(Σᵢⱼ sᵢsⱼ exp(σᵢσⱼ min(tᵢ, tⱼ)) ÷ (Σ sᵢ)²), with s = wF."""

    def __init__(self, days: Days) -> None:
        self._days, self._shares = days, days.weights * days.prices
        self._pulled = self._paired(self._shares, 1.0)
        self._mean, self._square = _total(self._shares), _total(self._shares * self._pulled)

    def _levels(self) -> Iterator[tuple[Floats, Flags]]:
        """Each average's distinct volatilities in turn, most often one or two, and their days."""
        vols = self._days.vols
        left = np.ones(vols.shape, bool)
        while left.any():
            level = np.where(left, vols, 0).max(axis=1, keepdims=True)
            own = left & (vols == level)
            left &= ~own
            yield level, own

    def _paired(self, terms: Floats, factors: Floats | float) -> Floats:
        """For each day i, Σⱼ termⱼ exp(σᵢσⱼ min(tᵢ, tⱼ)) × the factor of the earlier day."""
        sums, exponents = np.zeros(terms.shape), self._days.vols * self._days.years
        for level, own in self._levels():
            growth = factors * np.exp(np.minimum(level * exponents, 600))
            sums += own * _so_far(growth * terms) + growth * _later(own * terms)
        return sums

    def variance(self) -> Floats:
        return np.log(np.maximum(self._square / self._mean**2, 1))[:, 0]

    def slopes(self) -> Slopes:
        days, shares = self._days, self._shares
        return Slopes(
            2 * days.weights * (self._pulled / self._square - 1 / self._mean),
            2 * shares * self._paired(shares * days.vols, days.years) / self._square / 100,
        )


class Normal:
    """Σᵢⱼ wᵢwⱼ σᵢσⱼ min(tᵢ, tⱼ). A lognormal volatility is taken at the size of its day's price."""

    def __init__(self, days: Days) -> None:
        self._days = days
        self._risks = days.weights * days.vols * np.where(days.relative, np.abs(days.prices), 1)
        self._pulled = _so_far(self._risks * days.years) + days.years * _later(self._risks)

    def variance(self) -> Floats:
        return np.maximum(_total(self._risks * self._pulled), 0)[:, 0]

    def slopes(self) -> Slopes:
        days = self._days
        slope = 2 * days.weights * self._pulled
        return Slopes(
            np.where(days.relative, slope * days.vols * np.sign(days.prices), 0),
            np.where(days.relative, slope * np.abs(days.prices) / 100, slope),
        )
