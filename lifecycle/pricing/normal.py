"""The standard normal distribution, for arrays.

NumPy has no erfc, SciPy is slow to import, and `math.erfc` on each of a book's options took a
tenth of a day's run. So it is tabled once, and read with four terms of its Taylor series.
"""

import math

import numpy as np

from lifecycle.pricing.arrays import Floats

REACH = 9  # standard deviations; what lies beyond is under 1e-18
STEPS = 512  # in one of them, which leaves an error under 1e-17 before rounding


def pdf(x: Floats) -> Floats:
    return np.asarray(np.exp(-0.5 * x * x) / math.sqrt(2 * math.pi))


_GRID = np.arange(-REACH * STEPS, REACH * STEPS + 1) / STEPS
_CDF = np.array([0.5 * math.erfc(-x / math.sqrt(2)) for x in _GRID.tolist()])
_CDF[0] = 0  # so that an option far out of the money is worth nothing at all
_TERMS = pdf(_GRID) * [_GRID**0, -_GRID / 2, (_GRID**2 - 1) / 6, (3 * _GRID - _GRID**3) / 24]


def cdf(x: Floats) -> Floats:
    steps = np.clip(x, -REACH, REACH) * STEPS
    nearest = np.rint(steps)
    gap, place = (steps - nearest) / STEPS, nearest.astype(np.int64) + REACH * STEPS
    series = np.zeros(len(x))
    for term in _TERMS[::-1]:
        series += term.take(place, mode="clip")
        series *= gap
    return np.asarray(_CDF.take(place, mode="clip") + series)
