"""An inbox folder whose files are loaded and put away, and the URL that may fill it."""

import time
from collections.abc import Callable
from datetime import UTC, date, datetime
from pathlib import Path

from jobs.scheduling import web
from jobs.scheduling.alerts import Alerter
from jobs.scheduling.config import Feed, Retry
from jobs.scheduling.log import log
from lifecycle.api import Book
from lifecycle.errors import DatabaseError, LifecycleError
from lifecycle.store import alerts, notices
from lifecycle.store.database import Database

UNFINISHED = (".part", ".tmp", ".crdownload", ".filepart")


def _stamp() -> str:
    return f"{datetime.now(UTC):%Y%m%dT%H%M%S%f}"


class Inbox:
    def __init__(self, feed: Feed, retry: Retry, alerter: Alerter) -> None:
        self.feed, self._retry, self._alerter = feed, retry, alerter
        self._seen: dict[Path, tuple[tuple[int, int], float]] = {}  # size and time; since when
        self._failures, self._next_fetch = 0, 0.0

    @property
    def quiet_in(self) -> float | None:
        """Seconds until the files last seen could be read, if any are waiting."""
        newest = max((since for _, since in self._seen.values()), default=None)
        return newest and max(newest + self.feed.quiet_seconds - time.monotonic(), 0) + 0.01

    def _quiet_files(self) -> list[Path]:
        """Those seen unchanged for long enough, oldest first. A copy may keep an old time stamp."""
        self.feed.inbox.mkdir(parents=True, exist_ok=True)
        now, seen = time.monotonic(), {}
        for path in self.feed.inbox.iterdir():
            if path.name.startswith((".", "~$")) or path.suffix in UNFINISHED or not path.is_file():
                continue
            stat = path.stat()
            state, before = (stat.st_mtime_ns, stat.st_size), self._seen.get(path)
            seen[path] = before if before and before[0] == state else (state, now)
        self._seen = seen
        quiet = [
            path for path, (_, since) in seen.items() if now - since >= self.feed.quiet_seconds
        ]
        return sorted(quiet, key=lambda path: (seen[path][0][0], path.name))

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
                if error := self._load(db, claimed):
                    moved = self._reject(claimed, error, f"{_stamp()}-{path.name[-100:]}")
                    self._alerter.add(
                        "file_rejected", f"file {moved}", f"{path.name} was rejected: {error}"
                    )
            except OSError as error:
                told = f"{path} cannot be moved: {error.strerror}."
                self._alerter.add("feed_failed", f"stuck {path}", told)

    def _load(self, db: Database, path: Path) -> LifecycleError | None:
        """Puts a good file away, and gives the faults of a bad one."""
        feed, reason = self.feed, f"feed {self.feed.inbox.name}"
        try:
            result = Book(db).load(
                feed.kind, path, correct=feed.correct, reason=reason, options=feed.options
            )
        except DatabaseError:
            raise  # no fault of the file's, so it stays for the next try
        except LifecycleError as error:
            return error
        done = self._folder("done") / path.name
        path.rename(done.with_name(f"{_stamp()}-{path.name[-100:]}") if done.exists() else done)
        counts = {
            name: getattr(result, name) for name in ("new", "changed", "unchanged", "warnings")
        }
        log("file loaded", file=path.name, kind=feed.kind, **counts)
        return None

    def _folder(self, name: str) -> Path:
        (self.feed.inbox / name).mkdir(parents=True, exist_ok=True)
        return self.feed.inbox / name

    def _reject(self, path: Path, error: LifecycleError, name: str) -> Path:
        moved = self._folder("rejected") / name
        moved.with_name(f"{name}.errors.txt").write_text(f"{error}\n", "utf-8", "replace")
        return path.replace(moved)

    def fetch(self, db: Database, days: list[date], pause: Callable[[float], object]) -> None:
        """Each date's file until it has loaded, with those that failed in the last week.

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
            except DatabaseError:
                raise
            except LifecycleError as error:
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
        if error := self._load(db, path):  # such as a page that says "not published yet"
            self._reject(path, error, path.name)
            raise error

    def _download(self, day: date, pause: Callable[[float], object]) -> bytes:
        feed, attempt = self.feed, 0
        while True:
            attempt += 1
            try:
                return web.request(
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
                    raise
