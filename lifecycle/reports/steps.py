"""One step of a working, and the steps of a complete period, as `explain` and statements show."""

import datetime
from collections.abc import Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lifecycle.domain.dates import Clock
from lifecycle.domain.periods import Leg, Period, Window
from lifecycle.domain.quotations import Quotation
from lifecycle.domain.reference import Reference
from lifecycle.domain.rounding import rounded
from lifecycle.domain.settlement import (
    PeriodPrice,
    average,
    fx_inputs,
    index_price,
    price_inputs,
    rate_inputs,
    window_prices,
)
from lifecycle.domain.units import hundredths_factor
from lifecycle.reports.sources import Sources
from lifecycle.store import reference
from lifecycle.store.database import Database

COMPOUNDING = "product of (1 + rate% × days / 360), less 1; the weight is the days"


class Step(NamedTuple):
    period: int | None
    step: str
    date: datetime.date | None = None
    contract: str | None = None
    weight: Decimal | None = None
    figure: Decimal | None = None
    fx_rate: Decimal | None = None
    state: str | None = None
    source: str | None = None


def digits(number: float | Fraction, places: int = 10) -> Decimal | None:
    if isinstance(number, float) and np.isnan(number):
        return None
    return Decimal(f"{rounded(Fraction(number), places).normalize():f}")


def settled_steps(
    db: Database,
    clock: Clock,
    period: Period,
    price: PeriodPrice,
    number: int | None,
) -> Iterator[Step]:
    """A complete period's fixings, its averages and their rounding."""
    wanted = [each for window in period.windows for each in price_inputs(window)]
    sources, known = Sources(db, clock, wanted + rate_inputs(period)), reference.as_of(db, clock)
    for name, legs in period.legs_by_index.items():
        for leg in legs:
            yield from _settled_days(leg.window, price.inputs, sources, number)
            quotation, exact = leg.window.quotation, average(leg.window, price.inputs)
            within = leg._replace(weight=-leg.weight) if name == period.terms.minus_index else leg
            told = average_formula(quotation, period, known) + weighing(within)
            yield Step(
                number, f"average of {quotation.index_name}", figure=digits(exact), source=told
            )
        figure, told = index_price(legs, price.inputs), "half away from zero"
        if name == period.terms.minus_index:
            figure, told = -figure, f"{told}, and taken off"
        yield Step(number, "rounded", figure=figure, source=told)
    if price.fixed_rate is not None:
        pair = (period.terms.fixed_currency or "") + period.price_currency
        yield Step(number, f"{pair} for the fixed price", figure=digits(price.fixed_rate))
    for each, (_, start, stop) in zip(rate_inputs(period), period.rate_spans(), strict=True):
        rate, days = Decimal(price.inputs[each.key]), Decimal((stop - start).days)
        source = sources.of_fixing(each, rate)
        yield Step(
            number, each.name, each.day, weight=days, figure=rate, state="fixed", source=source
        )
    if price.growth is not None:
        yield Step(number, "interest on 1", figure=digits(price.growth, 14), source=COMPOUNDING)


def _settled_days(
    window: Window, inputs: Mapping[str, str], sources: Sources, number: int | None
) -> Iterator[Step]:
    weights = window.weights or (1,) * len(window.days)
    rates = [digits(Fraction(inputs[each.key])) for each in fx_inputs(window)]
    fixings = zip(price_inputs(window), window_prices(window, inputs), strict=True)
    for n, (fixing, price) in enumerate(fixings):
        yield Step(
            period=number,
            step=fixing.name,
            date=fixing.day,
            contract=fixing.contract or None,
            weight=digits(Fraction(weights[n]) / Fraction(sum(weights))),
            figure=price,
            fx_rate=rates[n] if rates else None,
            state="fixed",
            source=sources.of_fixing(fixing, price),
        )


def weighing(leg: Leg) -> str:
    """How a leg enters the floating price, where that is not plain."""
    return f", times {abs(leg.weight)}" * (abs(leg.weight) != 1) + ", taken off" * (leg.weight < 0)


def conversion(quotation: Quotation, period: Period, known: Reference) -> list[str]:
    """Each factor in a quotation, with what it is for."""
    index = known.index(quotation.index_name)
    hundredths = hundredths_factor(index.currency, period.price_currency)
    reasons = (
        (quotation.factor / hundredths, "for the unit"),
        (hundredths, f"from {index.currency}" if hundredths < 1 else f"to {period.price_currency}"),
    )
    return [f"{factor} {reason}" for factor, reason in reasons if factor != 1]


def average_formula(quotation: Quotation, period: Period, known: Reference) -> str:
    formula = "sum of weight × figure"
    if quotation.price_currency != quotation.currency:
        formula += (
            " × fx_rate" if quotation.fx == "daily" else f", times the {quotation.fx} fx_rate"
        )
    return ", times ".join([formula, *conversion(quotation, period, known)])
