"""Discount factors from a stored curve, and zero rates from par yields."""

import math
from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np

from lifecycle.domain.dates import add_months, add_tenor
from lifecycle.domain.market import RatePoint
from lifecycle.pricing.arrays import Floats, Ints, ordinals

STALE_AFTER_DAYS = 7


class DiscountCurve:
    """Log-linear from (day, 1), with the last zero rate beyond the last point."""

    def __init__(self, day: date, zeros: Mapping[date, float]) -> None:
        ahead = sorted(maturity for maturity in zeros if maturity > day)
        self._day = day.toordinal()
        self._years = np.concatenate([[0], (ordinals(ahead) - self._day) / 365])
        self._logs = -self._years * np.array([0, *(zeros[maturity] for maturity in ahead)])
        self._last_zero = zeros[max(zeros)] if zeros else 0.0

    def _log(self, days: Ints) -> Floats:
        years = (days - self._day) / 365
        inside = np.interp(years, self._years, self._logs)
        return np.where(years > self._years[-1], -self._last_zero * years, inside)

    def factors(self, days: Ints, origin: date) -> Floats:
        """Discounted to `origin`. What is due by then counts in full."""
        start = np.array([origin.toordinal()])
        return np.exp(self._log(np.maximum(days, start)) - self._log(start))

    def factor(self, day: date, origin: date) -> float:
        return float(self.factors(ordinals([day]), origin)[0])


def curve_from(day: date, dated: date, points: Sequence[RatePoint]) -> DiscountCurve:
    """An older curve keeps its zero rates, and its tenors count from `day`."""
    zeros = {}
    for point, rate_pct, factor in points:
        if point[-1].isdigit():
            maturity = then = date.fromisoformat(point)
        else:
            maturity, then = add_tenor(day, point), add_tenor(dated, point)
        if factor is None:
            zeros[maturity] = float(rate_pct or 0) / 100
        else:
            zeros[maturity] = -math.log(factor) * 365 / (then - dated).days
    return DiscountCurve(day, zeros)


def bootstrap(day: date, par_pct: Mapping[str, float]) -> dict[str, float]:
    """Zero rates in percent by tenor, from yields of bonds at par with half-yearly coupons.

    Up to six months there is one payment, with simple interest.
    """
    days, logs, zeros = [0.0], [0.0], {}
    for tenor in sorted(par_pct, key=lambda each: add_tenor(day, each)):
        maturity, coupon = add_tenor(day, tenor), par_pct[tenor] / 100
        term = (maturity - day).days
        if maturity < add_months(day, 6):
            log = -math.log1p(coupon * term / 365)
        else:
            halves = round(term / 182.625)
            paid = term * np.arange(halves, 0, -1) / halves
            log = -coupon * term / 365
            reach = np.interp(paid, [days[-1], term], [0, 1])  # how each moves with `log`
            for _ in range(50):
                factors = np.exp(np.interp(paid, [*days, term], [*logs, log]))
                price = coupon / 2 * factors.sum() + factors[0]
                step = (price - 1) / (coupon / 2 * (factors * reach).sum() + factors[0])
                log -= float(step)
                if abs(step) < 1e-12:
                    break
                if not -50 < log < 50:
                    raise ValueError(f"no discount factor fits {tenor}")
        days.append(term)
        logs.append(log)
        zeros[tenor] = -100 * log * 365 / term
    return zeros
