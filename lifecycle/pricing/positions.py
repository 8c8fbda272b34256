"""Positions by book and contract, from the same marks as the values."""

from typing import NamedTuple

import numpy as np

from lifecycle.domain.units import per_whole
from lifecycle.pricing.arrays import Floats, Ints, edges_of, expand, pairs, totals
from lifecycle.pricing.portfolio import Portfolio, Values


class Position(NamedTuple):
    book: int
    symbol: str
    contract: str
    currency: str  # of delta and vega
    quantity: float
    delta: float
    vega: float


def positions(portfolio: Portfolio, values: Values) -> list[Position]:
    book, period, units, by_variance = _holdings(portfolio, values)
    series, mark_period, mark_series, figures = _unit_exposures(portfolio, values)
    holding, row = expand(edges_of(mark_period, len(portfolio.table.periods)), period)
    books, numbers, which = pairs(book[holding], mark_series[row])
    linear_quantity, linear_delta, curved_quantity, curved_delta, vega = (f[row] for f in figures)
    held, curved = units[holding], by_variance[holding]
    sums = [
        totals(which, figure, len(books)).tolist()
        for figure in (
            held * linear_quantity + curved * curved_quantity,
            held * linear_delta + curved * curved_delta,
            curved * vega,
        )
    ]
    rows = zip(books.tolist(), numbers.tolist(), *sums, strict=True)
    return [Position(key, *series[n], *figures) for key, n, *figures in rows]


def _holdings(portfolio: Portfolio, values: Values) -> tuple[Ints, Ints, Floats, Floats]:
    """By book and period: the units held, with options at their delta, and value per variance."""
    strips = portfolio.strips
    swaps = ~portfolio.is_option
    books, schedules, which = pairs(strips["book"][swaps], portfolio.strip_schedule[swaps])
    held = totals(which, strips["quantity"][swaps], len(books))
    owner, member = expand(portfolio.edges, schedules)
    optioned = strips["quantity"][portfolio.line_strip]
    book, period, which = pairs(
        np.concatenate([books[owner], strips["book"][portfolio.line_strip]]),
        np.concatenate([portfolio.period[member], portfolio.line_period]),
    )
    units = np.concatenate([held[owner], optioned * values.lines.delta])
    by_variance = totals(which[len(owner) :], optioned * values.lines.by_variance, len(book))
    return book, period, totals(which, units, len(book)), by_variance


def _unit_exposures(
    portfolio: Portfolio, values: Values
) -> tuple[list[tuple[str, str, str]], Ints, Ints, list[Floats]]:
    """For one unit of each period, what it holds of each (symbol, contract, currency)."""
    table, marks = portfolio.table, values.marks
    series: dict[tuple[str, str, str], int] = {}
    links, quoted_in = [], marks.rates.market.reference.quoted_in
    for point, price in enumerate(marks.points):
        currency = table.quotations[table.points[point].quotation].currency
        for symbol, contract, units, slope in price.exposures:
            number = series.setdefault((symbol, contract, currency), len(series))
            # The factors of a price take cents to dollars, which a quantity has no part in.
            held = units * per_whole(quoted_in.get(symbol, currency))
            links.append((point, number, held, slope, 1 / len(price.exposures)))
    link = np.array(links).reshape(-1, 5)
    ahead = np.flatnonzero(~marks.fixed)
    owner, at = expand(edges_of(link[:, 0], len(marks.points)), table.point[ahead])
    row, units, slope = ahead[owner], link[at, 2], link[at, 3]
    period, fx = table.period[row], np.nan_to_num(marks.fx[row], nan=1)
    weight = (table.leg_weight * table.weight * table.factor)[row]
    multiplier, scale = table.multiplier[period], (table.multiplier * marks.discount)[period]
    figures = (
        weight * units * multiplier,
        weight * fx * slope * scale,
        marks.variance_by_price[row] / fx * units * multiplier,
        marks.variance_by_price[row] * slope * scale,
        marks.variance_by_vol[row] * link[at, 4] * scale,
    )
    periods, numbers, which = pairs(period, link[at, 1].astype(np.int64))
    return list(series), periods, numbers, [totals(which, f, len(periods)) for f in figures]
