"""What a complete period pays, in exact arithmetic."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal, localcontext
from fractions import Fraction
from typing import NamedTuple

from lifecycle.domain.market import Market, cross_rate, fixing
from lifecycle.domain.payoffs import BY_NUMBER, SWAP
from lifecycle.domain.periods import Leg, Period, Window
from lifecycle.domain.quotations import Quotation
from lifecycle.domain.rounding import EXACT, ZERO, plain, rounded


class Input(NamedTuple):
    """One fixing that a period needs. For an exchange rate, `name` is the pair."""

    kind: str  # price, fx or rate
    name: str
    day: date
    contract: str = ""
    symbol: str = ""
    field: str = "settle"

    @property
    def key(self) -> str:
        return f"{self.name} {self.day} {self.contract}".rstrip()

    def read(self, market: Market) -> str | None:
        """As exact text: a decimal, or a ratio for an inverted or crossed rate."""
        if self.kind == "fx":
            rate = cross_rate(market.fx_rates(self.day), self.name[:3], self.name[3:])
            return None if rate is None else str(rate)
        price = fixing(market, self.name, self.symbol, self.field, self.contract, self.day)
        return None if price is None else plain(price)


class PeriodPrice(NamedTuple):
    """All that the market says about a period; each trade adds only its own amounts."""

    floating: Decimal  # before the spread
    fixed_rate: Fraction | None  # converts the fixed price
    growth: Fraction | None  # the interest on 1, before the spread
    inputs: Mapping[str, str]

    @property
    def figures(self) -> tuple[Decimal, Fraction | None, Fraction | None]:
        """All that bears on an amount. Other inputs may round to the same."""
        return self.floating, self.fixed_rate, self.growth


class Amounts(NamedTuple):
    """A part's figures, signed from our side."""

    payoff: int  # the number of its type
    quantity: Decimal  # negative for a seller, as is the notional
    fixed_price: Decimal
    spread: Decimal
    floor_price: Decimal | None
    notional: Decimal
    rate_spread_pct: Decimal
    wing_price: Decimal | None
    unit_premium: Decimal = ZERO
    exercise_day: int = 0  # the ordinal of a swaption's exercise date; it settles nothing


def price_input(quotation: Quotation, day: date, contract: str) -> Input:
    return Input("price", quotation.index_name, day, contract, quotation.symbol, quotation.field)


def price_inputs(window: Window) -> list[Input]:
    days = zip(window.days, window.contracts, strict=True)
    return [price_input(window.quotation, day, contract) for day, contract in days]


def fx_inputs(window: Window) -> list[Input]:
    pair = window.quotation.price_currency + window.quotation.currency
    return [Input("fx", pair, day) for day in window.fx_days]


def fixed_fx_input(period: Period) -> Input | None:
    day = period.fixed_fx_day
    return Input("fx", period.fixed_currency + period.currency, day) if day else None


def rate_inputs(period: Period) -> list[Input]:
    name = period.terms.rate_index or ""
    return [Input("rate", name, day, "", name) for day in period.rate_days]


def inputs_of(period: Period, until: date = date.max) -> list[Input]:
    """The fixings that a period needs, of those dated by `until`."""
    needed = rate_inputs(period)
    for window in period.windows:
        agreed = window.agreed or (None,) * len(window.days)
        needed += [x for x, own in zip(price_inputs(window), agreed, strict=True) if own is None]
        needed += fx_inputs(window)
    if fixed := fixed_fx_input(period):
        needed.append(fixed)
    return [each for each in needed if each.day <= until]


def read_inputs(
    period: Period, market: Market, withdrawn: Mapping[str, str] | None = None
) -> dict[str, str] | None:
    """None while any is missing, unless `withdrawn` has what the period was settled on."""
    found = {}
    for each in inputs_of(period):
        if (value := each.read(market) or (withdrawn or {}).get(each.key)) is None:
            return None
        found[each.key] = value
    return found


def window_prices(window: Window, inputs: Mapping[str, str]) -> list[Decimal]:
    agreed = window.agreed or (None,) * len(window.days)
    pairs = zip(price_inputs(window), agreed, strict=True)
    return [Decimal(inputs[each.key]) if own is None else own for each, own in pairs]


def _mean(values: Sequence[Decimal], weights: Sequence[Decimal]) -> Fraction:
    """Sums of decimals are exact, so only the one division needs a ratio."""
    with localcontext(EXACT):
        if not weights:
            return Fraction(sum(values)) / len(values)
        weighted = sum(w * x for w, x in zip(weights, values, strict=True))
        return Fraction(weighted) / Fraction(sum(weights))


