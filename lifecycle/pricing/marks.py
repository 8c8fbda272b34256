"""Marks: what one unit of each open period is expected to pay. Trades share them."""

from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import numpy as np

from lifecycle.domain.market import Market
from lifecycle.pricing.arrays import Flags, Floats, ordinals, totals
from lifecycle.pricing.period_table import PeriodTable
from lifecycle.pricing.projection import DayPrice, Projector
from lifecycle.pricing.rates import Exchange, Gaps, Rates


class Scenario(NamedTuple):
    """A valuation date, and the market that each kind of input is taken from.

    A valuation takes all from one market. P&L moves them one at a time.
    """

    day: date
    price: Market
    fx: Market
    vol: Market
    rates: Market

    @classmethod
    def of(cls, market: Market) -> "Scenario":
        return cls(market.day, market, market, market, market)


@dataclass
class Marks:
    """Arrays by period, then by row of the period table."""

    accrued: Floats
    unaccrued: Floats
    accrued_share: Floats
    fixed_rate: Floats
    growth: Floats
    year_fraction: Floats  # ACT/360, for the spread on interest
    discount: Floats
    scale: Floats  # multiplier × discount; zero where no price at all is known
    estimated: Flags

    points: list[DayPrice]
    price: Floats
    fx: Floats
    fixed: Flags
    guessed: Flags

    rates: Rates
    gaps: Gaps = field(default_factory=dict)


def mark(table: PeriodTable, scenario: Scenario) -> Marks:
    gaps: Gaps = {}
    size = len(table.periods)
    rates = Rates(scenario.rates, gaps)
    exchange = Exchange(scenario.fx, rates, gaps)
    projectors = [Projector(each, scenario.price, rates, gaps) for each in table.quotations]
    points = [projectors[n].price(day, contract) for n, day, contract in table.points]
    fixed = table.day <= scenario.price.day.toordinal()
    agreed = fixed & ~np.isnan(table.agreed)
    price = np.where(agreed, table.agreed, np.array([p.price for p in points])[table.point])
    guessed = np.array([point.estimated for point in points], bool)[table.point] & ~agreed
    fx, fx_guessed = _conversion(table, exchange)

    share = table.leg_weight * table.weight * table.factor * fx * price
    accrued = totals(table.period, np.where(fixed, share, 0), size)
    unaccrued = totals(table.period, np.where(fixed, 0, share), size)
    estimated = totals(table.period, guessed | fx_guessed, size) > 0

    discount, fixed_rate = np.ones(size), np.ones(size)
    for currency, own in table.by_currency.items():
        discount[own], stale = rates.discount(currency, table.payment_day[own], scenario.day)
        estimated[own] |= stale
    discount[table.margins] = 1  # a move in a future is paid as it happens
    for pair, own in table.by_fixed_pair.items():
        days = ordinals(table.periods[n].last_pricing_day for n in own)
        fixed_rate[own], unsure = exchange.on(*pair, days)
        estimated[own] |= unsure
    growth, year_fraction = np.zeros(size), np.zeros(size)
    for n in table.paying_interest:
        growth[n], unsure_rate = rates.growth(table.periods[n])
        year_fraction[n] = table.periods[n].calendar_days / 360
        estimated[n] |= unsure_rate

    # With no price at all, the nearest thing known is the fixed price: the period is worth zero.
    blind = np.isnan(accrued + unaccrued + fixed_rate)
    return Marks(
        accrued=np.nan_to_num(accrued),
        unaccrued=np.nan_to_num(unaccrued),
        accrued_share=totals(table.period, table.weight * table.spread_share * fixed, size),
        fixed_rate=np.nan_to_num(fixed_rate) * table.fixed_factor,
        growth=growth,
        year_fraction=year_fraction,
        discount=discount,
        scale=np.where(blind, 0, table.multiplier * discount),
        estimated=estimated | blind,
        points=points,
        price=price,
        fx=fx,
        fixed=fixed,
        guessed=guessed,
        rates=rates,
        gaps=gaps,
    )


def _conversion(table: PeriodTable, exchange: Exchange) -> tuple[Floats, Flags]:
    """The exchange rate that each row's price is multiplied by."""
    fx, guessed = np.ones(len(table.day)), np.zeros(len(table.day), bool)
    for n, quotation in enumerate(table.quotations):
        if quotation.price_currency == quotation.currency:
            continue
        own = np.flatnonzero(table.quotation == n)
        legs = table.leg[own]
        days = table.leg_last_day[legs] if quotation.fx == "last" else table.day[own]
        rates, guessed[own] = exchange.on(quotation.price_currency, quotation.currency, days)
        if quotation.fx == "average":
            rates = totals(legs, table.weight[own] * rates, 0)[legs]
        fx[own] = rates
    return fx, guessed
