"""Keeps the worker going: wakes it, reconnects it, backs off after a failure, and stops it."""

import os
import signal
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import date
from pathlib import Path

from jobs.scheduling.alarm import Alarm
from jobs.scheduling.config import Config
from jobs.scheduling.log import log
from jobs.scheduling.triggers import triggers
from jobs.scheduling.work import Busy, Worker
from lifecycle.errors import LifecycleError
from lifecycle.store.connection import connect, locate
from lifecycle.store.database import Database
from lifecycle.store.listener import JournalListener

STANDBY_SECONDS = 1  # how soon one scheduler takes over from another that died
ACTOR = "scheduler"


@contextmanager
def _stopped_by_signals(worker: Worker, alarm: Alarm) -> Iterator[None]:
    def stop(*_: object) -> None:
        worker.stopping.set()
        alarm.ring()

    earlier = {number: signal.signal(number, stop) for number in (signal.SIGTERM, signal.SIGINT)}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
        alarm.close()


def serve(config: Config, home: Path | None, once: bool, until: date | None) -> bool:
    """Gives False if `once` left work or an alert undone. A signal ends it after a whole date."""
    worker, alarm = Worker(config, until), Alarm(triggers(config), config.poll_seconds)
    log("started", once=once)
    with _stopped_by_signals(worker, alarm), ExitStack() as stack:
        _, server = locate(None, home)
        if server:
            stack.enter_context(server.in_use())
        failures = 0
        while not worker.stopping.is_set():
            try:
                with connect(home=home, actor=os.environ.get("LIFECYCLE_ACTOR", ACTOR)) as db:
                    for _ in _passes(db, worker, alarm, once):
                        failures = 0
                break
            except Exception as error:  # even a bug is reported and tried again, not fatal
                failures += 1
                last = failures >= config.retry.attempts
                _report(worker, home, error, failures, last)
                if once and last:
                    return False
                worker.stopping.wait(config.retry.wait(failures))
    log("stopped")
    return worker.alerter.delivered or not once


def _passes(db: Database, worker: Worker, alarm: Alarm, once: bool) -> Iterator[None]:
    journal = JournalListener(db)
    while not worker.stopping.is_set():
        try:
            worker.work(db, last_pass=once)
            if once:
                return
            seconds = worker.quiet_in
        except Busy:
            seconds = STANDBY_SECONDS
        yield
        alarm.wait(journal, seconds)


def _report(worker: Worker, home: Path | None, error: Exception, failures: int, last: bool) -> None:
    known = isinstance(error, LifecycleError)
    details = {} if known else {"traceback": traceback.format_exc()}
    log("failed", "error", error=str(error), attempt=failures, **details)
    if last:  # a failed job is on record; this is for what kept any job from starting
        key = f"scheduler {worker.now().date()} {str(error)[:200]}"
        worker.alerter.add("scheduler_failing", key, f"The scheduler keeps failing: {error}")
    try:
        with connect(home=home, actor=ACTOR) as db:
            worker.alerter.send(db)
    except Exception:
        worker.alerter.send(None)