def average(window: Window, inputs: Mapping[str, str]) -> Fraction:
    """In the trade's unit and currency, before rounding."""
    prices = window_prices(window, inputs)
    if not window.fx_days:
        return _mean(prices, window.weights) * window.quotation.factor
    weights = [Fraction(weight) for weight in window.weights] or [Fraction(1)] * len(prices)
    rates = [Fraction(inputs[each.key]) for each in fx_inputs(window)]
    terms = [weight * rate for weight, rate in zip(weights, rates, strict=True)]
    if window.quotation.fx == "daily":
        total = sum(term * Fraction(price) for term, price in zip(terms, prices, strict=True))
    else:
        total = sum(terms) * _mean(prices, window.weights)
    return Fraction(total) / sum(weights) * window.quotation.factor


def index_price(legs: Sequence[Leg], inputs: Mapping[str, str]) -> Decimal:
    """The weighted sum of one index's legs, rounded once. It is negative for `minus_index`."""
    exact = sum((leg.weight * average(leg.window, inputs) for leg in legs), Fraction())
    return rounded(exact, legs[0].window.quotation.decimals)


def period_price(period: Period, inputs: Mapping[str, str]) -> PeriodPrice:
    floating = ZERO
    for legs in period.legs_by_index.values():
        floating = EXACT.add(floating, index_price(legs, inputs))
    fixed = fixed_fx_input(period)
    fixed_rate = Fraction(inputs[fixed.key]) if fixed else None
    if period.fixed_factor != 1:
        fixed_rate = Fraction(period.fixed_factor) * (fixed_rate or 1)
    growth = None
    if period.rate_days:
        balance = Fraction(1)
        for each, (_, start, stop) in zip(rate_inputs(period), period.rate_spans(), strict=True):
            balance *= 1 + Fraction(inputs[each.key]) * (stop - start).days / 36000
        growth = balance - 1
    return PeriodPrice(floating, fixed_rate, growth, inputs)


def settle(amounts: Amounts, period: Period, price: PeriodPrice) -> tuple[Decimal, Decimal]:
    """The floating price, and the amount that is owed to us."""
    floating = EXACT.add(price.floating, amounts.spread) if amounts.spread else price.floating
    quantity = amounts.quantity
    if period.multiplier != 1:
        quantity = EXACT.multiply(quantity, period.multiplier)
    if period.per_whole != 1:
        quantity = EXACT.divide(quantity, period.per_whole)
    is_plain = price.fixed_rate is None and price.growth is None and period.quantity_factor == 1
    if is_plain:
        # Most of a book. With nothing to divide, decimals are as exact as ratios, and quicker.
        amount = EXACT.multiply(quantity, _plain_per_unit(amounts, floating))
        return floating, rounded(amount, period.places)
    total = Fraction(quantity) * _per_unit(amounts, Fraction(floating), price.fixed_rate or 1)
    if period.quantity_factor != 1:
        total *= period.quantity_factor
    if price.growth is not None:
        margin = Fraction(amounts.rate_spread_pct) * period.calendar_days / 36000
        total -= Fraction(amounts.notional) * (price.growth + margin)
    return floating, rounded(total, period.places)


def period_premium(amounts: Amounts, period: Period) -> Decimal:
    """What the `unit_premium` comes to in a period, as owed to us."""
    premium = Fraction(amounts.quantity) * Fraction(amounts.unit_premium)
    return rounded(-premium * period.cash_multiplier, period.places)


def _plain_per_unit(amounts: Amounts, floating: Decimal) -> Decimal:
    if amounts.payoff == SWAP.number:  # most trades, and the hot loop of a month end
        return EXACT.subtract(floating, amounts.fixed_price)
    paid = ZERO
    for holding in BY_NUMBER[amounts.payoff].holdings:
        over = EXACT.subtract(floating, getattr(amounts, holding.strike))
        paid = EXACT.fma(over, holding.share(over > 0), paid)
    return paid


def _per_unit(amounts: Amounts, floating: Fraction, fixed_rate: Fraction | int) -> Fraction:
    paid = Fraction()
    for holding in BY_NUMBER[amounts.payoff].holdings:
        over = floating - Fraction(getattr(amounts, holding.strike)) * fixed_rate
        paid += over * holding.share(over > 0)
    return paid


def shown(value: str) -> str:
    """An input's exact text for a reader: a ratio becomes a decimal of up to ten places."""
    return plain(rounded(Fraction(value), 10)) if "/" in value else value
