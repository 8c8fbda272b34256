"""The price of one pricing day: its fixing, or else a projection from the index's curve."""

import math
from collections.abc import Mapping
from datetime import date
from functools import cached_property
from typing import NamedTuple

from lifecycle.domain.calendars import Calendar, OutOfRange
from lifecycle.domain.dates import first_day, month_of, months_between
from lifecycle.domain.market import Market, fixing
from lifecycle.domain.quotations import Quotation
from lifecycle.domain.units import whole_currency
from lifecycle.pricing.rates import Gaps, Rates
from lifecycle.pricing.rolling import RollModel
from lifecycle.pricing.smiles import Smile


class Exposure(NamedTuple):
    """What one unit of a projected day hangs on."""

    symbol: str
    contract: str
    units: float  # of that series
    slope: float  # the move in the day's price for a rise of 1


class DayPrice(NamedTuple):
    price: float  # NaN where nothing at all is known
    estimated: bool = False
    exposures: tuple[Exposure, ...] = ()
    contract: str = ""  # the curve's month that a projection stands for


class _Curve(NamedTuple):
    settlements: Mapping[str, float]  # by contract
    day: date


class Projector:
    def __init__(self, quotation: Quotation, market: Market, rates: Rates, gaps: Gaps) -> None:
        self._quotation, self._market, self._rates, self._gaps = quotation, market, rates, gaps
        self._index = index = market.reference.index(quotation.index_name)
        self._symbol = index.curve.symbol if index.curve else index.symbol
        self._calendar: Calendar = index.curve.calendar if index.curve else index.calendar
        self.curve_factor = float(index.curve_factor())
        self._months: dict[str, DayPrice] = {}
        self._deliveries: dict[str, DayPrice] = {}

    def price(self, day: date, month: str) -> DayPrice:
        """For a spot index, `month` is the delivery that the day prices, or empty."""
        if day > self._market.day:
            return self._projected(day, month)
        contract = month if self._index.future else ""
        symbol, field = self._quotation.symbol, self._quotation.field
        fixed = fixing(self._market, self._index.name, symbol, field, contract, day)
        if fixed is not None:
            return DayPrice(float(fixed))
        for dated, price in self._market.earlier_prices(symbol, contract, day):
            known = [price.of(each) for each in (field, "settle", "mean_high_low")]
            nearest = next((each for each in known if each is not None), None)
            if nearest is not None and not self._index.calendar.is_known_closed(dated):
                return DayPrice(float(nearest), True)
        return DayPrice(self._projected(day, month).price, True)

    def _projected(self, day: date, contract: str) -> DayPrice:
        index = self._index
        if index.model == "carry":
            return self._by_carry(day)
        if contract and not index.future:
            if contract not in self._deliveries:
                self._deliveries[contract] = self._by_delivery(contract)
            return self._deliveries[contract]
        if not index.curve and not index.model:
            exposure = Exposure(self._symbol, "", 1, 1)
            return DayPrice(self._spot.price + index.basis, True, (exposure,))
        if not contract:
            try:
                contract = index.curve.contract_on(day) if index.curve else month_of(day)
            except OutOfRange:
                contract = "9999-12"  # past the last listed contract, and so past the curve
        if contract not in self._months:
            self._months[contract] = self._by_month(contract)
        return self._months[contract]

    def _missing(self, what: str, wanted: date, found: date | None, symbol: str = "") -> None:
        symbol = symbol or self._symbol
        instead = f"that of {found} stands in" if found else "there is no earlier one"
        self._gaps["missing_curve", symbol] = (
            f"No {symbol} {what} for {wanted}; {instead}. Load it with `lifecycle import prices`."
        )

    @cached_property
    def _curve(self) -> _Curve:
        wanted = self._calendar.preceding(self._market.day)
        curve, day = self._latest_curve(self._symbol, self._calendar)
        if day != wanted:
            self._missing("curve", wanted, None if day == date.min else day)
        return _Curve(curve, day)

    def _latest_curve(self, symbol: str, calendar: Calendar) -> tuple[Mapping[str, float], date]:
        for day, curve in self._market.curves(symbol, calendar.preceding(self._market.day)):
            if not calendar.is_known_closed(day):
                return curve, day
        return {}, date.min

    def _by_delivery(self, month: str) -> DayPrice:
        """A spot index for one delivery month: its own mark, its curve's, or its latest price."""
        if mark := self._own_mark(month):
            return mark
        if self._curve_reaches(month):
            return self._by_month(month)
        exposure = Exposure(self._index.symbol, "", 1, 1)
        return DayPrice(self._latest_spot, True, (exposure,), month)

    @cached_property
    def _own_marks(self) -> tuple[Mapping[str, float], date]:
        return self._latest_curve(self._index.symbol, self._index.calendar)

    def _own_mark(self, month: str) -> DayPrice | None:
        index, (marks, day) = self._index, self._own_marks
        if month not in marks:
            return None
        wanted = index.calendar.preceding(self._market.day)
        if day != wanted:
            if month <= month_of(wanted):
                return None  # a month stops being marked once its delivery begins
            self._missing("curve", wanted, day, index.symbol)
        basis = 0 if index.curve else index.basis  # beside a future, it is the basis to that
        exposure = Exposure(index.symbol, month, 1, 1)
        return DayPrice(marks[month] + basis, day != wanted, (exposure,), month)

    def _curve_reaches(self, month: str) -> bool:
        future = self._index.curve
        curve, _ = self._latest_curve(self._symbol, self._calendar)
        if self._index.model == "roll" and curve and max(curve) < month:
            return True
        if not future or month not in curve:
            return False
        return future.expiries.get(month, date.max) >= self._calendar.preceding(self._market.day)

    @cached_property
    def _latest_spot(self) -> float:
        """An old one is no gap: a pricing day that lacks its fixing has a break of its own."""
        market, index, field = self._market, self._index, self._quotation.field
        wanted = index.calendar.preceding(market.day)
        if (spot := fixing(market, index.name, index.symbol, field, "", wanted)) is not None:
            return float(spot)
        for day, price in market.earlier_prices(index.symbol, "", wanted):
            if (spot := price.of(field)) is not None and not index.calendar.is_known_closed(day):
                return float(spot)
        self._missing("price", wanted, None, index.symbol)
        return math.nan

    @cached_property
    def _spot(self) -> DayPrice:
        market, symbol, field = self._market, self._quotation.symbol, self._quotation.field
        wanted = self._calendar.preceding(market.day)
        if (spot := fixing(market, self._index.name, symbol, field, "", wanted)) is not None:
            return DayPrice(float(spot))
        for day, price in market.earlier_prices(symbol, "", wanted):
            if (spot := price.of(field)) is not None and not self._calendar.is_known_closed(day):
                self._missing("price", wanted, day)
                return DayPrice(float(spot), True)
        self._missing("price", wanted, None)
        return DayPrice(math.nan, True)

    def _by_month(self, contract: str) -> DayPrice:
        curve, day = self._curve
        estimated = day != self._calendar.preceding(self._market.day)
        shares = {contract: 1.0}
        if contract in curve:
            price = curve[contract]
        elif self._index.model == "roll" and curve and max(curve) < contract < "9999":
            price, shares = self._by_rolling(curve, contract)
        else:
            price, estimated = self._nearest(curve, contract), True
        factor = self.curve_factor
        exposures = tuple(
            Exposure(self._symbol, month, share * factor, share * factor)
            for month, share in shares.items()
        )
        basis = 0 if self._index.future else self._index.basis
        return DayPrice(price * factor + basis, estimated, exposures, contract)

    def _nearest(self, curve: Mapping[str, float], contract: str) -> float:
        if not curve:
            return math.nan if self._index.future else self._last_spot()
        if contract < max(curve):  # a hole in the curve: the contract's own last price is nearer
            for day, price in self._market.earlier_prices(self._symbol, contract, self._curve.day):
                recent = (self._curve.day - day).days <= 7
                if recent and price.settle is not None and not self._calendar.is_known_closed(day):
                    return float(price.settle)
        month = first_day(contract)
        return curve[min(curve, key=lambda each: abs(months_between(month, first_day(each))))]

    def _last_spot(self) -> float:
        """The index's own last price, in the curve's terms, for want of any curve."""
        symbol, field = self._quotation.symbol, self._quotation.field
        for _, price in self._market.earlier_prices(symbol, "", self._market.day):
            if (spot := price.of(field)) is not None:
                return (float(spot) - self._index.basis) / self.curve_factor
        return math.nan

    def _by_rolling(
        self, curve: Mapping[str, float], contract: str
    ) -> tuple[float, dict[str, float]]:
        """The last two quoted months play spot and front future. Gives the slope on each too."""
        index = self._index
        *earlier, front = sorted(curve)
        months = months_between(first_day(front), first_day(contract)) + 1

        def forward(spot: float, price: float, mean: float) -> float:
            model = RollModel(spot, price - index.carry * spot, index.carry, index.reversion, mean)
            return float(model.forwards(months)[-1])

        near = earlier[-1] if earlier else "" if not index.curve else front
        spot = curve[near] if near else self._spot.price
        slopes = {near: forward(1, 0, 0)}
        slopes[front] = slopes.get(front, 0) + forward(0, 1, 0)
        return forward(spot, curve[front], index.mean_spread), slopes

    def _by_carry(self, day: date) -> DayPrice:
        index, today = self._index, self._market.day
        spot, estimated = self._spot.price, self._spot.estimated
        curve, stale = self._rates.curve(whole_currency(index.currency))
        income = (x * curve.factor(d, today) for d, x in index.income.items() if today < d <= day)
        years = (day - today).days / 365
        slope = math.exp(-index.yield_pct / 100 * years) / curve.factor(day, today)
        exposure = Exposure(index.symbol, "", 1, slope)
        return DayPrice((spot - sum(income)) * slope, estimated or stale, (exposure,))

    def vol(self, contract: str) -> Smile | None:
        """The volatilities of a projected day, at strikes that are prices of the index."""
        index = self._index
        of_curve = self._symbol, self.curve_factor, 0 if index.future else index.basis
        for symbol, factor, basis in ((index.symbol, 1.0, 0), of_curve):
            vols = self._market.vols(symbol)
            if covering := [vols[key] for key in (contract, "") if key in vols]:
                latest = max(covering, key=lambda rows: rows[0].day)  # on a tie, the month's own
                return Smile.of(latest, factor, basis)
        return None

    @property
    def curve_symbol(self) -> str:
        return self._symbol
