"""Whether a swaption was worth exercising, on the market of its own exercise date."""

from decimal import Decimal
from typing import NamedTuple

from lifecycle.domain import swaptions
from lifecycle.domain.layout import Resolver
from lifecycle.domain.market import Market
from lifecycle.domain.rounding import rounded
from lifecycle.domain.terms import Trade
from lifecycle.domain.units import minor_places
from lifecycle.engine.firm_value import periods_of
from lifecycle.pricing.marks import Scenario
from lifecycle.pricing.portfolio import Portfolio


class Moneyness(NamedTuple):
    swap_value: Decimal  # to us, of the swap that exercising makes
    is_in: bool  # for its holder, who may be the other side
    is_firm: bool  # whether that day's own prices were there

    @property
    def lapses(self) -> bool:
        return self.is_firm and not self.is_in


def moneyness(trade: Trade, resolver: Resolver, market: Market) -> Moneyness:
    swap = swaptions.exercised(trade)._replace(status="live", settled_to=None)
    portfolio = Portfolio.of([(0, *line) for line in periods_of(swap, resolver)])
    values = portfolio.value(Scenario.of(market))
    places = minor_places(resolver.currency(trade.parts[0].schedule))
    worth = rounded(Decimal(float(values.total.sum())), places)
    # An old discount curve only scales the value, so it does not hold the judgement up.
    is_firm = not values.marks.days.guessed.any() and values.marks.scale.all()
    return Moneyness(worth, worth * trade.sign > 0, bool(is_firm))
