"""Black's and Bachelier's formulas, for an average whose variance is known."""

from typing import NamedTuple

import numpy as np

from lifecycle.pricing.arrays import Flags, Floats
from lifecycle.pricing.normal import cdf, pdf


class Priced(NamedTuple):
    value: Floats
    delta: Floats
    by_variance: Floats


def call(forward: Floats, strike: Floats, variance: Floats, is_normal: Flags) -> Priced:
    """Undiscounted, on one unit."""
    value = np.maximum(forward - strike, 0)
    delta = (forward > strike).astype(np.float64)
    by_variance = np.zeros_like(value)
    alive = variance > 1e-16

    black = alive & ~is_normal & (strike > 0) & (forward > 0)
    f, k, sd = forward[black], strike[black], np.sqrt(variance[black])
    d1 = np.log(f / k) / sd + sd / 2
    delta[black] = cdf(d1)
    value[black] = f * delta[black] - k * cdf(d1 - sd)
    by_variance[black] = f * pdf(d1) / (2 * sd)

    bachelier = alive & is_normal
    gap, sd = (forward - strike)[bachelier], np.sqrt(variance[bachelier])
    delta[bachelier] = cdf(gap / sd)
    value[bachelier] = gap * delta[bachelier] + sd * pdf(gap / sd)
    by_variance[bachelier] = pdf(gap / sd) / (2 * sd)
    return Priced(value, delta, by_variance)


def put(forward: Floats, strike: Floats, variance: Floats, is_normal: Flags) -> Priced:
    """A call less a forward."""
    same = call(forward, strike, variance, is_normal)
    return Priced(same.value - (forward - strike), same.delta - 1, same.by_variance)


def outright(forward: Floats, strike: Floats, variance: Floats, is_normal: Flags) -> Priced:
    return Priced(forward - strike, np.ones_like(forward), np.zeros_like(forward))


PRICERS = {"call": call, "put": put, "forward": outright}
