"""Tells a person, once, of a failed run, a new break, a missed cut-off or a feed in trouble.

An alert is marked as sent only after it has gone, so a crash between the two repeats it rather
than losing it. Its `keys` let the receiver drop such a repeat.
"""

import json
import subprocess
from collections import defaultdict
from collections.abc import Callable, Iterator

from jobs.scheduling import web
from jobs.scheduling.config import Alerts
from jobs.scheduling.log import log
from lifecycle.errors import LifecycleError
from lifecycle.store import alerts as stored
from lifecycle.store import notices
from lifecycle.store.alerts import Alert
from lifecycle.store.database import Database

MESSAGES_SENT = 50


def on_record(db: Database) -> Iterator[Alert]:
    for run in stored.recent_failed_runs(db):
        ending = f": {run.summary}" if run.summary else "."
        told = f"Job {run.job} for {run.business_date} {run.status}{ending}"
        yield Alert("run_failed", f"run {run.job} {run.business_date}", told)
    for found in stored.open_breaks(db):
        yield Alert("new_break", f"break {found.break_id}", found.message)
    yield from stored.recent(db)


def _notice(channel: str, alert: Alert) -> str:
    """The subject of the notice that an alert has gone to a channel."""
    return f"{channel} {alert.key}"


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
        with stored.sending(db):
            for alert in self._unstored.values():
                stored.add(db, alert)
            self._unstored.clear()
            self._note_sent(db)
            alerts = list({alert.key: alert for alert in on_record(db)}.values())
            subjects = [_notice(name, alert) for name in self._channels for alert in alerts]
            self._send_all(alerts, notices.done_among(db, subjects), db)

    def _note_sent(self, db: Database) -> None:
        if self._sent:
            notices.mark_done(db, self._sent)
            self._sent.clear()

    def _send_all(self, alerts: list[Alert], sent: set[str], db: Database | None) -> None:
        self.delivered = True
        for name, channel in self._channels.items():
            by_kind: dict[str, list[Alert]] = defaultdict(list)
            for alert in alerts:
                if _notice(name, alert) not in sent:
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
                self._sent.update(_notice(name, alert) for alert in batch)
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
