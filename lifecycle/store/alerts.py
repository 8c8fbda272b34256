"""What the scheduler has to tell a person: its own alerts, failed runs and open breaks."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date, timedelta
from threading import Event, Thread
from typing import NamedTuple

import psycopg
import sqlalchemy as sa
from sqlalchemy import func
from sqlalchemy.dialects.postgresql import insert

from lifecycle.store.database import Database
from lifecycle.store.expressions import Condition, Expression, report_view
from lifecycle.store.tables import alert_lock, alerts

RECENT = timedelta(days=7)  # older trouble is neither told nor tried again
FROZEN_SECONDS = 10  # a sender that is silent for this long loses its connection
DATE_LENGTH = len("2026-01-31")


class Alert(NamedTuple):
    kind: str
    key: str
    message: str


class FailedRun(NamedTuple):
    job: str
    business_date: date
    status: str  # failed or died
    summary: str | None


class OpenBreak(NamedTuple):
    break_id: int
    message: str


def _is_recent(moment: Expression) -> Condition:
    return moment > func.now() - RECENT


@contextmanager
def _pulse(db: Database) -> Iterator[None]:
    """Shows the server that this process is alive, however long its receiver takes."""
    done = Event()

    def beat() -> None:
        with suppress(psycopg.Error):  # the sender's own next query will meet it
            while not done.wait(FROZEN_SECONDS / 10):
                db.script("select")

    thread = Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@contextmanager
def sending(db: Database) -> Iterator[None]:
    """One scheduler sends at a time, so that no alert goes twice. The others wait here.

    It is one transaction, under a table's lock, which no reader can take. The server ends the
    session of a sender that freezes, which frees the lock for the next.
    """
    limit = f"{FROZEN_SECONDS}s"
    with db.link.transaction():
        db.execute(sa.select(func.set_config("idle_in_transaction_session_timeout", limit, True)))
        db.script(f"lock table {alert_lock.name} in exclusive mode")
        with _pulse(db):
            yield


def add(db: Database, alert: Alert) -> None:
    """The first alert with a key stands."""
    db.execute(insert(alerts).values(alert._asdict()).on_conflict_do_nothing())


def recent(db: Database) -> list[Alert]:
    query = sa.select(alerts).where(_is_recent(alerts.c.raised_at))
    return db.records(Alert, query.order_by(alerts.c.raised_at, alerts.c.key))


def recent_dates(db: Database, prefix: str) -> list[date]:
    """The dates of the recent alerts whose key is this prefix and then a date."""
    day = sa.cast(func.right(alerts.c.key, DATE_LENGTH), sa.Date)
    has_prefix = func.left(alerts.c.key, -DATE_LENGTH) == prefix
    return db.column(sa.select(day).where(has_prefix, _is_recent(alerts.c.raised_at)))


def recent_failed_runs(db: Database) -> list[FailedRun]:
    """From the view, since only it can tell that a run has died."""
    runs = report_view("job_runs", "run_id", "started_at", *FailedRun._fields)
    query = sa.select(runs).where(
        runs.c.status.in_(["failed", "died"]), _is_recent(runs.c.started_at)
    )
    return db.records(FailedRun, query.order_by(runs.c.run_id))


def open_breaks(db: Database) -> list[OpenBreak]:
    breaks = report_view("breaks", "status", *OpenBreak._fields)
    query = sa.select(breaks).where(breaks.c.status == "open")
    return db.records(OpenBreak, query.order_by(breaks.c.break_id))
