"""Rules that find a day of a futures contract, such as its last trading day."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from lifecycle.domain.calendars import Calendar
from lifecycle.domain.dates import DAY, add_months, month_end

Rule = Callable[[date, Calendar], date]  # takes the first day of the delivery month
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


@dataclass(frozen=True)
class DayRule:
    """Steps from the delivery month to a day, taken in the order of the fields."""

    month: int = 0  # after the delivery month
    day: int = 1  # of that month, or its last if it is shorter
    weekday: str | None = None  # the first such day from there on
    calendar_days: int = 0
    adjust: str | None = None  # to the preceding or following business day, if it is none
    business_days: int = 0

    def __call__(self, delivery: date, days: Calendar) -> date:
        last = month_end(add_months(delivery, self.month))
        found = last.replace(day=min(self.day, last.day))
        if self.weekday:
            found += (WEEKDAYS.index(self.weekday) - found.weekday()) % 7 * DAY
        found += self.calendar_days * DAY
        if self.adjust == "following":
            found = days.following(found)
        elif self.adjust or not self.business_days:  # the result is always a business day
            found = days.preceding(found)
        return days.shift(found, self.business_days)


def _brent(delivery: date, days: Calendar) -> date:
    if delivery < date(2016, 3, 1):
        return DayRule(calendar_days=-15, adjust="preceding", business_days=-1)(delivery, days)
    return DayRule(month=-1, business_days=-2 if delivery.month == 2 else -1)(delivery, days)


NAMED_RULES: dict[str, Rule] = {
    "wti": DayRule(month=-1, day=25, adjust="preceding", business_days=-3),
    "brent": _brent,
    "gasoil": DayRule(day=14, business_days=-2),
    "last_day": DayRule(business_days=-1),
    "third_last_day": DayRule(business_days=-3),
}


def rule_of(stored: str | Mapping[str, Any] | None) -> Rule | None:
    """From a rule's name or its table."""
    if stored is None:
        return None
    return NAMED_RULES[stored] if isinstance(stored, str) else DayRule(**stored)
