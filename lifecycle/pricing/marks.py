"""Marks: what one unit of each open period is expected to pay. Trades share them."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from lifecycle.domain.market import Market
from lifecycle.pricing.arrays import Flags, Floats, ordinals, totals
from lifecycle.pricing.day_table import DayTable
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


class AverageMarks(NamedTuple):
    """By average. A price of which nothing at all is known is NaN."""

    accrued: Floats
    unaccrued: Floats
    accrued_share: Floats
    fixed_rate: Floats
    growth: Floats
    year_fraction: Floats
    estimated: Flags

    @property
    def is_blind(self) -> Flags:
        return np.isnan(self.accrued + self.unaccrued + self.fixed_rate)


class DayMarks(NamedTuple):
    """By row of the day table, but for `points`, which is by its distinct days."""

    points: list[DayPrice]
    price: Floats
    fx: Floats
    fixed: Flags
    guessed: Flags
    fx_guessed: Flags


@dataclass
class Marks:
    """The arrays are by period."""

    accrued: Floats
    unaccrued: Floats
    accrued_share: Floats
    fixed_rate: Floats
    growth: Floats
    year_fraction: Floats  # ACT/360, for the spread on interest
    discount: Floats
    scale: Floats  # multiplier × discount; zero where no price at all is known
    estimated: Flags

    averages: AverageMarks
    days: DayMarks
    rates: Rates
    gaps: Gaps


def mark(table: PeriodTable, scenario: Scenario) -> Marks:
    gaps: Gaps = {}
    rates = Rates(scenario.rates, gaps)
    exchange = Exchange(scenario.fx, rates, gaps)
    projectors = [Projector(each, scenario.price, rates, gaps) for each in table.days.quotations]
    days = _mark_days(table.days, projectors, exchange, scenario.price.day)
    averages, own = _mark_averages(table.days, days, rates, exchange), table.average

    discount, estimated = np.ones(len(own)), averages.estimated[own]
    for currency, paid in table.by_currency.items():
        discount[paid], stale = rates.discount(currency, table.payment_day[paid], scenario.day)
        estimated[paid] |= stale
    discount[table.days.is_margin[own]] = 1  # a move in a future is paid as it happens

    # With no price at all, the nearest thing known is the fixed price: the period is worth zero.
    blind = averages.is_blind[own]
    return Marks(
        accrued=np.nan_to_num(averages.accrued)[own],
        unaccrued=np.nan_to_num(averages.unaccrued)[own],
        accrued_share=averages.accrued_share[own],
        fixed_rate=np.nan_to_num(averages.fixed_rate)[own],
        growth=averages.growth[own],
        year_fraction=averages.year_fraction[own],
        discount=discount,
        scale=np.where(blind, 0, table.multiplier * discount),
        estimated=estimated | blind,
        averages=averages,
        days=days,
        rates=rates,
        gaps=gaps,
    )


def _mark_days(
    table: DayTable, projectors: list[Projector], exchange: Exchange, today: date
) -> DayMarks:
    points = [projectors[n].price(day, contract) for n, day, contract in table.points]
    fixed = table.day <= today.toordinal()
    agreed = fixed & ~np.isnan(table.agreed)
    price = np.where(agreed, table.agreed, np.array([p.price for p in points])[table.point])
    guessed = np.array([point.estimated for point in points], bool)[table.point] & ~agreed
    fx, fx_guessed = _conversion(table, exchange)
    return DayMarks(points, price, fx, fixed, guessed, fx_guessed)


def _mark_averages(
    table: DayTable, days: DayMarks, rates: Rates, exchange: Exchange
) -> AverageMarks:
    size = len(table.averages)
    share = table.leg_weight * table.weight * table.factor * days.fx * days.price
    estimated = totals(table.average, days.guessed | days.fx_guessed, size) > 0
    fixed_rate = np.ones(size)
    for pair, own in table.by_fixed_pair.items():
        last_days = ordinals(table.averages[n].last_pricing_day for n in own)
        fixed_rate[own], unsure = exchange.on(*pair, last_days)
        estimated[own] |= unsure
    growth, year_fraction = np.zeros(size), np.zeros(size)
    for n in table.paying_interest:
        growth[n], unsure_rate = rates.growth(table.averages[n])
        year_fraction[n] = table.averages[n].calendar_days / 360
        estimated[n] |= unsure_rate
    return AverageMarks(
        accrued=totals(table.average, np.where(days.fixed, share, 0), size),
        unaccrued=totals(table.average, np.where(days.fixed, 0, share), size),
        accrued_share=totals(table.average, table.weight * table.spread_share * days.fixed, size),
        fixed_rate=fixed_rate * table.fixed_factor,
        growth=growth,
        year_fraction=year_fraction,
        estimated=estimated,
    )


def _conversion(table: DayTable, exchange: Exchange) -> tuple[Floats, Flags]:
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
