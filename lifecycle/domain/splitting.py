"""Splits the terms of a row into those of each of its periods."""

from collections.abc import Callable
from datetime import date
from functools import lru_cache

from lifecycle.domain.dates import DAY, add_months, month_end
from lifecycle.domain.terms import MONTHS_PER_PERIOD, Schedule
from lifecycle.errors import TermError

MAX_PERIODS = 1200
MAX_YEARS = 100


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


@lru_cache(maxsize=1 << 18)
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
