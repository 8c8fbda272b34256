"""Runs the jobs: one runner at a time, each job in one transaction, each run on record."""

import os
import socket
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from jobs import fixings, roll, settle, value
from jobs.context import Run
from jobs.lookahead import lookahead
from lifecycle.api import Book, database_of
from lifecycle.book import lock
from lifecycle.domain.dates import DAY, MISTYPED_YEAR_DAYS, each_day
from lifecycle.engine.valuation import Valuer
from lifecycle.errors import LifecycleError, unknown
from lifecycle.store import breaks, journal, market_rows, runs
from lifecycle.store.connection import translated
from lifecycle.store.database import Database
from lifecycle.store.periods import Periods


class Job(NamedTuple):
    work: Callable[[Run], int]
    verb: str  # what its count is called in a result


JOBS = {
    "fixings": Job(fixings.run, "fixed"),
    "roll": Job(roll.run, "rolled"),
    "settle": Job(settle.run, "settled"),
    "value": Job(value.run, "valued"),
}


@dataclass(frozen=True)
class DayResult:
    """What a run of one date added, and how many breaks are open after it."""

    date: date
    restated: bool
    open_breaks: int
    fixed: int = 0
    rolled: int = 0
    settled: int = 0
    valued: int = 0
    warnings: tuple[str, ...] = ()
    reopened: bool = False  # whether it changed the figures of a signed-off date


def end_of_day(
    book: Book,
    first: date,
    last: date | None = None,
    *,
    force: bool = False,
    reopen: bool = False,
    on_day: Callable[[DayResult], None] | None = None,
    on_wait: Callable[[str], None] | None = None,
) -> list[DayResult]:
    """Runs one date or, with `last`, each weekday in turn. It waits for any other runner."""
    results, days = [], weekdays(first, last) if last else [first]
    with database_of(book) as db, run_lock(db, on_wait), ExitStack() as stack:
        if not force:
            _refuse_mistyped(db, days[-1])
        periods = Periods(db)
        valuer = stack.enter_context(lookahead(db, days))
        for day in days:
            results.append(run_day(db, day, periods=periods, valuer=valuer, reopen=reopen))
            if on_day:
                on_day(results[-1])
    return results


def run_job(
    book: Book,
    job: str,
    day: date,
    *,
    force: bool = False,
    reopen: bool = False,
    on_wait: Callable[[str], None] | None = None,
) -> DayResult:
    """Runs one of `fixings`, `roll`, `settle` and `value`."""
    if job not in JOBS:
        raise LifecycleError(unknown("job", job, JOBS))
    with database_of(book) as db, run_lock(db, on_wait):
        if not force:
            _refuse_mistyped(db, day)
        return run_day(db, day, [job], reopen=reopen)


def weekdays(first: date, last: date) -> list[date]:
    days = [day for day in each_day(first, last) if day.weekday() < 5]
    if not days:
        raise LifecycleError(f"there is no weekday from {first} to {last}")
    return days


@contextmanager
def run_lock(db: Database, on_wait: Callable[[str], None] | None = None) -> Iterator[None]:
    """Held by the connection, so the server frees it when a runner dies."""
    if not runs.try_lock(db):
        if on_wait:
            on_wait(_lock_holder(db))
        runs.wait_for_lock(db)
    try:
        runs.mark_dead(db)
        yield
    finally:
        runs.unlock(db)


def _lock_holder(db: Database) -> str:
    if runner := runs.lock_holder(db):
        return f"{runner.actor} on {runner.host} (running {runner.business_date})"
    return "another process"


def run_day(
    db: Database,
    day: date,
    jobs: Sequence[str] = tuple(JOBS),
    periods: Periods | None = None,
    valuer: Valuer | None = None,
    reopen: bool = False,
) -> DayResult:
    """Call it under `run_lock`."""
    periods, before = periods or Periods(db), runs.latest_date(db)
    this = Run(db, day, periods, valuer or Valuer(db, periods), restating=day < before)
    with lock.watching(db, reopen) as reopened:
        counts = {JOBS[job].verb: _run_job(this, job) for job in jobs}
    open_breaks = breaks.count_open(db)
    warnings = (*dict.fromkeys(reopened), *_doubts(this, before))
    return DayResult(
        day, this.restating, open_breaks, **counts, warnings=warnings, reopened=bool(reopened)
    )


def _doubts(this: Run, latest_before: date) -> Iterator[str]:
    priced = market_rows.last_price_day(this.db)
    if not this.restating and priced > date.min and this.day > priced + 7 * DAY:
        back = latest_before if date.min < latest_before < this.day else "DATE"
        yield (
            f"{this.day} is over a week past the latest price, of {priced}; if it is mistyped, "
            f"`lifecycle rewind --to {back}` takes the run back"
        )


def _refuse_mistyped(db: Database, day: date) -> None:
    """A date far ahead would leave every real one earlier than the latest, and so unsettled."""
    latest = runs.latest_date(db)
    leaps = latest > date.min and (day - latest).days > MISTYPED_YEAR_DAYS
    ahead = day > max(date.today() + 7 * DAY, latest)
    if leaps or ahead:
        priced = market_rows.last_price_day(db)
        if (day - priced).days > (7 if ahead else MISTYPED_YEAR_DAYS):
            raise LifecycleError(
                f"{day} is far ahead of the book and its prices, and earlier dates could then not "
                "be settled; check the year, or give --force"
            )


def _run_job(this: Run, job: str) -> int:
    db, (work, verb) = this.db, JOBS[job]
    run_id = runs.start(db, job, this.day, f"{socket.gethostname()}, process {os.getpid()}")
    if this.restating and job != "value":
        runs.finish(db, run_id, "skipped", "a later date has been run")
        return 0
    try:
        with translated(), db.writing():
            done = work(this)
            runs.finish(db, run_id, "succeeded", f"{verb} {done:,}", journal.head(db))
    except lock.DateIsLocked as refusal:  # no failure, so `status` must not report one
        runs.finish(db, run_id, "skipped", str(refusal))
        raise
    except BaseException as error:
        runs.fail(db, run_id, str(error) if isinstance(error, Exception) else "it was interrupted")
        raise
    return done
