"""An inbox folder whose files are loaded and put away, and the URL that may fill it."""

import os
import time
from collections.abc import Callable
from datetime import UTC, date, datetime
from pathlib import Path
from typing import NamedTuple

from jobs.scheduling import loader, web
from jobs.scheduling.alerts import Alerter
from jobs.scheduling.config import Feed, Retry
from jobs.scheduling.log import log
from lifecycle.errors import LifecycleError
from lifecycle.store import alerts, notices
from lifecycle.store.database import Database

UNFINISHED = (".part", ".tmp", ".crdownload", ".filepart")


class NotFetched(LifecycleError):
    """The server has not given a date's file."""


class _Sighting(NamedTuple):
    modified_ns: int
    size: int
    since: float  # when the file was first seen so, by the monotonic clock


def _stamped(name: str) -> str:
    """A name that no other file has, and that leaves room for `.errors.txt`."""
    ending = os.fsencode(name)[-150:].decode(errors="ignore")
    return f"{datetime.now(UTC):%Y%m%dT%H%M%S%f}-{ending}"


class Inbox:
    def __init__(self, feed: Feed, retry: Retry, alerter: Alerter) -> None:
        self.feed, self._retry, self._alerter = feed, retry, alerter
        self._seen: dict[Path, _Sighting] = {}
        self._failures, self._next_fetch = 0, 0.0

    @property
    def quiet_in(self) -> float | None:
        """Seconds until the files last seen could be read, if any are waiting."""
        newest = max((each.since for each in self._seen.values()), default=None)
        return newest and max(newest + self.feed.quiet_seconds - time.monotonic(), 0) + 0.01

    def _quiet_files(self) -> list[Path]:
        """Those seen unchanged for long enough, oldest first. A copy may keep an old time stamp."""
        self.feed.inbox.mkdir(parents=True, exist_ok=True)
        now, seen = time.monotonic(), {}
        for path in self.feed.inbox.iterdir():
            if path.name.startswith((".", "~$")) or path.suffix in UNFINISHED or not path.is_file():
                continue
            stat, before = path.stat(), self._seen.get(path)
            if before and (before.modified_ns, before.size) == (stat.st_mtime_ns, stat.st_size):
                seen[path] = before
            else:
                seen[path] = _Sighting(stat.st_mtime_ns, stat.st_size, now)
        self._seen = seen
        quiet = [path for path in seen if now - seen[path].since >= self.feed.quiet_seconds]
        return sorted(quiet, key=lambda path: (seen[path].modified_ns, path.name))

    def load(self, db: Database) -> None:
        """A file is moved aside before it is read, so that another may take its name meanwhile.

        One that a crash has left there is loaded again, which changes nothing that is stored.
        """
        aside = self.feed.inbox / ".loading"
        aside.mkdir(parents=True, exist_ok=True)
        for path in [*sorted(aside.iterdir()), *self._quiet_files()]:
            self._seen.pop(path, None)
            try:
                claimed = path.replace(aside / path.name)
                outcome = loader.load(db, self.feed, claimed)
                if outcome.rejection is None:
                    self._put_away(claimed, outcome)
                else:
                    moved = self._reject(claimed, outcome.rejection, _stamped(path.name))
                    told = f"{path.name} was rejected: {outcome.rejection}"
                    self._alerter.add("file_rejected", f"file {moved}", told)
            except OSError as error:
                told = f"{path} cannot be moved: {error.strerror}."
                self._alerter.add("feed_failed", f"stuck {path}", told)

    def _put_away(self, path: Path, outcome: loader.Outcome) -> None:
        done = self._folder("done") / path.name
        path.rename(done.with_name(_stamped(path.name)) if done.exists() else done)
        counts = outcome.model_dump(include={"new", "changed", "unchanged", "warnings"})
        log("file loaded", file=path.name, kind=self.feed.kind, **counts)

    def _folder(self, name: str) -> Path:
        (self.feed.inbox / name).mkdir(parents=True, exist_ok=True)
        return self.feed.inbox / name

    def _reject(self, path: Path, error: str, name: str) -> Path:
        moved = self._folder("rejected") / name
        moved.with_name(f"{name}.errors.txt").write_text(f"{error}\n", "utf-8", "replace")
        return path.replace(moved)

    def fetch(self, db: Database, days: list[date], pause: Callable[[float], object]) -> None:
        """Each date's file until that date's rows have loaded, with the last week's failures.

        An address with no date in it is fetched for the last date alone.
        """
        if time.monotonic() < self._next_fetch:
            return
        prefix, failed = f"fetch {self.feed.inbox} ", False
        owing = alerts.recent_dates(db, prefix)
        for day in {self.feed.address(day): day for day in sorted({*owing, *days})}.values():
            if notices.is_done(db, f"{prefix}{day}"):
                continue
            try:
                self._fetch_one(db, day, pause)
            except NotFetched as error:
                told = f"Feed {self.feed.inbox.name} has no good file for {day}: {error}"
                self._alerter.add("fetch_failed", f"{prefix}{day}", told)
                failed = True
            else:
                notices.mark_done(db, [f"{prefix}{day}"])
        self._failures = self._failures + 1 if failed else 0
        if failed:
            self._next_fetch = time.monotonic() + self._retry.wait(
                self._failures + self.feed.attempts
            )

    def _fetch_one(self, db: Database, day: date, pause: Callable[[float], object]) -> None:
        path = self._folder(".fetching") / f"{self.feed.kind}-{day}"
        path.write_bytes(self._download(day, pause))
        outcome = loader.load(db, self.feed, path, day if self.feed.expect_date else None)
        if outcome.rejection is not None:  # such as a page that says "not published yet"
            moved = self._reject(path, outcome.rejection, path.name)
            # The errors quote the page, and an error page may quote the address and its token.
            raise NotFetched(f"the answer was rejected; see {moved}.errors.txt")
        if outcome.lacks_day and not (outcome.new or outcome.changed):
            path.unlink()  # or each try would leave a copy in done/
        else:
            self._put_away(path, outcome)
        if outcome.lacks_day:
            raise NotFetched("the answer has no row of that date yet")

    def _download(self, day: date, pause: Callable[[float], object]) -> bytes:
        feed, attempt = self.feed, 0
        while True:
            attempt += 1
            try:
                return web.get(
                    feed.address(day), feed.timeout_seconds, int(feed.max_megabytes * 2**20)
                )
            except LifecycleError as error:
                log(
                    "fetch failed",
                    "warning",
                    feed=feed.inbox.name,
                    attempt=attempt,
                    error=str(error),
                )
                if attempt == feed.attempts or pause(self._retry.wait(attempt)):
                    raise NotFetched(str(error)) from None
