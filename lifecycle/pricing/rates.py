"""Interest and exchange rates for any day: fixed if it has passed, and projected if not."""

import math
from datetime import date

import numpy as np

from lifecycle.domain.market import Market, cross_rate, fixing
from lifecycle.domain.periods import Period
from lifecycle.pricing.arrays import Flags, Floats, Ints
from lifecycle.pricing.discount import STALE_AFTER_DAYS, DiscountCurve, curve_from

# What a valuation found missing, as (kind of break, subject) -> message.
Gaps = dict[tuple[str, str], str]


class Rates:
    def __init__(self, market: Market, gaps: Gaps) -> None:
        self.market, self._gaps = market, gaps
        self._curves: dict[str, tuple[DiscountCurve, bool]] = {}

    def curve(self, currency: str) -> tuple[DiscountCurve, bool]:
        """The curve, and whether it is only an estimate."""
        if currency not in self._curves:
            day = self.market.day
            dated, points = self.market.rate_curve(currency) or (date.min, [])
            stale = (day - dated).days > STALE_AFTER_DAYS
            if stale:
                held = f"the latest is of {dated}" if points else "nothing is discounted"
                self._gaps["missing_rates", currency] = (
                    f"No {currency} rate curve for {day}: {held}. "
                    "Load one with `lifecycle import rates`."
                )
            self._curves[currency] = curve_from(day, dated, points), stale
        return self._curves[currency]

    def discount(self, currency: str, days: Ints, origin: date) -> tuple[Floats, Flags]:
        """Factors, and which of them are estimates. Amounts already due need no curve."""
        ahead = days > origin.toordinal()
        if not ahead.any():
            return np.ones(len(days)), ahead
        curve, stale = self.curve(currency)
        return curve.factors(days, origin), ahead & stale

    def growth(self, period: Period) -> tuple[float, bool]:
        """The expected interest on 1 over a period, and whether it is an estimate."""
        market, name = self.market, period.terms.rate_index or ""
        balance, estimated = 1.0, False
        spans = period.rate_spans()
        for day, start, stop in spans:
            if day > market.day:
                curve, stale = self.curve(period.currency)
                return balance / curve.factor(spans[-1][2], start) - 1, estimated or stale
            rate = fixing(market, name, name, "settle", "", day)
            if rate is None:
                earlier = (price.settle for _, price in market.earlier_prices(name, "", day))
                rate, estimated = next((x for x in earlier if x is not None), None), True
            balance *= 1 + float(rate or 0) * (stop - start).days / 36000
        return balance - 1, estimated


class Exchange:
    def __init__(self, market: Market, rates: Rates, gaps: Gaps) -> None:
        self._market, self._rates, self._gaps = market, rates, gaps
        self._fixed: dict[tuple[str, str, date], tuple[float, bool]] = {}

    def _fixing(self, source: str, target: str, day: date) -> tuple[float, bool]:
        key = source, target, day
        if key not in self._fixed:
            market = self._market
            rate = cross_rate(market.fx_rates(day), source, target)
            estimated = rate is None
            if rate is None:
                days = {d for code in (source, target) for d in market.earlier_fx_days(code, day)}
                earlier = (cross_rate(market.fx_rates(d), source, target) for d in sorted(days))
                rate = next(filter(None, reversed(list(earlier))), None)
            self._fixed[key] = math.nan if rate is None else float(rate), estimated
        return self._fixed[key]

    def spot(self, source: str, target: str) -> tuple[float, bool]:
        day = self._market.reference.fx_calendar.preceding(self._market.day)
        rate, estimated = self._fixing(source, target, day)
        if estimated:
            self._gaps["missing_fx", source + target] = (
                f"No exchange rate between {source} and {target} for {day}. "
                "Load it with `lifecycle import fx`."
            )
        return rate, estimated

    def on(self, source: str, target: str, days: Ints) -> tuple[Floats, Flags]:
        """Rates for these days, NaN where nothing is known, and which are estimates."""
        today, calendar = self._market.day, self._market.reference.fx_calendar
        distinct, which = np.unique(days, return_inverse=True)
        opens = [calendar.preceding(date.fromordinal(day)) for day in distinct.tolist()]
        past = [self._fixing(source, target, day) for day in opens if day <= today]
        rates = np.array([rate for rate, _ in past])
        guessed = np.array([estimated for _, estimated in past], bool)
        if ahead := [day.toordinal() for day in opens if day > today]:
            spot, estimated = self.spot(source, target)
            own, own_stale = self._rates.discount(source, np.array(ahead), today)
            other, other_stale = self._rates.discount(target, np.array(ahead), today)
            rates = np.concatenate([rates, spot * own / other])
            guessed = np.concatenate([guessed, own_stale | other_stale | estimated])
        return rates[which], guessed[which]
