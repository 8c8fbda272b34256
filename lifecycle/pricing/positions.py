"""Positions by book and contract, from the same marks as the values."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from lifecycle.domain.units import per_whole
from lifecycle.pricing.arrays import Floats, Ints, edges_of, expand, pairs, totals
from lifecycle.pricing.day_table import DayTable
from lifecycle.pricing.marks import Marks
from lifecycle.pricing.portfolio import Portfolio, Values
from lifecycle.pricing.swaptions import deviation_slopes


class Position(NamedTuple):
    book: int
    symbol: str
    contract: str
    currency: str  # of delta and vega
    quantity: float
    delta: float
    vega: float


class _Owned(NamedTuple):
    """How much each book has of each owner of days: an average, or a case of the variance."""

    book: Ints
    owner: Ints
    amount: Floats
    discounted: Floats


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
    table, links = portfolio.table.days, _Links(portfolio.table.days, values.marks)
    ahead = np.flatnonzero(~values.marks.days.fixed)
    by_price = (table.leg_weight * table.weight * table.factor * links.fx)[ahead]
    of_averages = links.exposures(table.average[ahead], ahead, by_price, np.zeros(len(ahead)))
    parts = [_of_books(_units_held(portfolio, values), of_averages)]
    if of_cases := [links.exposures(*block) for block in values.dispersion.slopes()]:
        held = portfolio.holdings
        by_variance = held.weight * values.lines.each.by_variance
        cases = _cases_held(portfolio, values, held.line, values.dispersion.case, by_variance)
        parts.append(_of_books(cases, _joined(of_cases)))
    if (own := values.swaptions) and (slopes := list(deviation_slopes(values.dispersion))):
        cases = _cases_held(portfolio, values, own.line, own.case, own.by_deviation)
        parts.append(_of_books(cases, _joined(links.exposures(*block) for block in slopes)))
    rows = zip(*(column.tolist() for column in _joined(parts)), strict=True)
    return [Position(book, *links.series[n], *figures) for book, n, *figures in rows]


def _of_books(held: _Owned, unit: _Exposures) -> _Exposures:
    holding, at = expand(edges_of(unit.holder, held.owner.max(initial=0) + 1), held.owner)
    return _Exposures(
        holder=held.book[holding],
        series=unit.series[at],
        quantity=held.amount[holding] * unit.quantity[at],
        delta=held.discounted[holding] * unit.delta[at],
        vega=held.discounted[holding] * unit.vega[at],
    )


def _summed(book: Ints, owner: Ints, amount: Floats, discount: Floats) -> _Owned:
    books, owners, which = pairs(book, owner)
    sums = (totals(which, each, len(books)) for each in (amount, amount * discount))
    return _Owned(books, owners, *sums)


def _units_held(portfolio: Portfolio, values: Values) -> _Owned:
    """By book and average, with options at their delta."""
    strips, table, swaps = portfolio.strips, portfolio.table, ~portfolio.is_option
    books, schedules, which = pairs(strips["book"][swaps], portfolio.strip_schedule[swaps])
    held = totals(which, strips["quantity"][swaps], len(books))
    owner, member = expand(portfolio.edges, schedules)
    optioned = strips["quantity"][portfolio.line_strip] * values.lines.delta
    book = np.concatenate([books[owner], strips["book"][portfolio.line_strip]])
    period = np.concatenate([portfolio.period[member], portfolio.line_period])
    units = np.concatenate([held[owner], optioned]) * table.multiplier[period]
    return _summed(book, table.average[period], units, values.marks.discount[period])


def _cases_held(
    portfolio: Portfolio, values: Values, line: Ints, case: Ints, slope: Floats
) -> _Owned:
    """By book and case. `slope` is the change in one unit of a line as its case's figure moves."""
    strips, strip, period = (
        portfolio.strips,
        portfolio.line_strip[line],
        portfolio.line_period[line],
    )
    amount = strips["quantity"][strip] * portfolio.table.multiplier[period] * slope
    return _summed(strips["book"][strip], case, amount, values.marks.discount[period])


class _Links:
    """What each projected day hangs on. A series is a symbol, a contract and a currency."""

    def __init__(self, table: DayTable, marks: Marks) -> None:
        self._table = table
        numbers: dict[tuple[str, str, str], int] = {}
        links, quoted_in = [], marks.rates.market.reference.quoted_in
        for point, price in enumerate(marks.days.points):
            currency = table.quotations[table.points[point].quotation].currency
            for symbol, contract, units, slope in price.exposures:
                number = numbers.setdefault((symbol, contract, currency), len(numbers))
                # The factors of a price take cents to dollars, which a quantity has no part in.
                held = units * per_whole(quoted_in.get(symbol, currency))
                links.append((point, number, held, slope, 1 / len(price.exposures)))
        points, series, self._units, self._slope, self._share = np.array(links).reshape(-1, 5).T
        self._edges, self._series = edges_of(points, len(table.points)), series.astype(np.int64)
        self.series, self.fx = list(numbers), np.nan_to_num(marks.days.fx, nan=1)

    def exposures(self, owner: Ints, row: Ints, by_price: Floats, by_vol: Floats) -> _Exposures:
        """Of figures that move so with the price and the volatility of these rows of the table."""
        day, link = expand(self._edges, self._table.point[row])
        row, by_price = row[day], by_price[day]
        return _Exposures(
            holder=owner[day],
            series=self._series[link],
            quantity=by_price / self.fx[row] * self._units[link],
            delta=by_price * self._slope[link],
            vega=by_vol[day] * self._share[link],
        ).summed()
