"""Marks: what one unit of each open period is expected to pay. Trades share them."""

from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import numpy as np

from lifecycle.domain.market import Market
from lifecycle.pricing import options
from lifecycle.pricing.arrays import Flags, Floats, Ints, ordinals, totals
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
    variance: Floats
    normal: Flags

    points: list[DayPrice]
    price: Floats
    fx: Floats
    fixed: Flags
    guessed: Flags
    vol: Floats
    variance_by_price: Floats
    variance_by_vol: Floats

    rates: Rates
    unsure_vol: Flags  # by period: an estimate for options only
    gaps: Gaps = field(default_factory=dict)


def mark(table: PeriodTable, scenario: Scenario, optioned: Ints) -> Marks:
    """`optioned` lists the periods that need a variance."""
    gaps: Gaps = {}
    size, rows = len(table.periods), len(table.day)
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
    marks = Marks(
        accrued=np.nan_to_num(accrued),
        unaccrued=np.nan_to_num(unaccrued),
        accrued_share=totals(table.period, table.weight * table.spread_share * fixed, size),
        fixed_rate=np.nan_to_num(fixed_rate) * table.fixed_factor,
        growth=growth,
        year_fraction=year_fraction,
        discount=discount,
        scale=np.where(blind, 0, table.multiplier * discount),
        estimated=estimated | blind,
        variance=np.zeros(size),
        normal=np.zeros(size, bool),
        points=points,
        price=price,
        fx=fx,
        fixed=fixed,
        guessed=guessed,
        vol=np.full(rows, np.nan),
        variance_by_price=np.zeros(rows),
        variance_by_vol=np.zeros(rows),
        rates=rates,
        unsure_vol=np.zeros(size, bool),
        gaps=gaps,
    )
    if len(optioned):
        _disperse(table, scenario, marks, optioned[~blind[optioned]])
    return marks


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


def _disperse(table: PeriodTable, scenario: Scenario, marks: Marks, optioned: Ints) -> None:
    """Fills in the variance of each period's days still to price."""
    sources = [Projector(each, scenario.vol, marks.rates, {}) for each in table.quotations]
    ahead = np.isin(table.period, optioned) & ~marks.fixed
    vols, is_normal = np.full(len(table.points), np.nan), np.zeros(len(table.points), bool)
    found: dict[tuple[int, str], tuple[float, bool] | None] = {}
    for point in np.unique(table.point[ahead]).tolist():
        n, day, _ = table.points[point]
        key = n, marks.points[point].contract or f"{day:%Y-%m}"
        if key not in found:
            found[key] = sources[n].vol(key[1])
        if vol := found[key]:
            vols[point], is_normal[point] = vol
        else:
            symbol = sources[n].curve_symbol
            marks.gaps["missing_vol", symbol] = (
                f"No volatility for {symbol} {key[1]} by {scenario.day}, so options have only "
                "their intrinsic value. Load it with `lifecycle import vols`."
            )
    marks.vol = np.where(ahead, vols[table.point], np.nan)
    weight = table.leg_weight * table.weight * table.factor * marks.fx
    years = np.maximum(table.day - scenario.day.toordinal(), 0) / 365
    for n in optioned.tolist():
        own = table.edges[n] + np.flatnonzero(ahead[table.edges[n] : table.edges[n + 1]])
        if not len(own):
            continue
        vol, relative, prices = marks.vol[own], ~is_normal[table.point[own]], marks.price[own]
        if np.isnan(vol).any():
            marks.unsure_vol[n], vol = True, np.nan_to_num(vol)
        below = (relative & (prices <= 0)).any() or (relative.all() and marks.unaccrued[n] <= 0)
        if below and vol.any():
            symbol = sources[table.quotation[own[0]]].curve_symbol
            marks.unsure_vol[n] = True
            marks.gaps["negative_forward", symbol] = (
                f"A forward on {symbol} is zero or below on {scenario.day}, which a lognormal "
                "volatility cannot price. Load `normal_vol` with `lifecycle import vols`."
            )
        if relative.all() and not below:
            spread = options.lognormal(weight[own], prices, vol, years[own])
        else:
            spread = options.normal(weight[own], prices, vol, years[own], relative)
        marks.variance[n], marks.normal[n] = spread.variance, spread.normal
        marks.variance_by_price[own], marks.variance_by_vol[own] = spread.by_price, spread.by_vol
