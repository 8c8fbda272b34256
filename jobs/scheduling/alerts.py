"""Tells a person, once, of a failed run, a new break, a missed cut-off or a feed in trouble.

An alert is marked as sent only after it has gone, so a crash between the two repeats it rather
than losing it. Its `keys` let the receiver drop such a repeat.
"""

import json
import subprocess
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

from jobs.scheduling import web
from jobs.scheduling.config import Alerts
from jobs.scheduling.log import log
from lifecycle.errors import LifecycleError
from lifecycle.store.database import ALERT_LOCK, Database

MESSAGES_SENT = 50


class Alert(NamedTuple):
    kind: str
    key: str
    message: str


def on_record(db: Database) -> Iterator[Alert]:
    for job, day, status, summary in db.rows(
        """select job, business_date, status, summary from report.job_runs
           where status in ('failed', 'died') and started_at > now() - interval '7 days'
           order by run_id"""
    ):
        told = f"Job {job} for {day} {status}" + (f": {summary}" if summary else ".")
        yield Alert("run_failed", f"run {job} {day}", told)
    for break_id, message in db.rows(
        "select break_id, message from report.breaks where status = 'open' order by 1"
    ):
        yield Alert("new_break", f"break {break_id}", message)


class Alerter:
    def __init__(self, config: Alerts) -> None:
        self._config = config
        self._waiting: dict[str, Alert] = {}
        self._sent: set[str] = set()  # also what was sent while the database was out of reach
        self._channels: dict[str, Callable[[bytes], object]] = {"log": self._log}
        if config.command:
            self._channels["command"] = self._command
        if url := config.webhook:
            self._channels["webhook"] = lambda body: web.request(
                url, config.timeout_seconds, 2**20, body
            )

    def add(self, alert: Alert) -> None:
        self._waiting.setdefault(alert.key, alert)

    def send(self, db: Database | None) -> None:
        """What cannot be sent now waits for the next call."""
        if db is None:
            self._send_all(None)
            return
        db.execute("select pg_advisory_lock(%s)", [ALERT_LOCK])
        try:
            for alert in on_record(db):
                self.add(alert)
            subjects = [f"{name} {key}" for name in self._channels for key in self._waiting]
            self._sent.update(
                db.column("select subject from notices where subject = any(%s)", [subjects])
            )
            self._send_all(db)
        finally:
            db.execute("select pg_advisory_unlock(%s)", [ALERT_LOCK])

    def _send_all(self, db: Database | None) -> None:
        failed = False
        for name, channel in self._channels.items():
            by_kind: dict[str, list[Alert]] = defaultdict(list)
            for alert in self._waiting.values():
                if f"{name} {alert.key}" not in self._sent:
                    by_kind[alert.kind].append(alert)
            for kind, alerts in by_kind.items():
                text = "\n".join(alert.message for alert in alerts[:MESSAGES_SENT])
                body = {"kind": kind, "text": text, "keys": [alert.key for alert in alerts]}
                try:
                    channel(json.dumps(body).encode())
                except LifecycleError as error:
                    log("alert not sent", "error", channel=name, error=str(error))
                    failed = True
                    break
                subjects = [f"{name} {alert.key}" for alert in alerts]
                self._sent.update(subjects)
                if db:
                    db.execute(
                        "insert into notices select unnest(%s::text[]) on conflict do nothing",
                        [subjects],
                    )
        if not failed:
            self._waiting.clear()

    def _log(self, body: bytes) -> None:
        log("alert", "warning", **json.loads(body))

    def _command(self, body: bytes) -> None:
        command, seconds = self._config.command or [], self._config.timeout_seconds
        try:
            status = subprocess.run(
                command, input=body, timeout=seconds, capture_output=True
            ).returncode
        except subprocess.TimeoutExpired:
            raise LifecycleError(f"{command[0]} took more than {seconds:g} s") from None
        except OSError as error:
            raise LifecycleError(f"cannot run {command[0]}: {error.strerror}") from None
        if status:
            raise LifecycleError(f"{command[0]} exited with status {status}")
