"""The running sums against the double sums that they stand for."""

import math
from itertools import product

import numpy as np
import pytest

from lifecycle.pricing.moments import Days, Lognormal, Normal


def lognormal(weights, prices, vols, years, _):
    shares = weights * prices
    square = sum(
        shares[i] * shares[j] * math.exp(vols[i] * vols[j] * min(years[i], years[j]))
        for i, j in product(range(len(years)), repeat=2)
    )
    return math.log(square / shares.sum() ** 2)


def normal(weights, prices, vols, years, relative):
    risks = weights * vols * np.where(relative, abs(prices), 1)
    days = product(range(len(years)), repeat=2)
    return sum(risks[i] * risks[j] * min(years[i], years[j]) for i, j in days)


@pytest.mark.parametrize("length", [1, 2, 23])
@pytest.mark.parametrize(("model", "by_hand"), [(Lognormal, lognormal), (Normal, normal)])
def test_variances_and_their_slopes(model, by_hand, length):
    random, shape = np.random.default_rng(length), (4, length)
    days = Days(
        weights=random.choice([1, 1, 1, 1, -0.1], shape) / length,
        prices=random.uniform(40, 60, shape),
        vols=random.choice([0, 0.25, 0.4, 0.9], shape),
        years=np.sort(random.integers(1, 700, shape)) / 365,
        relative=(random.random(shape) < 0.5) | (model is Lognormal),
    )
    found = model(days)
    slopes = found.slopes()
    for n in range(4):
        own, bump = Days._make(x[n] for x in days), random.uniform(0, 1e-5, length)

        def moved(name, by, own=own):
            up, down = (own._replace(**{name: getattr(own, name) + x}) for x in (by, -by))
            return pytest.approx((by_hand(*up) - by_hand(*down)) / 2, rel=1e-5, abs=1e-13)

        assert found.variance()[n] == pytest.approx(by_hand(*own), rel=1e-10, abs=1e-14)
        assert slopes.by_price[n] @ bump == moved("prices", bump)
        assert slopes.by_vol[n] @ bump == moved("vols", bump / np.where(own.relative, 100, 1))
