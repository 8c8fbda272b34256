"""One pass of the scheduler: feeds, then each date that is due, then the alerts."""

from collections.abc import Callable
from dataclasses import asdict
from datetime import UTC, date, datetime
from threading import Event

from jobs.runner import run_day, run_lock
from jobs.scheduling.alerts import Alerter
from jobs.scheduling.config import Config
from jobs.scheduling.feeds import Inbox
from jobs.scheduling.log import log
from jobs.scheduling.timetable import Timetable
from lifecycle.store import journal, runs
from lifecycle.store.database import Database
from lifecycle.store.periods import Periods


class Busy(Exception):
    """Another runner holds the lock."""


def _give_way(holder: str) -> None:
    raise Busy(holder)


class Worker:
    def __init__(
        self,
        config: Config,
        until: date | None = None,
        now: Callable[[], datetime] = lambda: datetime.now(UTC),
    ) -> None:
        self.config, self.now, self._until = config, now, until
        self.stopping = Event()
        self.alerter = Alerter(config.alerts)
        self.inboxes = [Inbox(feed, config.retry, self.alerter) for feed in config.feed]

    def timetable(self, db: Database) -> Timetable:
        return Timetable(db, self.config, self._until)

    @property
    def quiet_in(self) -> float | None:
        return max(filter(None, (inbox.quiet_in for inbox in self.inboxes)), default=None)

    def work(self, db: Database, last_pass: bool = False) -> None:
        """Raises Busy if another runner is at work."""
        # Before the lock, so that a runner that hangs is reported by the others.
        for day in self.timetable(db).overdue(self.now()):
            self._missed(day)
        self.alerter.send(db)
        with run_lock(db, _give_way):
            timetable = self.timetable(db)
            self._feed(db, timetable)
            if self.quiet_in and (last_pass or timetable.due(self.now())):
                # Files that came during a stop must not miss their own dates by a few seconds.
                self.stopping.wait(self.quiet_in)
                self._feed(db, timetable)
            periods = Periods(db)
            for day in timetable.due(self.now()) or self._to_run_again(db):
                if self.stopping.is_set():
                    break
                log("end of day", **asdict(run_day(db, day, periods=periods)))
                if day > (timetable.last_run or date.min) and self.now() > timetable.cut_off(day):
                    self._missed(day)
                self._write_page(db, day)
        self.alerter.send(db)

    def _missed(self, day: date) -> None:
        told = f"The end of day for {day} was not done by {self.config.end_of_day.cut_off:%H:%M}."
        self.alerter.add("cut_off_missed", f"cut-off {day}", told)

    def _feed(self, db: Database, timetable: Timetable) -> None:
        for inbox in self.inboxes:
            try:
                if (at := inbox.feed.at) is not None:
                    days = timetable.due(self.now(), at) or [timetable.latest(self.now(), at)]
                    inbox.fetch(db, days, self.stopping.wait)
                inbox.load(db)
            except OSError as error:  # one broken folder holds up neither the others nor the run
                told = f"Feed {inbox.feed.inbox} cannot be worked: {error.strerror}."
                self.alerter.add(
                    "feed_failed", f"feed {inbox.feed.inbox} {self.now().date()}", told
                )

    def _to_run_again(self, db: Database) -> list[date]:
        """The latest date, if a late price, a correction or an event has come since it ran."""
        day = runs.latest_date(db)
        seen = min(runs.last_run(db, job).sequence for job in ("fixings", "settle", "value"))
        return [day] if day > date.min and journal.inputs_changed(db, day, seen) else []

    def _write_page(self, db: Database, day: date) -> None:
        if folder := self.config.page.folder:
            from lifecycle.reports import daily

            draft = folder / f".daily-{day}.part"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                draft.write_text(daily.page(db, day), encoding="utf-8")
                draft.replace(folder / f"daily-{day}.html")
            except OSError as error:
                told = f"The page for {day} cannot be written to {folder}: {error.strerror}."
                self.alerter.add("page_failed", f"page {day}", told)
