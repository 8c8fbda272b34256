"""Which days of a period price an index."""

from collections import Counter
from collections.abc import Callable
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from lifecycle.domain.calendars import Calendar
from lifecycle.domain.dates import DAY, add_months, each_day, month_of, month_starts
from lifecycle.domain.futures import Future
from lifecycle.domain.reference import Index
from lifecycle.domain.terms import Schedule
from lifecycle.errors import TermError


class PricingDays(NamedTuple):
    days: tuple[date, ...]
    months: tuple[str, ...] = ()  # the delivery that each day prices, under DELIVERY_RULES
    weights: tuple[Decimal, ...] = ()  # where the rule itself weighs the days


def pricing_days(terms: Schedule, index: Index, calendar: Calendar) -> PricingDays:
    if terms.pricing_dates:
        if closed := [day for day in terms.pricing_dates if not calendar.is_open(day)]:
            raise TermError(
                "pricing_dates", f"{calendar.name} is closed on {closed[0]}; choose an open day"
            )
        return PricingDays(terms.pricing_dates)
    rule, _, number = (terms.pricing or index.pricing).partition(" ")
    wanted = int(number or 1)
    if rule == "flow":
        return _flow_days(terms, calendar)
    if rule in _BY_MONTH:
        return _days_by_month(terms, index, calendar, rule)
    if rule == "expiry":
        return PricingDays(_expiry_days(terms, index, calendar, wanted))
    days = tuple(calendar.days(terms.start, terms.end))
    if not days:
        raise TermError(
            "start", f"{calendar.name} has no business day from {terms.start} to {terms.end}"
        )
    return PricingDays({"all": days, "first": days[:1], "last": days[-wanted:]}[rule])


def _future_of(index: Index) -> Future:
    if index.curve is None:
        raise TermError("pricing", f"{index.name} follows no future, so it has no expiry")
    return index.curve


def _expiry_days(
    terms: Schedule, index: Index, calendar: Calendar, wanted: int
) -> tuple[date, ...]:
    future = _future_of(index)
    days: set[date] = set()
    for month in month_starts(terms.start, terms.end):
        last = future.expiry(month_of(month))
        trading = future.calendar.days(future.calendar.shift(last, 1 - wanted), last)
        days.update(filter(calendar.is_open, trading))
    if not days:
        raise TermError("pricing", f"{calendar.name} is closed on the last trading days")
    return tuple(sorted(days))


def _flow_days(terms: Schedule, calendar: Calendar) -> PricingDays:
    """A day whose price flows into two of the period's months is listed for each."""
    if terms.weights:
        raise TermError("weights", "flow pricing weighs its own days; give pricing_dates as well")
    flows = Counter(
        (calendar.preceding(day - DAY), month_of(day)) for day in each_day(terms.start, terms.end)
    )
    days, months = zip(*flows, strict=True)
    return PricingDays(days, months, tuple(map(Decimal, flows.values())))


def _trade_month(index: Index, delivery: date) -> tuple[date, date]:
    return add_months(delivery, -2).replace(day=26), add_months(delivery, -1).replace(day=25)


def _front(index: Index, delivery: date) -> tuple[date, date]:
    future, contract = _future_of(index), month_of(delivery)
    last, place = future.expiry(contract), future.contracts.index(contract)
    if not place:
        raise TermError(
            "pricing",
            f"{future.symbol} has no contract before {contract}, so the day on which that becomes "
            "the first nearby is unknown; add one to `expiries`",
        )
    return future.expiry(future.contracts[place - 1]) + DAY, last


def _penultimate(index: Index, delivery: date) -> tuple[date, date]:
    future = _future_of(index)
    day = future.calendar.shift(future.expiry(month_of(delivery)), -1)
    return day, day


# Each takes the first day of a delivery month, and gives the first and last days that price it.
_BY_MONTH: dict[str, Callable[[Index, date], tuple[date, date]]] = {
    "trade_month": _trade_month,
    "front": _front,
    "penultimate": _penultimate,
}
DELIVERY_RULES = (*_BY_MONTH, "flow")


def _days_by_month(terms: Schedule, index: Index, calendar: Calendar, rule: str) -> PricingDays:
    months: dict[date, str] = {}
    for delivery in month_starts(terms.start, terms.end):
        days = calendar.days(*_BY_MONTH[rule](index, delivery))
        if not days:
            message = f"{calendar.name} is closed on every {rule} day of {month_of(delivery)}"
            raise TermError("pricing", message)
        months |= dict.fromkeys(days, month_of(delivery))
    return PricingDays(tuple(months), tuple(months.values()))
