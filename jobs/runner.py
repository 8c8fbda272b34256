"""Runs the jobs: one runner at a time, each job in one transaction, each run on record."""

import os
import socket
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import date

import psycopg

from jobs import fixings, roll, settle, value
from jobs.context import Run
from jobs.lookahead import lookahead
from lifecycle.api import Book, database_of
from lifecycle.domain.dates import DAY, MISTYPED_YEAR_DAYS, each_day
from lifecycle.engine.valuation import Valuer
from lifecycle.errors import LifecycleError, unknown
from lifecycle.store import journal
from lifecycle.store.connection import translated
from lifecycle.store.database import RUN_LOCK, Database
from lifecycle.store.periods import Periods

JOBS: dict[str, tuple[Callable[[Run], int], str]] = {
    "fixings": (fixings.run, "fixed"),
    "roll": (roll.run, "rolled"),
    "settle": (settle.run, "settled"),
    "value": (value.run, "valued"),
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


def end_of_day(
    book: Book,
    first: date,
    last: date | None = None,
    *,
    force: bool = False,
    on_day: Callable[[DayResult], None] | None = None,
    on_wait: Callable[[str], None] | None = None,
) -> list[DayResult]:
    """Runs one date or, with `last`, each weekday in turn. It waits for any other runner."""
    results, days = [], weekdays(first, last) if last else [first]
    with database_of(book) as db, run_lock(db, on_wait), ExitStack() as stack:
        if not force:
            _refuse_mistyped(db, days[-1])
        periods = Periods(db)
        valuer = stack.enter_context(lookahead(db, days)) if len(days) > 1 else None
        for day in days:
            results.append(run_day(db, day, periods=periods, valuer=valuer))
            if on_day:
                on_day(results[-1])
    return results


def run_job(
    book: Book,
    job: str,
    day: date,
    *,
    force: bool = False,
    on_wait: Callable[[str], None] | None = None,
) -> DayResult:
    """Runs one of `fixings`, `roll`, `settle` and `value`."""
    if job not in JOBS:
        raise LifecycleError(unknown("job", job, JOBS))
    with database_of(book) as db, run_lock(db, on_wait):
        if not force:
            _refuse_mistyped(db, day)
        return run_day(db, day, [job])


def weekdays(first: date, last: date) -> list[date]:
    days = [day for day in each_day(first, last) if day.weekday() < 5]
    if not days:
        raise LifecycleError(f"there is no weekday from {first} to {last}")
    return days


def lock_holder(db: Database) -> str:
    found = db.row(
        """select actor, host, business_date from job_runs r join pg_locks l on l.pid = r.backend
           where l.locktype = 'advisory' and l.objid = %s and l.granted
           order by run_id desc limit 1""",
        [RUN_LOCK],
    )
    return "{} on {} (running {})".format(*found) if found else "another process"


@contextmanager
def run_lock(db: Database, on_wait: Callable[[str], None] | None = None) -> Iterator[None]:
    """Held by the connection, so the server frees it when a runner dies."""
    if not db.value("select pg_try_advisory_lock(%s)", [RUN_LOCK]):
        if on_wait:
            on_wait(lock_holder(db))
        db.execute("select pg_advisory_lock(%s)", [RUN_LOCK])
    try:
        db.execute("update job_runs set status = 'died' where status = 'running'")
        yield
    finally:
        with suppress(psycopg.Error):
            db.execute("select pg_advisory_unlock(%s)", [RUN_LOCK])


def run_day(
    db: Database,
    day: date,
    jobs: Sequence[str] = tuple(JOBS),
    periods: Periods | None = None,
    valuer: Valuer | None = None,
) -> DayResult:
    """Call it under `run_lock`."""
    periods = periods or Periods(db)
    this = Run(
        db, day, periods, valuer or Valuer(db, periods), restating=day < journal.latest_date(db)
    )
    counts = {JOBS[job][1]: _run_job(this, job) for job in jobs}
    open_breaks = db.value("select count(*) from breaks where closed_at is null")
    return DayResult(day, this.restating, open_breaks, **counts)


def _refuse_mistyped(db: Database, day: date) -> None:
    """A date far ahead would leave every real one earlier than the latest, and so unsettled."""
    latest = journal.latest_date(db)
    leaps = latest > date.min and (day - latest).days > MISTYPED_YEAR_DAYS
    ahead = day > max(date.today() + 7 * DAY, latest)
    if leaps or ahead:
        priced = db.value("select max(day) from prices") or date.min
        if (day - priced).days > (7 if ahead else MISTYPED_YEAR_DAYS):
            raise LifecycleError(
                f"{day} is far ahead of the book and its prices, and earlier dates could then not "
                "be settled; check the year, or give --force"
            )


def _run_job(this: Run, job: str) -> int:
    db, (work, verb) = this.db, JOBS[job]
    run_id = db.next_id("job_runs", "run_id")
    db.execute(
        """insert into job_runs (run_id, job, business_date, status, actor, host)
           values (%s, %s, %s, 'running', %s, %s)""",
        [run_id, job, this.day, db.actor, f"{socket.gethostname()}, process {os.getpid()}"],
    )

    def finish(status: str, summary: str, sequence: int | None = None) -> None:
        db.execute(
            """update job_runs set status = %s, summary = %s, sequence = %s,
               finished_at = clock_timestamp() where run_id = %s and status = 'running'""",
            [status, summary, sequence, run_id],
        )

    if this.restating and job != "value":
        finish("skipped", "a later date has been run")
        return 0
    try:
        with translated(), db.writing():
            done = work(this)
            finish("succeeded", f"{verb} {done:,}", journal.head(db))
    except BaseException as error:
        with suppress(psycopg.Error):
            finish("failed", str(error) if isinstance(error, Exception) else "it was interrupted")
        raise
    return done
