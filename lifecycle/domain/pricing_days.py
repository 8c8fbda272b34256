"""Which days of a period price an index."""

from datetime import date

from lifecycle.domain.calendars import Calendar
from lifecycle.domain.dates import month_of, month_starts
from lifecycle.domain.reference import Index
from lifecycle.domain.terms import Schedule
from lifecycle.errors import TermError


def pricing_days(terms: Schedule, index: Index, calendar: Calendar) -> list[date]:
    if terms.pricing_dates:
        if closed := [day for day in terms.pricing_dates if not calendar.is_open(day)]:
            raise TermError(
                "pricing_dates", f"{calendar.name} is closed on {closed[0]}; choose an open day"
            )
        return list(terms.pricing_dates)
    rule, _, number = (terms.pricing or index.pricing).partition(" ")
    wanted = int(number or 1)
    if rule == "expiry":
        return _expiry_days(terms, index, calendar, wanted)
    days = calendar.days(terms.start, terms.end)
    if not days:
        raise TermError(
            "start", f"{calendar.name} has no business day from {terms.start} to {terms.end}"
        )
    return {"all": days, "first": days[:1], "last": days[-wanted:]}[rule]


def _expiry_days(terms: Schedule, index: Index, calendar: Calendar, wanted: int) -> list[date]:
    future = index.curve
    if future is None:
        raise TermError("pricing", f"{index.name} follows no future, so it has no expiry")
    days: set[date] = set()
    for month in month_starts(terms.start, terms.end):
        last = future.expiry(month_of(month))
        trading = future.calendar.days(future.calendar.shift(last, 1 - wanted), last)
        days.update(filter(calendar.is_open, trading))
    if not days:
        raise TermError("pricing", f"{calendar.name} is closed on the last trading days")
    return sorted(days)
