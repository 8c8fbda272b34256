"""The record of runs, and the lock that lets one runner work at a time.

The lock is a claim in the table `run_lock`, which no read-only query can write. A claim counts for
as long as its session holds the advisory lock that it names, so the server frees it when a runner
dies. The same advisory lock in any other session counts for nothing.
"""

import secrets
import time
from contextlib import suppress
from datetime import date
from typing import NamedTuple

import psycopg
import sqlalchemy as sa
from sqlalchemy import delete, func, insert, select, update

from lifecycle.domain.dates import NEVER, Clock
from lifecycle.store.database import RUN_LOCK, Database
from lifecycle.store.tables import job_runs, run_lock

PAUSE_SECONDS = 0.1
_locks = sa.table("pg_locks", *map(sa.column, ("locktype", "classid", "objid", "granted", "pid")))
_IS_ALIVE = sa.exists().where(
    _locks.c.locktype == "advisory",
    _locks.c.pid == run_lock.c.backend,
    _locks.c.classid == run_lock.c.ticket,
    _locks.c.objid == RUN_LOCK,
    _locks.c.granted,
)
_IS_OURS = run_lock.c.backend == func.pg_backend_pid()
_LATEST_SUCCESS = (
    select(job_runs.c.business_date.label("day"), job_runs.c.sequence)
    .where(job_runs.c.job == sa.bindparam("job"), job_runs.c.status == "succeeded")
    .order_by(job_runs.c.business_date.desc(), job_runs.c.run_id.desc())
    .limit(1)
)


class Runner(NamedTuple):
    actor: str
    host: str
    business_date: date


def last_run(db: Database, job: str) -> Clock:
    """How far a job has got: its latest business date, and the sequence it left."""
    return db.record(Clock, _LATEST_SUCCESS.params(job=job)) or NEVER


def latest_date(db: Database) -> date:
    """The latest date that was settled or valued; `date.min` before the first."""
    return max(last_run(db, "settle").day, last_run(db, "value").day)


def start(db: Database, job: str, day: date, host: str) -> int:
    """Gives the run's number."""
    run_id = db.next_id(job_runs.c.run_id)
    row = {"run_id": run_id, "job": job, "business_date": day, "actor": db.actor, "host": host}
    db.execute(insert(job_runs).values(**row, status="running"))
    return run_id


def finish(db: Database, run_id: int, status: str, summary: str, seen: int | None = None) -> None:
    db.execute(
        update(job_runs)
        .where(job_runs.c.run_id == run_id, job_runs.c.status == "running")
        .values(status=status, summary=summary, sequence=seen, finished_at=func.clock_timestamp())
    )


def fail(db: Database, run_id: int, cause: str) -> None:
    """If the connection has gone too, the next runner records that the run died."""
    with suppress(psycopg.Error):
        finish(db, run_id, "failed", cause)


def after(db: Database, day: date) -> list[Clock]:
    """The runs for later dates that have not been taken back, with the sequence that each left."""
    left = func.coalesce(job_runs.c.sequence, 0).label("sequence")
    later = job_runs.c.business_date > day, job_runs.c.status != "rewound"
    return db.records(Clock, select(job_runs.c.business_date.label("day"), left).where(*later))


def mark_rewound(db: Database, day: date) -> None:
    db.execute(update(job_runs).where(job_runs.c.business_date > day).values(status="rewound"))


def mark_dead(db: Database) -> None:
    """Under the lock, a run that is still on record as running has lost its runner."""
    db.execute(update(job_runs).where(job_runs.c.status == "running").values(status="died"))


def _is_free(db: Database) -> bool:
    """Whether no other session has the lock. None can claim it until this transaction ends."""
    db.script("lock table book.run_lock in exclusive mode")
    return db.value(select(run_lock.c.backend).where(_IS_ALIVE, ~_IS_OURS)) is None


def try_lock(db: Database) -> bool:
    """A session that has the lock may take it again, and must then unlock as often."""
    with db.link.transaction():
        if not _is_free(db):
            return False
        ticket = db.value(select(run_lock.c.ticket).where(_IS_ALIVE))
        while not (ticket and db.value(select(func.pg_try_advisory_lock(ticket, RUN_LOCK)))):
            ticket = secrets.randbits(31)
        db.execute(delete(run_lock))
        db.execute(insert(run_lock).values(backend=func.pg_backend_pid(), ticket=ticket))
    return True


def wait_for_lock(db: Database) -> None:
    while not try_lock(db):
        time.sleep(PAUSE_SECONDS)


def unlock(db: Database) -> None:
    with suppress(psycopg.Error), db.link.transaction():  # a lost connection has freed it already
        db.execute(select(func.pg_advisory_unlock(run_lock.c.ticket, RUN_LOCK)).where(_IS_OURS))
        db.execute(delete(run_lock).where(_IS_OURS, ~_IS_ALIVE))


def keep_runners_out(db: Database) -> None:
    """Until this transaction ends, in a schema of any age. LockNotAvailable if one is at work."""
    if db.value(select(func.to_regclass("book.run_lock"))) is None:
        db.execute(select(func.pg_advisory_xact_lock(RUN_LOCK)))  # as that schema's runners do
    elif not _is_free(db):
        raise psycopg.errors.LockNotAvailable("a job is running")


def lock_holder(db: Database) -> Runner | None:
    return db.record(
        Runner,
        select(job_runs)
        .join(run_lock, run_lock.c.backend == job_runs.c.backend)
        .where(_IS_ALIVE)
        .order_by(job_runs.c.run_id.desc())
        .limit(1),
    )
