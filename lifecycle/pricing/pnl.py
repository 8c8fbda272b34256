"""Splits the change in each trade's worth by revaluing it one cause at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifecycle.domain.market import Market
from lifecycle.pricing.arrays import Flags, Floats, totals
from lifecycle.pricing.marks import Scenario
from lifecycle.pricing.portfolio import Portfolio
from lifecycle.pricing.rates import Rates

CAUSES = ("new_trade", "amendment", "correction", "price", "fx", "vol", "rates", "carry")

# Settlements that matter to two valuations: whether each holds it, and an adjustment's cause.
CASH = np.dtype(
    [("trade_key", "i4"), ("day", "i4"), ("amount", "f8"), ("currency", "S3")]
    + [(name, "i4") for name in ("then", "now", "cause", "since")]
)
PRICE, CORRECTION, AMENDMENT, NEW_TRADE = range(4)  # rising: the highest names a trade's rest
ENTRY_CAUSES = {None: PRICE, "correction": CORRECTION, "amendment": AMENDMENT}
EVENT_CAUSES = {"book": NEW_TRADE, "agreed_price": CORRECTION}  # any other is an amendment


def discounted(cash: NDArray[Any], rates: Rates, scenario: Scenario) -> tuple[Floats, Flags]:
    """Present values, and which of them are estimates."""
    factors, estimated = np.ones(len(cash)), np.zeros(len(cash), bool)
    currencies = cash["currency"]
    for currency in np.unique(currencies):
        own = currencies == currency
        days = cash["day"][own].astype(np.int64)
        factors[own], estimated[own] = rates.discount(currency.decode(), days, scenario.day)
    return cash["amount"] * factors, estimated


def _steps(
    portfolio: Portfolio, then: Market, revised: Market, now: Market
) -> Iterator[tuple[str, Scenario]]:
    scenario = Scenario.of(then)
    yield "start", scenario
    if revised is not then:
        scenario = Scenario.of(revised)
        yield "correction", scenario
    yield "carry", (scenario := scenario._replace(day=now.day))
    yield "price", (scenario := scenario._replace(price=now))
    if portfolio.table.days.converts:
        yield "fx", (scenario := scenario._replace(fx=now))
    if len(portfolio.line_strip):
        yield "vol", (scenario := scenario._replace(vol=now))
    yield "rates", scenario._replace(rates=now)


def market_moves(
    portfolio: Portfolio, unpaid: NDArray[Any], markets: tuple[Market, Market, Market], size: int
) -> tuple[dict[str, Floats], Floats]:
    """Carries the earlier book to the later market: the move by cause, and where it ends.

    The markets are the earlier date as it was seen, the same as it is seen now, and the later
    date. Amounts that fall due on the way stay in at their face value.
    """
    moves = {}
    worth = np.zeros(size)
    for cause, scenario in _steps(portfolio, *markets):
        values = portfolio.value(scenario)
        present, _ = discounted(unpaid, values.marks.rates, scenario)
        previous = worth
        worth = totals(portfolio.strips["trade_key"], values.total, size)
        worth += totals(unpaid["trade_key"], present, size)
        moves[cause] = worth - previous
    del moves["start"]
    return moves, worth


def by_cause(
    moves: dict[str, Floats], rest: Floats, corrections: Floats, changed: NDArray[Any]
) -> dict[str, Floats]:
    """Adds what revaluing cannot see: adjustments, trade events and rounding at settlement."""
    causes = {cause: moves.get(cause, np.zeros(len(rest))) for cause in CAUSES}
    corrections = np.where(changed == NEW_TRADE, 0, corrections)
    causes["correction"] = causes["correction"] + corrections
    names = {
        PRICE: "price",
        CORRECTION: "correction",
        AMENDMENT: "amendment",
        NEW_TRADE: "new_trade",
    }
    for code, name in names.items():
        causes[name] = causes[name] + np.where(changed == code, rest - corrections, 0)
    return causes
