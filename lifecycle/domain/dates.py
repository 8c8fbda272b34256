"""Month arithmetic. A month is text, `2020-05`, which sorts in date order."""

from calendar import monthrange
from collections.abc import Iterator
from datetime import date, timedelta
from typing import NamedTuple

DAY = timedelta(1)
MISTYPED_YEAR_DAYS = 300  # a date this far ahead of the book is more likely a slip


class Clock(NamedTuple):
    """A business date and the journal sequence seen. Every figure is a function of the two."""

    day: date
    sequence: int


NEVER = Clock(date.min, 0)
LATEST = Clock(date(9999, 12, 30), 2**63 - 2)  # sees every version, whatever its date


def month_of(day: date) -> str:
    return f"{day.year:04}-{day.month:02}"


def first_day(month: str) -> date:
    return date(int(month[:4]), int(month[5:]), 1)


def month_end(day: date) -> date:
    return day.replace(day=monthrange(day.year, day.month)[1])


def add_months(day: date, months: int) -> date:
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


def months_between(earlier: date, later: date) -> int:
    return (later.year - earlier.year) * 12 + later.month - earlier.month


def month_starts(first: date, last: date) -> Iterator[date]:
    return (add_months(first.replace(day=1), n) for n in range(months_between(first, last) + 1))


def each_day(first: date, last: date) -> Iterator[date]:
    return map(date.fromordinal, range(first.toordinal(), last.toordinal() + 1))


def add_tenor(day: date, tenor: str) -> date:
    """`30D`, `2W`, `3M` or `2Y` after a day, unadjusted."""
    number, unit = int(tenor[:-1]), tenor[-1]
    if unit in "DW":
        return day + DAY * number * (7 if unit == "W" else 1)
    return add_months(day, number * (12 if unit == "Y" else 1))
