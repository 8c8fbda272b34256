"""A period as it is resolved: its legs, their windows, and when its cash is due."""

from collections.abc import Hashable
from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import groupby, pairwise
from operator import attrgetter
from typing import NamedTuple

from lifecycle.domain.dates import DAY
from lifecycle.domain.quotations import (
    Quotation,
)
from lifecycle.domain.terms import Part, Schedule
from lifecycle.domain.units import hundredths_of, per_whole, whole_currency

AGAINST_PRICE, AGAINST_DAY_BEFORE = "price", "day_before"  # the kinds of margin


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
