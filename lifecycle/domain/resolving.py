"""Turns terms into periods: which days price, on which contracts, and when the cash is due."""

from datetime import date
from functools import lru_cache

from lifecycle.domain.calendars import Calendar, OutOfRange
from lifecycle.domain.dates import DAY
from lifecycle.domain.formulas import Component, components
from lifecycle.domain.futures import Future
from lifecycle.domain.periods import AGAINST_PRICE, Leg, Period, Window
from lifecycle.domain.pricing_days import pricing_days
from lifecycle.domain.quotations import (
    currency_of,
    price_currency_of,
    quantity_factor,
)
from lifecycle.domain.reference import Index, Reference
from lifecycle.domain.terms import Schedule
from lifecycle.domain.units import minor_places, per_whole
from lifecycle.errors import TermError

MARGIN_DECIMALS = 8  # more than any exchange quotes, so that no price is rounded
NOT_A_TERM = "leave it empty, or import with --ignore contract_month if it is only a label"


def payment_after(day: date, terms: Schedule, reference: Reference) -> date:
    """The payment lag after a day. With no lag, a closed day moves to the next open one."""
    name = terms.payment_calendar or reference.currency_calendar(currency_of(terms, reference))
    calendar = reference.calendar(name or "WEEKDAYS")
    return _lagged(calendar, day, terms.payment_lag)


@lru_cache(maxsize=1 << 14)
def _lagged(calendar: Calendar, day: date, lag: int) -> date:
    return calendar.following(calendar.shift(day, lag))


def without_payment(terms: Schedule) -> Schedule:
    """The terms that decide the legs: all but when the period pays, and on how much."""
    return terms._replace(
        quantity_per="period",
        payment_lag=0,
        payment_calendar=None,
        payment_from="period_end",
        payment_date=None,
    )


def legs_of(terms: Schedule, reference: Reference) -> tuple[Leg, ...]:
    return _margin_legs(terms, reference) if terms.margin else _legs(terms, reference)


def resolve(terms: Schedule, reference: Reference, legs: tuple[Leg, ...] = ()) -> Period:
    """One period's days and dates, by this reference data. `legs` may be known already."""
    legs = legs or legs_of(terms, reference)
    rate_days: tuple[date, ...] = ()
    if terms.rate_index:
        calendar = reference.rate_index(terms.rate_index).calendar
        rate_days = tuple(calendar.days(calendar.preceding(terms.start), terms.end))
    places = minor_places(currency_of(terms, reference))
    period = Period(terms, legs, date.max, multiplier=1, places=places, rate_days=rate_days)
    if period.fixed_currency != period.currency:
        fixes = reference.fx_calendar.preceding(period.last_pricing_day)
        period = period._replace(fixed_fx_day=fixes)
    anchor = terms.end if terms.payment_from == "period_end" else period.last_pricing_day
    due = terms.payment_date or payment_after(anchor, terms, reference)
    if due < period.last_day:
        raise TermError(
            "payment_date", f"payment on {due} is before the last fixing, on {period.last_day}"
        )
    days_priced = len(set(legs[0].window.days))
    multipliers = {"period": 1, "day": period.calendar_days, "pricing_day": days_priced}
    return period._replace(
        payment_date=due,
        multiplier=multipliers[terms.quantity_per],
        quantity_factor=quantity_factor(terms, _indices(terms, reference)),
        per_whole=per_whole(price_currency_of(terms, reference)),
    )


def _indices(terms: Schedule, reference: Reference) -> list[Index]:
    return [reference.index(name) for name in (terms.index_name, terms.minus_index) if name]


def _legs(terms: Schedule, reference: Reference) -> tuple[Leg, ...]:
    indices = _indices(terms, reference)
    signed = [
        (index.name, component)
        for index, sign in zip(indices, (1, -1), strict=False)
        for component in components(terms, index, indices, reference, sign)
    ]
    every = [component.series for _, component in signed]
    if terms.contract_month:
        _check_one_contract(terms, every)
    common = "+".join(dict.fromkeys(each.calendar.name for each in every))
    legs = []
    for name, component in signed:
        calendar = reference.calendar(common) if terms.common_pricing else component.series.calendar
        legs.append(Leg(_window(terms, component, calendar, reference), component.weight, name))
    return tuple(legs)


def _margin_legs(terms: Schedule, reference: Reference) -> tuple[Leg, ...]:
    calendar = reference.index(terms.index_name).calendar

    def settlement(day: date, weight: int) -> Leg:
        alone = terms._replace(pricing_dates=(calendar.preceding(day),), decimals=MARGIN_DECIMALS)
        return _legs(alone, reference)[0]._replace(weight=weight)

    if terms.margin == AGAINST_PRICE:
        return (settlement(terms.end, 1),)
    return settlement(terms.end, 1), settlement(terms.start - DAY, -1)


def _check_one_contract(terms: Schedule, indices: list[Index]) -> None:
    nearbies = {(index.symbol, index.nearby) for index in indices if index.future}
    if not nearbies:
        raise TermError("contract_month", f"{terms.index_name} is not on a future; {NOT_A_TERM}")
    if len(nearbies) > len({symbol for symbol, _ in nearbies}):
        message = f"the trade prices several months of one future; {NOT_A_TERM}"
        raise TermError("contract_month", message)


def _check_still_trading(future: Future, contract: str, day: date) -> None:
    try:
        last = future.expiry(contract)
    except OutOfRange as error:
        raise TermError("contract_month", str(error)) from None
    if last < day:
        raise TermError(
            "contract_month",
            f"{future.symbol} {contract} last trades on {last}, before the pricing day {day}; "
            f"name a later month, or {NOT_A_TERM}",
        )


def _window(
    terms: Schedule, component: Component, calendar: Calendar, reference: Reference
) -> Window:
    index, quotation = component.series, component.quotation
    priced = pricing_days(terms, index, calendar)
    days = priced.days
    if terms.weights and len(terms.weights) != len(days):
        raise TermError("weights", f"{len(terms.weights)} weights for {len(days)} pricing days")
    if terms.weights and not any(terms.weights):
        raise TermError("weights", f"all weights from {terms.start} to {terms.end} are zero")
    if terms.contract_month and index.future:
        _check_still_trading(index.future, terms.contract_month, days[-1])
        index = index.held_to(terms.contract_month)
        quotation = quotation._replace(index_name=index.name)
    own = {each.day: each.price for each in terms.agreed if each.index_name == index.name}
    converted = days[-1:] * len(days) if terms.fx == "last" else days
    converts = quotation.price_currency != quotation.currency
    return Window(
        quotation,
        days,
        contracts=tuple(map(index.contract_on, days)),
        weights=terms.weights or priced.weights,
        agreed=tuple(map(own.get, days)) if own.keys() & days else (),
        fx_days=tuple(map(reference.fx_calendar.preceding, converted)) if converts else (),
        months=() if index.future else priced.months,
    )
