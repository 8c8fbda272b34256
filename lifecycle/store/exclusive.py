"""Gets the database to itself for a change of schema, without making others queue behind it.

While a statement waits for a lock, PostgreSQL makes every later one wait too. So each attempt
gives up after a moment, lets go of all it holds, says who is in the way, and tries again.
"""

import time
from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple, TypeVar

import sqlalchemy as sa
from psycopg import errors
from sqlalchemy import func

from lifecycle.store import catalogue, runs
from lifecycle.store.catalogue import pg_class, system_table
from lifecycle.store.database import RUN_LOCK, WRITE_LOCK, Database

# Well under the server's deadlock_timeout, so that in a deadlock we give way and no user fails.
LOCK_TIMEOUT = "250ms"
PAUSE_SECONDS = 1.0

Result = TypeVar("Result")
OnWait = Callable[[str], None]

pg_locks = system_table("pg_locks", "pid", "locktype", "database", "relation", "objid", "granted")
pg_database = system_table("pg_database", "oid", "datname")
pg_stat_activity = system_table(
    "pg_stat_activity", "pid", "usename", "application_name", "xact_start", "backend_start"
)


class Holder(NamedTuple):
    """Another session that holds a lock on the book."""

    pid: int
    user: str | None  # none for the server's own work, such as a vacuum
    program: str | None
    runs_job: bool
    # The server tells these only to the same user, or to a member of pg_read_all_stats.
    transaction_start: datetime | None
    session_start: datetime | None


def run(db: Database, work: Callable[[], Result], on_wait: OnWait | None = None) -> Result:
    """Does the work in one transaction, while no job runs. It may be begun several times."""
    return _patiently(db, lambda: _attempt(db, work), on_wait)


def compact(db: Database, table: sa.Table, on_wait: OnWait | None = None) -> None:
    """Writes the table anew without its dead rows, which gives their space back to the disk."""
    db.script(f"set lock_timeout = '{LOCK_TIMEOUT}'")  # a vacuum cannot be in a transaction
    try:
        _patiently(db, lambda: db.script(f"vacuum full {catalogue.quoted(table.name)}"), on_wait)
    finally:
        db.script("reset lock_timeout")


def _patiently(db: Database, attempt: Callable[[], Result], on_wait: OnWait | None) -> Result:
    told: set[int] = set()
    while True:
        try:
            return attempt()
        except (errors.LockNotAvailable, errors.DeadlockDetected):
            for holder in _holders(db):
                if on_wait and holder.pid not in told:
                    on_wait(f"Waiting for {_described(holder)}. Other commands can go on.")
                told.add(holder.pid)
            time.sleep(PAUSE_SECONDS)


def _attempt(db: Database, work: Callable[[], Result]) -> Result:
    with db.link.transaction():
        db.script(f"set local lock_timeout = '{LOCK_TIMEOUT}'")
        # In the order that a job takes them: the run lock, then the write lock.
        runs.keep_runners_out(db)
        with db.writing():
            return work()


def _holders(db: Database) -> list[Holder]:
    lock, session = pg_locks.c, pg_stat_activity.c
    here = sa.select(pg_database.c.oid).where(pg_database.c.datname == func.current_database())
    ours = sa.select(pg_class.c.oid).select_from(catalogue.with_schema)
    is_advisory = lock.locktype == "advisory"
    about_session = (
        session.pid,
        session.usename.label("user"),
        session.application_name.label("program"),
        session.xact_start.label("transaction_start"),
        session.backend_start.label("session_start"),
    )
    runs_job = func.bool_or(is_advisory & (lock.objid == RUN_LOCK)).label("runs_job")
    query = (
        sa.select(*about_session, runs_job)
        .join_from(pg_locks, pg_stat_activity, session.pid == lock.pid)
        .where(lock.granted, lock.pid != func.pg_backend_pid())
        .where(lock.database == here.scalar_subquery())
        .where(
            lock.relation.in_(ours.where(catalogue.in_our_schemas))
            | (is_advisory & lock.objid.in_([RUN_LOCK, WRITE_LOCK]))
        )
        .group_by(*about_session)
        .order_by(session.pid)
    )
    return db.records(Holder, query)


def _described(holder: Holder) -> str:
    who = f"session {holder.pid} of " + (f"user {holder.user}" if holder.user else "the server")
    if holder.program:
        who += f" ({holder.program})"
    doing = "is running a job" if holder.runs_job else "has a query or a transaction open"
    if holder.transaction_start and not holder.runs_job:
        since = f"since {_local(holder.transaction_start)}"
    elif holder.session_start:
        since = f"connected since {_local(holder.session_start)}"
    else:
        since = f"since before {_local(datetime.now())}"
    return f"{who}, which {doing}, {since}"


def _local(moment: datetime) -> str:
    return f"{moment.astimezone():%Y-%m-%d %H:%M:%S %Z}"
