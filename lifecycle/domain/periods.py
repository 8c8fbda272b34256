"""Turns terms into periods: which days price, on which contracts, and when the cash is due."""

from collections.abc import Callable, Hashable
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from itertools import groupby, pairwise
from operator import attrgetter
from typing import NamedTuple

from lifecycle.domain.calendars import Calendar, OutOfRange
from lifecycle.domain.dates import DAY, add_months, month_end
from lifecycle.domain.formulas import Component, components
from lifecycle.domain.futures import Future
from lifecycle.domain.pricing_days import pricing_days
from lifecycle.domain.quotations import (
    Quotation,
    currency_of,
    price_currency_of,
    quantity_factor,
)
from lifecycle.domain.reference import Index, Reference
from lifecycle.domain.terms import MONTHS_PER_PERIOD, Part, Schedule
from lifecycle.domain.units import hundredths_of, minor_places, per_whole, whole_currency
from lifecycle.errors import TermError

MAX_PERIODS = 1200
MAX_YEARS = 100
AGAINST_PRICE, AGAINST_DAY_BEFORE = "price", "day_before"  # the kinds of margin
MARGIN_DECIMALS = 8  # more than any exchange quotes, so that no price is rounded
NOT_A_TERM = "leave it empty, or import with --ignore contract_month if it is only a label"


class Window(NamedTuple):
    """An averaging window: an index, its days and their weights."""

    quotation: Quotation
    days: tuple[date, ...]
    contracts: tuple[str, ...]  # empty text for a spot price
    weights: tuple[Decimal, ...] = ()  # empty where the days weigh the same
    agreed: tuple[Decimal | None, ...] = ()  # empty where no day has a price of the trade's own
    fx_days: tuple[date, ...] = ()  # whose rate converts each day; empty where none does
    months: tuple[str, ...] = ()  # the delivery that each day of a spot index prices, if any


class Leg(NamedTuple):
    """One window's part in a floating price."""

    window: Window
    weight: Fraction | int  # negative where it is taken off
    index_name: str  # the trade's index that it is part of; an index's legs are rounded together


class Strip(NamedTuple):
    """The periods of one part, with the number of the first."""

    first_period: int
    part: Part
    periods: tuple[Schedule, ...]


class Period(NamedTuple):
    terms: Schedule
    legs: tuple[Leg, ...]  # those of `index`, then those of `minus_index`
    payment_date: date
    multiplier: int  # of the quantity
    places: int  # of the currency's smallest unit
    rate_days: tuple[date, ...] = ()  # the overnight fixings that it compounds
    fixed_fx_day: date | None = None  # whose rate converts the fixed price
    quantity_factor: Fraction | int = 1  # from the quantity's unit to the prices'
    per_whole: int = 1  # 100 where the prices are in cents or pence

    @property
    def window(self) -> Window:
        """That of its first leg."""
        return self.legs[0].window

    @property
    def kind(self) -> str:
        """Of the settlement that pays it."""
        return "margin" if self.terms.margin else "period"

    @property
    def currency(self) -> str:
        return self.window.quotation.currency

    @property
    def price_currency(self) -> str:
        return hundredths_of(self.currency) if self.per_whole != 1 else self.currency

    @property
    def fixed_currency(self) -> str:
        return whole_currency(self.terms.fixed_currency or self.currency)

    @property
    def fixed_factor(self) -> Fraction | int:
        """Brings the fixed price to or from hundredths, where only it or the average is in them."""
        own = self.terms.fixed_currency
        return Fraction(self.per_whole, per_whole(own)) if own else 1

    @property
    def units(self) -> Fraction | int:
        """The whole period's quantity in the prices' unit, for a booked quantity of 1."""
        return self.multiplier * self.quantity_factor

    @property
    def cash_multiplier(self) -> Fraction | int:
        """Turns a booked quantity times a price into an amount of the whole currency."""
        return self.units if self.per_whole == 1 else Fraction(self.units, self.per_whole)

    @property
    def average(self) -> Hashable:
        """Equal for periods that have the same price, whenever they pay and on how much."""
        return self if self.rate_days or self.terms.fixed_currency else self.legs

    @property
    def windows(self) -> list[Window]:
        return [leg.window for leg in self.legs]

    @property
    def legs_by_index(self) -> dict[str, list[Leg]]:
        return {name: list(legs) for name, legs in groupby(self.legs, attrgetter("index_name"))}

    @property
    def fixings(self) -> set[tuple[str, date]]:
        """Each index and day that it prices on."""
        return {(w.quotation.index_name, day) for w in self.windows for day in w.days}

    @property
    def first_day(self) -> date:
        """The first day on which anything fixes."""
        firsts = [day for w in self.windows for day in (*w.days[:1], *w.fx_days[:1])]
        return min(filter(None, (*firsts, *self.rate_days[:1], self.fixed_fx_day)))

    @property
    def last_pricing_day(self) -> date:
        return max(leg.window.days[-1] for leg in self.legs)

    @property
    def last_day(self) -> date:
        """The day on which the amount becomes known."""
        return max((self.last_pricing_day, *self.rate_days[-1:]))

    @property
    def calendar_days(self) -> int:
        return (self.terms.end - self.terms.start).days + 1

    def rate_spans(self) -> list[tuple[date, date, date]]:
        """Each overnight fixing's day, the day from which it accrues and the day it stops."""
        edges = [self.terms.start, *self.rate_days[1:], self.terms.end + DAY]
        return [(day, *span) for day, span in zip(self.rate_days, pairwise(edges), strict=False)]


