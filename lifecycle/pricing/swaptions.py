"""European swaptions: one option on all of a trade's periods together.

The portfolio prices each period of a swaption as a forward, on a line of its own. Here the lines
of each trade are pooled, the option is priced, and its value is dealt back to them.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lifecycle.domain.payoffs import PAYOFFS
from lifecycle.pricing import options
from lifecycle.pricing.arrays import Flags, Floats, Ints, totals
from lifecycle.pricing.dispersion import CaseSlopes, Dispersion
from lifecycle.pricing.marks import Marks

PUTS = [payoff.number for payoff in PAYOFFS if payoff.right == "put"]
VOL_POINT = 0.01


class Pooled(NamedTuple):
    """By swaption, what goes into the formula and what comes out."""

    annuity: Floats
    fair_price: Floats
    strike: Floats
    years: Floats
    vol: Floats  # in the price's unit where `is_normal`
    is_normal: Flags
    value: Floats  # for one unit of the annuity
    delta: Floats


class Swaptions(NamedTuple):
    """By line of the portfolio that is a swaption's, for one unit and undiscounted."""

    line: Ints
    case: Ints  # of the dispersion
    owner: Ints  # its place in `pooled`
    value: Floats
    delta: Floats
    by_deviation: Floats  # the change in value for a unit of its case's deviation
    pooled: Pooled


def _over(top: Floats, bottom: Floats) -> Floats:
    return np.asarray(np.divide(top, bottom, out=np.zeros_like(top), where=bottom != 0))


def _deviations(dispersion: Dispersion) -> Floats:
    """By case, the yearly deviation of the average in the price's unit, if all days move as one."""
    found = np.zeros(len(dispersion.variance))
    for cases, _, days in dispersion.days():
        in_price = days.vols * np.where(days.relative, days.prices, 1)
        found[cases] = (days.weights * in_price).sum(axis=1)
    return found


def deviation_slopes(dispersion: Dispersion) -> Iterator[CaseSlopes]:
    for cases, rows, days in dispersion.days():
        by_price = days.weights * days.vols * days.relative
        by_vol = days.weights * np.where(days.relative, days.prices * VOL_POINT, 1)
        case = np.repeat(cases, rows.shape[1])
        yield CaseSlopes(case, rows.ravel(), by_price.ravel(), by_vol.ravel())


def price(
    line: Ints,
    terms: Mapping[str, NDArray[Any]],
    period: Ints,
    case: Ints,
    marks: Marks,
    dispersion: Dispersion,
    today: int,
) -> Swaptions:
    """`terms`, `period` and `case` are by line; `terms` has the fields of its strip."""
    _, first, owner = np.unique(terms["trade_key"], return_index=True, return_inverse=True)
    weight = np.abs(terms["quantity"]) * marks.scale[period]
    annuity = totals(owner, weight, len(first))

    def mean(by_line: Floats) -> Floats:
        return _over(totals(owner, weight * by_line, len(first)), annuity)

    floating = marks.accrued[period] + marks.unaccrued[period] + terms["spread"]
    fixed = terms["fixed_price"] * marks.fixed_rate[period]
    fair_price, strike, to_come = mean(floating), mean(fixed), mean(marks.unaccrued[period])
    is_normal = totals(owner, dispersion.normal[case], len(first)) > 0
    # Dividing by the floating leg weights each day's volatility by its share of that leg's value.
    divisor = np.where(is_normal, 1, to_come)
    vol = _over(mean(_deviations(dispersion)[case]), divisor)
    years = np.maximum(terms["exercise_day"][first] - today, 0) / 365
    inputs = fair_price, strike, vol**2 * years, is_normal
    is_put = np.isin(terms["payoff"][first], PUTS)
    value, delta, by_variance = np.where(is_put, options.put(*inputs), options.call(*inputs))

    by_deviation = _over(by_variance * 2 * vol * years, divisor)
    through_divisor = np.where(is_normal, 0, -by_deviation * vol)
    # Each period takes its own forward at the option's delta, and an even share of the rest.
    rest = value - delta * (fair_price - strike)
    return Swaptions(
        line=line,
        case=case,
        owner=owner,
        value=delta[owner] * (floating - fixed) + rest[owner],
        delta=(delta + through_divisor)[owner],
        by_deviation=by_deviation[owner],
        pooled=Pooled(annuity, fair_price, strike, years, np.abs(vol), is_normal, value, delta),
    )
