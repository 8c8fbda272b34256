"""Turns terms into periods: which days price, on which contracts, and when the cash is due."""

from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from itertools import groupby, pairwise
from operator import attrgetter
from typing import NamedTuple

from lifecycle.domain.dates import DAY, add_months, month_end
from lifecycle.domain.pricing_days import pricing_days
from lifecycle.domain.quotations import (
    Quotation,
    currency_of,
    price_currency_of,
    quantity_factor,
    quotation_of,
)
from lifecycle.domain.reference import Index, Reference
from lifecycle.domain.terms import MONTHS_PER_PERIOD, Schedule
from lifecycle.domain.units import hundredths_of, minor_places, per_whole, whole_currency
from lifecycle.errors import TermError

MAX_PERIODS = 1200
MAX_YEARS = 100


class Window(NamedTuple):
    """An averaging window: an index, its days and their weights."""

    quotation: Quotation
    days: tuple[date, ...]
    contracts: tuple[str, ...]  # empty text for a spot price
    weights: tuple[Decimal, ...] = ()  # empty where the days weigh the same
    agreed: tuple[Decimal | None, ...] = ()  # empty where no day has a price of the trade's own
    fx_days: tuple[date, ...] = ()  # whose rate converts each day; empty where none does


class Leg(NamedTuple):
    """One window's part in a floating price."""

    window: Window
    weight: Fraction | int  # negative where it is taken off
    index_name: str  # the trade's index that it is part of; an index's legs are rounded together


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


@lru_cache(maxsize=1 << 16)
def _spans(start: date, end: date, months: int) -> tuple[tuple[date, date], ...]:
    spans = []
    while start <= end:
        last = min(month_end(add_months(start, months - 1)), end) if months else end
        spans.append((start, last))
        start = last + DAY
    return tuple(spans)


@lru_cache(maxsize=1 << 16)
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
        return tuple(_one_period(schedule, start, end) for start, end in spans)
    return tuple(_with_own_days(schedule, *span) for span in spans)


def _one_period(schedule: Schedule, start: date, end: date) -> Schedule:
    return schedule._replace(start=start, end=end, frequency="once")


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


def resolve(terms: Schedule, reference: Reference) -> Period:
    """One period's days and dates, by this reference data."""
    indices = [reference.index(name) for name in (terms.index_name, terms.minus_index) if name]
    legs = tuple(
        Leg(_window(terms, index, indices, reference), sign, index.name)
        for index, sign in zip(indices, (1, -1), strict=False)
    )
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
    days_priced = len(legs[0].window.days)
    multipliers = {"period": 1, "day": period.calendar_days, "pricing_day": days_priced}
    return period._replace(
        payment_date=due,
        multiplier=multipliers[terms.quantity_per],
        quantity_factor=quantity_factor(terms, indices),
        per_whole=per_whole(price_currency_of(terms, reference)),
    )


def _window(terms: Schedule, index: Index, indices: list[Index], reference: Reference) -> Window:
    names = [each.calendar.name for each in (indices if terms.common_pricing else [index])]
    days = pricing_days(terms, index, reference.calendar("+".join(names)))
    if terms.weights and len(terms.weights) != len(days):
        raise TermError("weights", f"{len(terms.weights)} weights for {len(days)} pricing days")
    if terms.weights and not any(terms.weights):
        raise TermError("weights", f"all weights from {terms.start} to {terms.end} are zero")
    quotation = quotation_of(terms, index, indices, reference)
    own = {each.day: each.price for each in terms.agreed if each.index_name == index.name}
    agreed = tuple(map(own.get, days)) if own.keys() & days else ()
    converted = days[-1:] * len(days) if terms.fx == "last" else days
    fx_days = map(
        reference.fx_calendar.preceding,
        converted if quotation.price_currency != quotation.currency else (),
    )
    contracts = tuple(map(index.contract_on, days))
    return Window(quotation, tuple(days), contracts, terms.weights, agreed, tuple(fx_days))
