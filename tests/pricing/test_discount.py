"""Discount curves, against hand calculations."""

import math
from datetime import date, timedelta
from decimal import Decimal

import pytest

from lifecycle.domain.market import RatePoint
from lifecycle.pricing.discount import bootstrap, curve_from


def test_discount_factors_are_log_linear_and_the_last_zero_rate_holds():
    today = date(2021, 1, 1)
    points = [RatePoint("1Y", Decimal(2), None), RatePoint("2Y", Decimal(4), None)]
    curve = curve_from(today, today, points)
    for days, log in [(0, 0), (73, 0.004), (365, 0.02), (438, 0.032), (1825, 0.2)]:
        assert curve.factor(today + timedelta(days), today) == pytest.approx(math.exp(-log))


def test_bootstrapped_rates_price_each_bond_at_par():
    today, par = date(2023, 3, 6), {"3M": 4.93, "6M": 5.22, "1Y": 5.05, "2Y": 4.89, "10Y": 3.98}
    zeros = bootstrap(today, par)
    curve = curve_from(today, today, [RatePoint(t, Decimal(z), None) for t, z in zeros.items()])
    assert curve.factor(date(2023, 9, 6), today) == pytest.approx(1 / 1.0261)
    for years in (1, 2, 10):
        days = [date(2023 + (n + 1) // 2, 3 if n % 2 else 9, 6) for n in range(2 * years)]
        coupons = sum(curve.factor(each, today) for each in days) * par[f"{years}Y"] / 200
        assert coupons + curve.factor(days[-1], today) == pytest.approx(1, abs=5e-5)
