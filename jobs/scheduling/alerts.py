"""Tells a person, once, of a failed run, a new break, a missed cut-off or a feed in trouble.

An alert is marked as sent only after it has gone, so a crash between the two repeats it rather
than losing it. Its `keys` let the receiver drop such a repeat.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from functools import partial

from jobs.scheduling import command, web
from jobs.scheduling.config import Alerts
from jobs.scheduling.log import log, storable
from lifecycle.errors import LifecycleError
from lifecycle.store import alerts as stored
from lifecycle.store import deliveries, notices, swaptions
from lifecycle.store.alerts import Alert
from lifecycle.store.database import Database

LONGEST_MESSAGE = 1000  # characters, of one alert
LONGEST_TEXT = 2000  # of all that go together; chat services refuse long ones
MOST_KEYS = 1000  # of the alerts that go together
MOST_REFUSALS = 20  # for each kind in one pass, since a channel may be refusing everything


def on_record(db: Database) -> Iterator[Alert]:
    for run in stored.recent_failed_runs(db):
        ending = f": {run.summary}" if run.summary else "."
        told = f"Job {run.job} for {run.business_date} {run.status}{ending}"
        yield Alert("run_failed", f"run {run.job} {run.business_date}", told)
    for found in stored.open_breaks(db):
        yield Alert("new_break", f"break {found.break_id}", found.message)
    for held in deliveries.near(db):
        yield Alert("delivery", f"{held.state} {held.trade_id} {held.contract}", held.warning)
    for coming in swaptions.coming(db):
        yield Alert("exercise_date", f"exercise {coming.trade_id} {coming.day}", coming.message)
    yield from stored.recent(db)


def _notice(channel: str, alert: Alert) -> str:
    """The subject of the notice that an alert has gone to a channel."""
    return f"{channel} {alert.key}"


def _body(batch: list[Alert]) -> bytes:
    """Of alerts of one kind."""
    text = "\n".join(alert.message[:LONGEST_MESSAGE] for alert in batch)
    if len(text) > LONGEST_TEXT:
        ending = f"... ({len(batch):,} in all; see `lifecycle status`)"
        text = text[: LONGEST_TEXT - len(ending)] + ending
    keys = [alert.key for alert in batch]
    return json.dumps({"kind": batch[0].kind, "text": text, "keys": keys}).encode()


def _to_log(body: bytes) -> None:
    log("alert", "warning", **json.loads(body))


class Alerter:
    def __init__(self, config: Alerts) -> None:
        self._unstored: dict[str, Alert] = {}
        self._sent: set[str] = set()  # what the database does not yet know to have gone
        self.delivered = True  # whether the last call left nothing waiting
        self._channels: dict[str, Callable[[bytes], None]] = {"log": _to_log}
        if config.command:
            self._channels["command"] = partial(command.run, config.command, config.timeout_seconds)
        if config.webhook:
            self._channels["webhook"] = partial(web.post, config.webhook, config.timeout_seconds)

    def add(self, kind: str, key: str, message: str) -> None:
        alert = Alert(kind, storable(key), storable(message[:LONGEST_MESSAGE]))
        self._unstored.setdefault(alert.key, alert)

    def send(self, db: Database | None) -> None:
        """What cannot be sent now waits for the next call, of this scheduler or another."""
        alerts = list(self._unstored.values())
        if db:
            for alert in alerts:
                stored.add(db, alert)
            self._note_sent(db)
            alerts = list({alert.key: alert for alert in on_record(db)}.values())
            self._unstored.clear()
        self.delivered = True
        for channel in self._channels:
            by_kind: dict[str, list[Alert]] = defaultdict(list)
            for alert in self._unsent(db, channel, alerts):
                by_kind[alert.kind].append(alert)
            for of_one_kind in by_kind.values():
                self._send_kind(db, channel, of_one_kind)

    def _note_sent(self, db: Database) -> None:
        if self._sent:
            notices.mark_done(db, self._sent)
            self._sent.clear()

    def _unsent(self, db: Database | None, channel: str, alerts: list[Alert]) -> list[Alert]:
        subjects = (_notice(channel, alert) for alert in alerts)
        sent = notices.done_among(db, subjects) if db else self._sent
        return [alert for alert in alerts if _notice(channel, alert) not in sent]

    def _send_kind(self, db: Database | None, channel: str, alerts: list[Alert]) -> None:
        """A batch that is refused is halved, until only the alerts to blame are left."""
        batches = [alerts[n : n + MOST_KEYS] for n in range(0, len(alerts), MOST_KEYS)]
        refusals = 0
        while batches and refusals < MOST_REFUSALS:
            batch = batches.pop()  # the newest first, so that old refusals cannot starve them
            try:
                self._send_batch(db, channel, batch)
            except LifecycleError as error:
                log("alert not sent", "error", channel=channel, error=str(error))
                if not isinstance(error, web.Refused):
                    self.delivered = False
                    return
                refusals += 1
                if half := len(batch) // 2:
                    batches += [batch[:half], batch[half:]]
                else:
                    self.delivered = False
        if batches:
            self.delivered = False

    def _send_batch(self, db: Database | None, channel: str, batch: list[Alert]) -> None:
        with stored.sending(db) if db else nullcontext():
            # Another scheduler may have sent them while this one waited for its turn.
            if batch := self._unsent(db, channel, batch):
                self._channels[channel](_body(batch))
                self._sent.update(_notice(channel, alert) for alert in batch)
            if db:
                notices.mark_done(db, self._sent)
        if db:
            self._sent.clear()  # only now are the notices committed
