"""Business days. Outside its range a calendar refuses to answer."""

from dataclasses import dataclass
from datetime import date

from lifecycle.domain.dates import DAY, each_day
from lifecycle.errors import LifecycleError


class OutOfRange(LifecycleError):
    """A date lies where a calendar or a list of contracts says nothing."""


@dataclass(frozen=True)
class Calendar:
    name: str
    holidays: frozenset[date] = frozenset()
    weekends_open: bool = False
    opened: frozenset[date] = frozenset()
    first: date = date.min
    last: date = date.max

    def covers(self, day: date) -> bool:
        return self.first <= day <= self.last

    def is_open(self, day: date) -> bool:
        if not self.first <= day <= self.last:
            raise OutOfRange(
                f"{day} is outside calendar {self.name}, which runs from {self.first} to "
                f"{self.last}; extend it with `lifecycle import reference`"
            )
        if day in self.holidays:
            return False
        return self.weekends_open or day.weekday() < 5 or day in self.opened

    def is_known_closed(self, day: date) -> bool:
        return self.covers(day) and not self.is_open(day)

    def days(self, first: date, last: date) -> list[date]:
        return [day for day in each_day(first, last) if self.is_open(day)]

    def preceding(self, day: date) -> date:
        while not self.is_open(day):
            day -= DAY
        return day

    def following(self, day: date) -> date:
        while not self.is_open(day):
            day += DAY
        return day

    def shift(self, day: date, count: int) -> date:
        """That many business days later, or earlier if negative."""
        for _ in range(abs(count)):
            day = self.following(day + DAY) if count > 0 else self.preceding(day - DAY)
        return day

    def joined(self, other: "Calendar") -> "Calendar":
        """Open only where both are."""
        opened = self.opened | other.opened
        return Calendar(
            f"{self.name}+{other.name}",
            self.holidays | other.holidays,
            self.weekends_open and other.weekends_open,
            frozenset(
                day
                for day in opened
                if all(each.weekends_open or day in each.opened for each in (self, other))
            ),
            max(self.first, other.first),
            min(self.last, other.last),
        )
