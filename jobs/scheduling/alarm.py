"""Where the scheduler sleeps between passes, until a trigger fires or the journal grows.

APScheduler fires on a thread of its own. The work stays on the main thread, which has the
connection, its locks and the signals, so that passes never overlap. Polling is no trigger, because
APScheduler goes by the wall clock, and would stall for as long as that was set back.
"""

import os
import select
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC

from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from lifecycle.store.listener import JournalListener

# By default APScheduler drops a job that is over a second late. Here it fires, and only once.
LATE_JOBS = {"misfire_grace_time": None, "coalesce": True}


class Alarm:
    def __init__(self, triggers: Mapping[str, BaseTrigger], poll_seconds: float = 3600) -> None:
        self._poll_seconds = poll_seconds
        # A pipe, so that one `select` can wait for both a ring and the database.
        self._rings, self._bell = os.pipe()
        os.set_blocking(self._bell, False)
        self._scheduler = BackgroundScheduler(timezone=UTC, job_defaults=LATE_JOBS)
        for name, trigger in triggers.items():
            self._scheduler.add_job(self.ring, trigger, id=name, name=name)
        self._scheduler.start()

    def ring(self) -> None:
        """Ends the wait in hand, or else the next one. A signal handler may call it."""
        with suppress(BlockingIOError):
            os.write(self._bell, b".")

    def wait(self, journal: JournalListener | None, seconds: float | None) -> bool:
        """Until it rings, the journal grows or the time is up. Gives whether it rang.

        It rings by itself after `poll_seconds`.
        """
        if journal and journal.heard():
            return False
        watched = [self._rings, journal.fileno()] if journal else [self._rings]
        polls = seconds is None or self._poll_seconds <= seconds
        ready, _, _ = select.select(watched, [], [], self._poll_seconds if polls else seconds)
        if not ready:
            return polls
        if journal and journal.fileno() in ready:
            journal.heard()
        return self._rings in ready and bool(os.read(self._rings, 4096))

    def close(self) -> None:
        self._scheduler.shutdown()
        os.close(self._bell)
        os.close(self._rings)
