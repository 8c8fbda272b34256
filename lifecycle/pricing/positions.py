"""Positions by book and contract, from the same marks as the values."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from lifecycle.domain.units import per_whole
from lifecycle.pricing.arrays import Floats, Ints, edges_of, expand, pairs, totals
from lifecycle.pricing.portfolio import Portfolio, Values
from lifecycle.pricing.swaptions import Swaptions, deviation_slopes


class Position(NamedTuple):
    book: int
    symbol: str
    contract: str
    currency: str  # of delta and vega
    quantity: float
    delta: float
    vega: float


class _Holdings(NamedTuple):
    """How much each book has of each owner of days: a period, or a case of the variance."""

    book: Ints
    owner: Ints
    amount: Floats


class _Exposures(NamedTuple):
    """What a book, or one unit of an owner of days, has of each series."""

    holder: Ints
    series: Ints
    quantity: Floats
    delta: Floats
    vega: Floats

    def summed(self) -> "_Exposures":
        """With one entry for each holder and series, in their order."""
        holder, series, which = pairs(self.holder, self.series)
        figures = self.quantity, self.delta, self.vega
        return _Exposures(holder, series, *(totals(which, f, len(holder)) for f in figures))


def _joined(parts: Iterable[_Exposures]) -> _Exposures:
    return _Exposures._make(map(np.concatenate, zip(*parts, strict=True))).summed()


def positions(portfolio: Portfolio, values: Values) -> list[Position]:
    """A price moves a value through the expected average and, for an option, its variance."""
    table, marks, links = portfolio.table, values.marks, _Links(portfolio, values)
    ahead = np.flatnonzero(~marks.fixed)
    by_price = (table.leg_weight * table.weight * table.factor * links.fx)[ahead]
    of_periods = links.exposures(table.period[ahead], ahead, by_price, np.zeros(len(ahead)))
    parts = [_of_books(_units_held(portfolio, values), of_periods)]
    if of_cases := [links.exposures(*block) for block in values.dispersion.slopes()]:
        parts.append(_of_books(_variance_held(portfolio, values), _joined(of_cases)))
    if values.swaptions and (slopes := list(deviation_slopes(values.dispersion))):
        of_deviations = _joined(links.exposures(*block) for block in slopes)
        parts.append(_of_books(_deviation_held(portfolio, values.swaptions), of_deviations))
    rows = zip(*(column.tolist() for column in _joined(parts)), strict=True)
    return [Position(book, *links.series[n], *figures) for book, n, *figures in rows]


def _of_books(held: _Holdings, unit: _Exposures) -> _Exposures:
    holding, at = expand(edges_of(unit.holder, held.owner.max(initial=0) + 1), held.owner)
    figures = (held.amount[holding] * f[at] for f in (unit.quantity, unit.delta, unit.vega))
    return _Exposures(held.book[holding], unit.series[at], *figures)


def _units_held(portfolio: Portfolio, values: Values) -> _Holdings:
    """By book and period, with options at their delta."""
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
    return _Holdings(book, period, totals(which, units, len(book)))


def _variance_held(portfolio: Portfolio, values: Values) -> _Holdings:
    """By book and case, the change in value for a unit of variance."""
    strips, held = portfolio.strips, portfolio.held
    strip = portfolio.line_strip[held.line]
    book, case, which = pairs(strips["book"][strip], values.dispersion.case)
    by_variance = strips["quantity"][strip] * held.weight * values.lines.each.by_variance
    return _Holdings(book, case, totals(which, by_variance, len(book)))


def _deviation_held(portfolio: Portfolio, swaptions: Swaptions) -> _Holdings:
    """By book and case, the change in swaptions' value for a unit of deviation."""
    strips, strip = portfolio.strips, portfolio.line_strip[swaptions.line]
    book, case, which = pairs(strips["book"][strip], swaptions.case)
    by_deviation = strips["quantity"][strip] * swaptions.by_deviation
    return _Holdings(book, case, totals(which, by_deviation, len(book)))


class _Links:
    """What each projected day hangs on. A series is a symbol, a contract and a currency."""

    def __init__(self, portfolio: Portfolio, values: Values) -> None:
        self._table, self._marks = table, marks = portfolio.table, values.marks
        numbers: dict[tuple[str, str, str], int] = {}
        links, quoted_in = [], marks.rates.market.reference.quoted_in
        for point, price in enumerate(marks.points):
            currency = table.quotations[table.points[point].quotation].currency
            for symbol, contract, units, slope in price.exposures:
                number = numbers.setdefault((symbol, contract, currency), len(numbers))
                # The factors of a price take cents to dollars, which a quantity has no part in.
                held = units * per_whole(quoted_in.get(symbol, currency))
                links.append((point, number, held, slope, 1 / len(price.exposures)))
        points, series, self._units, self._slope, self._share = np.array(links).reshape(-1, 5).T
        self._edges, self._series = edges_of(points, len(marks.points)), series.astype(np.int64)
        self.series, self.fx = list(numbers), np.nan_to_num(marks.fx, nan=1)

    def exposures(self, owner: Ints, row: Ints, by_price: Floats, by_vol: Floats) -> _Exposures:
        """Of figures that move so with the price and the volatility of these rows of the table."""
        table = self._table
        day, link = expand(self._edges, table.point[row])
        row, by_price = row[day], by_price[day]
        multiplier = table.multiplier[table.period[row]]
        scale = multiplier * self._marks.discount[table.period[row]]
        return _Exposures(
            holder=owner[day],
            series=self._series[link],
            quantity=by_price / self.fx[row] * self._units[link] * multiplier,
            delta=by_price * self._slope[link] * scale,
            vega=by_vol[day] * self._share[link] * scale,
        ).summed()
