"""Futures: when each contract last trades, and which one is live on a day."""

from bisect import bisect_left
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import cached_property, lru_cache

from lifecycle.domain.calendars import Calendar, OutOfRange
from lifecycle.domain.dates import DAY, first_day, month_of, month_starts
from lifecycle.domain.day_rules import Rule

RULED_YEARS = (date(1980, 1, 1), date(2099, 12, 1))  # for calendars that have no range
EVERY_MONTH = frozenset(range(1, 13))


@lru_cache(maxsize=64)
def _ruled(rule: Rule, days: Calendar, months: frozenset[int]) -> Mapping[str, date]:
    """Shared by the futures that have the same terms."""
    found = {}
    for delivery in month_starts(max(days.first, RULED_YEARS[0]), min(days.last, RULED_YEARS[1])):
        if delivery.month in months:
            with suppress(OutOfRange):
                found[month_of(delivery)] = rule(delivery, days)
    return found


@dataclass(frozen=True)
class Future:
    symbol: str
    calendar: Calendar
    currency: str
    unit: str
    rule: Rule | None
    rule_calendar: Calendar
    listed: Mapping[str, date]
    bbl_per_mt: Decimal | None
    lot: Decimal | None
    months: frozenset[int] = EVERY_MONTH  # in which the rule lists a contract
    notice_rule: Rule | None = None
    _last_live: dict[int, list[date]] = field(default_factory=dict, compare=False)

    @cached_property
    def expiries(self) -> dict[str, date]:
        """Last trading day by contract, in contract order."""
        found = _ruled(self.rule, self.rule_calendar, self.months) if self.rule else {}
        return dict(sorted({**found, **self.listed}.items()))

    @cached_property
    def contracts(self) -> list[str]:
        return list(self.expiries)

    def expiry(self, contract: str) -> date:
        if contract not in self.expiries:
            if self.rule and first_day(contract).month not in self.months:
                listed = ", ".join(map(str, sorted(self.months)))
                raise OutOfRange(
                    f"{self.symbol} has no contract {contract}: its months are {listed}"
                )
            raise self._unlisted(contract)
        return self.expiries[contract]

    def first_notice(self, contract: str) -> date | None:
        """The first day on which a holder may be told to take delivery, if the terms give one."""
        self.expiry(contract)  # refuses one that is not listed
        rule = self.notice_rule
        return rule(first_day(contract), self.rule_calendar) if rule else None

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