@lru_cache(maxsize=1 << 14)
def _span_end(start: date, months: int) -> date:
    return month_end(add_months(start, months - 1))


def _spans(start: date, end: date, months: int) -> list[tuple[date, date]]:
    spans = []
    while start <= end:
        last = min(_span_end(start, months), end) if months else end
        spans.append((start, last))
        start = last + DAY
    return spans


@lru_cache(maxsize=1 << 17)
def split(schedule: Schedule) -> tuple[Schedule, ...]:
    """The terms of each period alone."""
    if schedule.end < schedule.start:
        raise TermError("end", f"the end, {schedule.end}, is before the start, {schedule.start}")
    if schedule.end.year - schedule.start.year > MAX_YEARS:
        raise TermError("end", f"a row may run for {MAX_YEARS} years at most; check the year")
    spans = _spans(schedule.start, schedule.end, MONTHS_PER_PERIOD[schedule.frequency])
    days, weights = schedule.pricing_dates, schedule.weights
    if days and weights and len(days) != len(weights):
        raise TermError("weights", f"{len(weights)} weights for {len(days)} pricing dates")
    if len(spans) == 1:
        return (schedule._replace(frequency="once"),)
    if schedule.payment_date:
        raise TermError(
            "payment_date", f"this row has {len(spans)} periods; give each its own row, or a lag"
        )
    if weights and not days:
        raise TermError("weights", "on a row of several periods, weights need pricing_dates")
    if outside := [day for day in days if not schedule.start <= day <= schedule.end]:
        raise TermError("pricing_dates", f"{outside[0]} lies in none of the row's periods")
    if not days:
        undated = _one_period(schedule, date.min, date.min)
        return tuple(map(_periods_like(undated), spans))
    return tuple(_with_own_days(schedule, *span) for span in spans)


def _one_period(schedule: Schedule, start: date, end: date) -> Schedule:
    return schedule._replace(start=start, end=end, frequency="once")


@lru_cache(maxsize=1 << 10)
def _periods_like(undated: Schedule) -> Callable[[tuple[date, date]], Schedule]:
    """Schedules that differ only in their dates share most periods, so each is made once."""
    return lru_cache(maxsize=1 << 10)(lambda span: _one_period(undated, *span))


def _with_own_days(schedule: Schedule, start: date, end: date) -> Schedule:
    own = [n for n, day in enumerate(schedule.pricing_dates) if start <= day <= end]
    if not own:
        raise TermError("pricing_dates", f"none of them lies in the period {start} to {end}")
    return _one_period(schedule, start, end)._replace(
        pricing_dates=tuple(schedule.pricing_dates[n] for n in own),
        weights=tuple(schedule.weights[n] for n in own) if schedule.weights else (),
    )


def payment_after(day: date, terms: Schedule, reference: Reference) -> date:
    """The payment lag after a day. With no lag, a closed day moves to the next open one."""
    name = terms.payment_calendar or reference.currency_calendar(currency_of(terms, reference))
    calendar = reference.calendar(name or "WEEKDAYS")
    return calendar.following(calendar.shift(day, terms.payment_lag))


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
