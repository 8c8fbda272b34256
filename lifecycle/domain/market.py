"""What is known of the market at one clock. The store supplies it; pricing only asks."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple, Protocol

from lifecycle.domain.reference import Reference
from lifecycle.domain.rounding import EXACT

INVERSE_TOLERANCE = Decimal("0.01")  # an exchange rate and its inverse this close are one fact


class Price(NamedTuple):
    settle: Decimal | None
    high: Decimal | None
    low: Decimal | None

    def of(self, field: str) -> Decimal | None:
        if field != "mean_high_low":
            return {"settle": self.settle, "high": self.high, "low": self.low}[field]
        if self.high is None or self.low is None:
            return None
        return EXACT.divide(EXACT.add(self.high, self.low), 2)


class RatePoint(NamedTuple):
    point: str  # a tenor, or an ISO date
    rate_pct: Decimal | None
    discount_factor: Decimal | None


class Vol(NamedTuple):
    day: date
    vol_pct: Decimal | None
    normal_vol: Decimal | None
    strike: Decimal | None = None  # None covers every strike


class Market(Protocol):
    """Nothing dated after `day` is ever returned."""

    day: date
    reference: Reference

    def price(self, symbol: str, contract: str, day: date) -> Price | None: ...

    def earlier_prices(self, symbol: str, contract: str, day: date) -> Sequence[tuple[date, Price]]:
        """The last few on or before a day, latest first."""

    def curves(self, symbol: str, day: date) -> Iterator[tuple[date, Mapping[str, float]]]:
        """Settlements by contract for each stored day on or before one, latest first."""

    def substitute(self, index: str, day: date) -> Decimal | None: ...

    def fx_rates(self, day: date) -> Mapping[str, Decimal]: ...

    def earlier_fx_days(self, currency: str, day: date) -> Sequence[date]:
        """The last few days before one with a rate for this currency, latest first."""

    def rate_curve(self, currency: str) -> tuple[date, Sequence[RatePoint]] | None: ...

    def vols(self, symbol: str) -> Mapping[str, Sequence[Vol]]:
        """By contract, the rows of its latest date; the empty contract covers every month."""


def published(market: Market, symbol: str, field: str, contract: str, day: date) -> Decimal | None:
    price = market.price(symbol, contract, day)
    return price.of(field) if price else None


def fixing(
    market: Market, index: str, symbol: str, field: str, contract: str, day: date
) -> Decimal | None:
    """A substitute stands until a person withdraws it, even once the real price is there."""
    agreed = market.substitute(index, day)
    return published(market, symbol, field, contract, day) if agreed is None else agreed


def is_far(price: Decimal, neighbour: Decimal) -> bool:
    """Far enough to be worth a second look."""
    return abs(price - neighbour) > Decimal("0.3") * abs(neighbour)


def cross_rate(rates: Mapping[str, Decimal], source: str, target: str) -> Fraction | None:
    """Units of `target` for one of `source`: as loaded, inverted, or through a shared currency."""

    def direct(base: str, quote: str) -> Fraction | None:
        if base + quote in rates:
            return Fraction(rates[base + quote])
        return 1 / Fraction(rates[quote + base]) if quote + base in rates else None

    if (rate := direct(source, target)) is not None:
        return rate
    for shared in sorted({code for pair in rates for code in (pair[:3], pair[3:])}):
        first, second = direct(source, shared), direct(shared, target)
        if first is not None and second is not None:
            return first * second
    return None
