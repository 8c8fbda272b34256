"""Values terms that are not stored, with the code that values the book."""

from collections.abc import Iterator

from lifecycle.domain.layout import Resolver, amounts_of
from lifecycle.domain.market import Market
from lifecycle.domain.periods import Period
from lifecycle.domain.settlement import Amounts
from lifecycle.domain.terms import Trade
from lifecycle.errors import LifecycleError
from lifecycle.pricing.marks import Scenario
from lifecycle.pricing.portfolio import Portfolio


def periods_of(trade: Trade, resolver: Resolver) -> Iterator[tuple[Amounts, Period]]:
    for strip in resolver.strips(trade):
        amounts = amounts_of(trade, strip.part)
        yield from ((amounts, resolver.period(terms)) for terms in strip.periods)


def firm_value(trade: Trade, resolver: Resolver, market: Market) -> float:
    """Of a trade's periods, all open. Cash is about to be set by it, so an estimate is refused."""
    portfolio = Portfolio.of([(0, *line) for line in periods_of(trade, resolver)])
    values = portfolio.value(Scenario.of(market))
    if values.estimated.any():
        cause = next(iter(values.marks.gaps.values()), "A fixing or a far contract is missing.")
        raise LifecycleError(f"{trade.trade_id} has no firm value on {market.day}. {cause}")
    return float(values.total.sum())
