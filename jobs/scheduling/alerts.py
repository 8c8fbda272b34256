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
    recent = "raised_at > now() - interval '7 days' order by raised_at, key"
    yield from map(Alert._make, db.rows(f"select kind, key, message from alerts where {recent}"))


class Alerter:
    def __init__(self, config: Alerts) -> None:
        self._config = config
        self._unstored: dict[str, Alert] = {}
        self._sent: set[str] = set()  # what the database does not yet know to have gone
        self.delivered = True  # whether the last call left nothing waiting
        self._channels: dict[str, Callable[[bytes], object]] = {"log": self._log}
        if config.command:
            self._channels["command"] = self._command
        if url := config.webhook:
            self._channels["webhook"] = lambda body: web.request(
                url, config.timeout_seconds, 2**20, body
            )

    def add(self, kind: str, key: str, message: str) -> None:
        # A file's name need not be valid text.
        key, message = (text.encode(errors="replace").decode() for text in (key, message[:1000]))
        self._unstored.setdefault(key, Alert(kind, key, message))

    def send(self, db: Database | None) -> None:
        """What cannot be sent now waits for the next call, of this scheduler or another."""
        if db is None:
            self._send_all(list(self._unstored.values()), set(self._sent), None)
            return
        db.execute("select pg_advisory_lock(%s)", [ALERT_LOCK])
        try:
            for alert in self._unstored.values():
                db.execute(
                    "insert into alerts (kind, key, message) values (%s, %s, %s) on conflict "
                    "do nothing",
                    alert,
                )
            self._unstored.clear()
            self._note_sent(db)
            alerts = list({alert.key: alert for alert in on_record(db)}.values())
            subjects = [f"{name} {alert.key}" for name in self._channels for alert in alerts]
            sent = db.column("select subject from notices where subject = any(%s)", [subjects])
            self._send_all(alerts, set(sent), db)
        finally:
            db.execute("select pg_advisory_unlock(%s)", [ALERT_LOCK])

    def _note_sent(self, db: Database) -> None:
        if self._sent:
            insert = "insert into notices select unnest(%s::text[]) on conflict do nothing"
            db.execute(insert, [sorted(self._sent)])
            self._sent.clear()

    def _send_all(self, alerts: list[Alert], sent: set[str], db: Database | None) -> None:
        self.delivered = True
        for name, channel in self._channels.items():
            by_kind: dict[str, list[Alert]] = defaultdict(list)
            for alert in alerts:
                if f"{name} {alert.key}" not in sent:
                    by_kind[alert.kind].append(alert)
            for kind, batch in by_kind.items():
                text = "\n".join(alert.message for alert in batch[:MESSAGES_SENT])
                body = {"kind": kind, "text": text, "keys": [alert.key for alert in batch]}
                try:
                    channel(json.dumps(body).encode())
                except LifecycleError as error:
                    log("alert not sent", "error", channel=name, error=str(error))
                    self.delivered = False
                    break
                self._sent.update(f"{name} {alert.key}" for alert in batch)
                if db:
                    self._note_sent(db)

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
