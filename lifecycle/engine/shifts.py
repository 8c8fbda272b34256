"""Moves of a symbol's prices, as a user writes them, and the market after them."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from lifecycle.domain.market import Market, Price, RatePoint, Vol
from lifecycle.domain.reference import Reference, code_key
from lifecycle.errors import LifecycleError, unknown
from lifecycle.intake.numbers import parse_number


class Shift(NamedTuple):
    factor: Decimal = Decimal(1)
    amount: Decimal = Decimal(0)  # in the units that the symbol is quoted in

    def of(self, price: Decimal) -> Decimal:
        return price * self.factor + self.amount


def parse_shifts(reference: Reference, texts: Mapping[str, object]) -> dict[str, Shift]:
    """By the stored spelling of each symbol."""
    if not texts:
        raise LifecycleError("give at least one shift, such as CL=-10% or NG=+0.5")
    shifts: dict[str, Shift] = {}
    for name, text in texts.items():
        if (symbol := _symbol(reference, name)) in shifts:
            raise LifecycleError(f"{symbol} is shifted twice; give it once")
        shifts[symbol] = _shift(symbol, str(text).strip())
    return shifts


def _symbol(reference: Reference, name: str) -> str:
    symbols = [each for each in reference.symbols if each not in reference.names("rate_index")]
    for symbol in symbols:
        if code_key(symbol) == code_key(name):
            return symbol
    for index in reference.published_indices:
        if code_key(index.name) == code_key(name):
            symbol = index.curve.symbol if index.curve else index.symbol
            raise LifecycleError(f"{index.name} is an index; shift its curve, which is {symbol}")
    raise LifecycleError(unknown("symbol", name, symbols))


def _shift(symbol: str, text: str) -> Shift:
    try:
        size = parse_number(text.removesuffix("%").strip())
    except ValueError:
        raise LifecycleError(
            f"the shift of {symbol}, {text!r}, is no amount or percentage; "
            "write it like +0.5 or -10%"
        ) from None
    if not text.endswith("%"):
        return Shift(amount=size)
    if size < -100:
        raise LifecycleError(
            f"{symbol} cannot fall by more than 100%; for prices below zero, shift it by an amount"
        )
    return Shift(factor=1 + size / 100)


class ShiftedMarket:
    """A market to project from. A spot price moves too, since it may be all the curve there is.

    Days that have fixed must therefore keep the prices of the real one.
    """

    def __init__(self, real: Market, shifts: Mapping[str, Shift]) -> None:
        self._real, self._shifts = real, shifts
        self.day, self.reference = real.day, real.reference

    def _moved(self, symbol: str, price: Price) -> Price:
        shift = self._shifts.get(symbol, Shift())
        return Price._make(None if each is None else shift.of(each) for each in price)

    def price(self, symbol: str, contract: str, day: date) -> Price | None:
        price = self._real.price(symbol, contract, day)
        return None if price is None else self._moved(symbol, price)

    def earlier_prices(self, symbol: str, contract: str, day: date) -> Sequence[tuple[date, Price]]:
        found = self._real.earlier_prices(symbol, contract, day)
        return [(dated, self._moved(symbol, price)) for dated, price in found]

    def curves(self, symbol: str, day: date) -> Iterator[tuple[date, Mapping[str, float]]]:
        factor, amount = map(float, self._shifts.get(symbol, Shift()))
        for dated, curve in self._real.curves(symbol, day):
            yield dated, {contract: price * factor + amount for contract, price in curve.items()}

    def substitute(self, index: str, day: date) -> Decimal | None:
        if (agreed := self._real.substitute(index, day)) is None:
            return None
        return self._shifts.get(self.reference.index(index).symbol, Shift()).of(agreed)

    def fx_rates(self, day: date) -> Mapping[str, Decimal]:
        return self._real.fx_rates(day)

    def earlier_fx_days(self, currency: str, day: date) -> Sequence[date]:
        return self._real.earlier_fx_days(currency, day)

    def rate_curve(self, currency: str) -> tuple[date, Sequence[RatePoint]] | None:
        return self._real.rate_curve(currency)

    def vols(self, symbol: str) -> Mapping[str, Sequence[Vol]]:
        return self._real.vols(symbol)
