"""The fees that the market sets: for ending open periods, and for restriking them."""

from datetime import date
from decimal import Decimal

from lifecycle.domain import amending
from lifecycle.domain.layout import Resolver
from lifecycle.domain.market import Market
from lifecycle.domain.reference import Reference
from lifecycle.domain.resolving import payment_after
from lifecycle.domain.rounding import rounded
from lifecycle.domain.terms import Trade
from lifecycle.domain.units import minor_places
from lifecycle.engine.firm_value import firm_value
from lifecycle.errors import LifecycleError
from lifecycle.pricing.rates import Rates


def fee_date(trade: Trade, day: date, reference: Reference) -> date:
    return payment_after(day, trade.parts[-1].schedule, reference)


def _fee_worth(value: float, trade: Trade, resolver: Resolver, market: Market) -> Decimal:
    """The fee whose present value is that much."""
    currency = resolver.currency(trade.parts[0].schedule)
    curve, _ = Rates(market, {}).curve(currency)
    amount = value / curve.factor(fee_date(trade, market.day, resolver.reference), market.day)
    return rounded(Decimal(amount), minor_places(currency))


def termination_fee(
    remainder: Trade, percent: Decimal, resolver: Resolver, market: Market
) -> Decimal:
    """`remainder` has a trade's open periods alone."""
    worth = firm_value(remainder, resolver, market) * float(percent) / 100
    return _fee_worth(worth, remainder, resolver, market)


def _value_at(price: Decimal, remainder: Trade, resolver: Resolver, market: Market) -> float:
    return firm_value(amending.repriced(remainder, lambda _: True, price), resolver, market)


def fair_price(remainder: Trade, resolver: Resolver, market: Market) -> Decimal:
    floating = _value_at(Decimal(0), remainder, resolver, market)
    if not (annuity := floating - _value_at(Decimal(1), remainder, resolver, market)):
        raise LifecycleError("the open periods have no quantity, so they have no fair price")
    period = resolver.period(resolver.strips(remainder)[0].periods[0])
    places = max(window.quotation.decimals for window in period.windows)
    return rounded(Decimal(floating / annuity), places)


def restrike_fee(remainder: Trade, price: Decimal, resolver: Resolver, market: Market) -> Decimal:
    """What keeps the value of the open periods when they take that price."""
    given_up = firm_value(remainder, resolver, market) - _value_at(
        price, remainder, resolver, market
    )
    return _fee_worth(given_up, remainder, resolver, market)
