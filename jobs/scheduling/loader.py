"""Loads a feed's file in a process of its own, so that no file can take the scheduler down.

The child writes `READY` once it has reached the database, and then its outcome as JSON. If it
ends before `READY`, or the database fails, the file is not to blame. Any other end rejects it.
"""

import os
import pickle
import resource
import signal
import subprocess
import sys
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel

from jobs.scheduling.config import Feed
from jobs.scheduling.log import storable
from lifecycle.api import Book
from lifecycle.book import market_data
from lifecycle.errors import DatabaseError, LifecycleError
from lifecycle.store import reference
from lifecycle.store.connection import connect
from lifecycle.store.database import Database
from lifecycle.store.refusals import is_about_the_data

READY = b"ready\n"
TRIES = 2  # one death may be chance, such as a person ending the wrong process


class Order(NamedTuple):
    """Sent on standard input, where no other user can read the URL's password."""

    url: str
    actor: str
    feed: Feed
    path: Path
    day: date | None


class Outcome(BaseModel):
    new: int = 0
    changed: int = 0
    unchanged: int = 0
    warnings: list[str] = []
    lacks_day: bool = False  # it is market data, with no row of the day that was asked for
    rejection: str | None = None
    database_failure: str | None = None


def load(db: Database, feed: Feed, path: Path, day: date | None = None) -> Outcome:
    """Raises if the fault is not the file's, which then stays for the next try."""
    for _ in range(TRIES):
        child = _run_child(Order(db.url, db.actor, feed, path, day))
        if child.returncode == 0:
            outcome = Outcome.model_validate_json(child.stdout.removeprefix(READY))
            if outcome.database_failure is not None:
                raise DatabaseError(outcome.database_failure)
            return outcome
        if not child.stdout.startswith(READY):
            raise LifecycleError(f"the process that loads files did not start: {_ending(child)}")
    if child.returncode == -signal.SIGALRM:
        return Outcome(
            rejection=f"it took more than {feed.load_seconds:g} s to load; "
            "split it, or raise the feed's load_seconds"
        )
    return Outcome(
        rejection=f"it ended the process that read it ({_ending(child)}); "
        "if it is a sound but large file, split it, or raise the feed's load_megabytes"
    )


def _run_child(order: Order) -> subprocess.CompletedProcess[bytes]:
    return subprocess.run(
        [sys.executable, "-P", "-m", __name__],
        input=pickle.dumps(order),
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},  # the very same code
        start_new_session=True,  # Ctrl-C is for the scheduler, which finishes the work in hand
    )


def _ending(child: subprocess.CompletedProcess[bytes]) -> str:
    if child.returncode < 0:
        return signal.strsignal(-child.returncode) or f"signal {-child.returncode}"
    last_words = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
    return last_words[:200] or f"status {child.returncode}"


def _limit_this_process(feed: Feed) -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    most = int(feed.load_megabytes * 2**20)
    with suppress(ValueError):  # a lower limit is in force already
        resource.setrlimit(resource.RLIMIT_DATA, (most, most))
    with suppress(OSError):  # if the machine runs out first, Linux ends this process, not another
        Path("/proc/self/oom_score_adj").write_text("1000")
    # With no handler, the alarm ends the process even inside a library's native code.
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_REAL, feed.load_seconds)


def _lacks_day(db: Database, order: Order) -> bool:
    read = market_data.READERS.get(order.feed.kind)
    if order.day is None or read is None:
        return False
    file = read(order.path, order.feed.options, reference.current(db))
    return all(row.day != order.day for row in file.rows)


def _load_here(db: Database, order: Order) -> Outcome:
    feed, reason = order.feed, f"feed {order.feed.inbox.name}"
    try:
        result = Book(db).load(
            feed.kind, order.path, correct=feed.correct, reason=reason, options=feed.options
        )
    except DatabaseError as error:
        if not is_about_the_data(error):
            raise
        return Outcome(rejection=storable(f"the database refused it: {error}"))
    except LifecycleError as error:
        return Outcome(rejection=storable(str(error)))
    return Outcome(
        new=result.new,
        changed=result.changed,
        unchanged=result.unchanged,
        warnings=list(map(storable, result.warnings)),
        lacks_day=_lacks_day(db, order),
    )


def _outcome(order: Order) -> Outcome:
    try:
        with connect(order.url, actor=order.actor) as db:
            with db.writing():
                pass  # the wait for another writer does not count against the file
            os.write(sys.stdout.fileno(), READY)
            _limit_this_process(order.feed)
            return _load_here(db, order)
    except DatabaseError as error:
        return Outcome(database_failure=storable(str(error)))


if __name__ == "__main__":
    sys.stdout.buffer.write(_outcome(pickle.load(sys.stdin.buffer)).model_dump_json().encode())
