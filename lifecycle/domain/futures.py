"""Futures: when each contract last trades, and which one is live on a day."""

from bisect import bisect_left
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import cached_property

from lifecycle.domain.calendars import Calendar, OutOfRange
from lifecycle.domain.dates import DAY, add_months, month_of, month_starts


def _wti(delivery: date, days: Calendar) -> date:
    return days.shift(days.preceding(add_months(delivery, -1).replace(day=25)), -3)


def _brent(delivery: date, days: Calendar) -> date:
    if delivery < date(2016, 3, 1):
        return days.shift(days.preceding(delivery - 15 * DAY), -1)
    return days.shift(add_months(delivery, -1), -2 if delivery.month == 2 else -1)


# Each takes the first day of the delivery month.
EXPIRY_RULES: dict[str, Callable[[date, Calendar], date]] = {
    "wti": _wti,
    "brent": _brent,
    "gasoil": lambda delivery, days: days.shift(delivery.replace(day=14), -2),
    "last_day": lambda delivery, days: days.shift(delivery, -1),
    "third_last_day": lambda delivery, days: days.shift(delivery, -3),
}
RULED_YEARS = (date(1980, 1, 1), date(2099, 12, 1))  # for calendars that have no range


@dataclass(frozen=True)
class Future:
    symbol: str
    calendar: Calendar
    currency: str
    unit: str
    rule: str | None
    rule_calendar: Calendar
    listed: Mapping[str, date]
    bbl_per_mt: Decimal | None
    lot: Decimal | None
    _last_live: dict[int, list[date]] = field(default_factory=dict, compare=False)

    @cached_property
    def expiries(self) -> dict[str, date]:
        """Last trading day by contract, in contract order."""
        found = {}
        if self.rule:
            days = self.rule_calendar
            span = max(days.first, RULED_YEARS[0]), min(days.last, RULED_YEARS[1])
            for delivery in month_starts(*span):
                with suppress(OutOfRange):
                    found[month_of(delivery)] = EXPIRY_RULES[self.rule](delivery, days)
        return dict(sorted({**found, **self.listed}.items()))

    @cached_property
    def contracts(self) -> list[str]:
        return list(self.expiries)

    def expiry(self, contract: str) -> date:
        if contract not in self.expiries:
            raise self._unlisted(contract)
        return self.expiries[contract]

    def _unlisted(self, which: str) -> OutOfRange:
        days, cure = self.rule_calendar, "add it to `expiries`"
        if self.rule:
            cure = f"calendar {days.name} runs from {days.first} to {days.last}; extend it"
        return OutOfRange(
            f"{self.symbol} has no contract {which}: {cure} with `lifecycle import reference`"
        )

    def last_live_days(self, roll_days: int) -> list[date]:
        """For each contract, the last day on which an index still refers to it."""
        if roll_days not in self._last_live:
            days = self._last_live[roll_days] = []
            for expiry in self.expiries.values():
                try:
                    days.append(self.calendar.shift(expiry, -roll_days))
                except OutOfRange:
                    days.append(expiry - roll_days * DAY)
        return self._last_live[roll_days]

    def contract_on(self, day: date, nearby: int = 1, roll_days: int = 0) -> str:
        place = bisect_left(self.last_live_days(roll_days), day) + nearby - 1
        if place >= len(self.contracts) or (self.rule and not self.rule_calendar.covers(day)):
            raise self._unlisted(f"for {day}")
        return self.contracts[place]

    def rolls(self, nearby: int, roll_days: int) -> list[tuple[date, str, str]]:
        """The last day on the old contract, the old contract and the new one."""
        old, new = self.contracts[nearby - 1 :], self.contracts[nearby:]
        return list(zip(self.last_live_days(roll_days), old, new, strict=False))
