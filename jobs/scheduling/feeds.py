"""An inbox folder whose files are loaded and put away, and the URL that may fill it."""

import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime
from pathlib import Path

from jobs.scheduling import web
from jobs.scheduling.alerts import Alert, Alerter
from jobs.scheduling.config import Feed, Retry
from jobs.scheduling.log import log
from lifecycle.api import Book
from lifecycle.errors import DatabaseError, LifecycleError
from lifecycle.store.database import Database

UNFINISHED = (".part", ".tmp", ".crdownload", ".filepart")


class Inbox:
    def __init__(self, feed: Feed, retry: Retry, alerter: Alerter) -> None:
        self.feed, self._retry, self._alerter = feed, retry, alerter
        self._seen: dict[Path, tuple[tuple[int, int], float]] = {}  # size and time; since when
        self._failures, self._next_fetch = 0, 0.0

    @property
    def has_growing_files(self) -> bool:
        return bool(self._seen)

    def look(self) -> None:
        """Starts the quiet time of the files that are there."""
        with suppress(OSError):  # `load` reports it
            self._quiet_files()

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
        """A file is moved after its commit. If that fails, loading it again changes nothing."""
        for path in self._quiet_files():
            self._load(db, path)
            del self._seen[path]

    def _load(self, db: Database, path: Path) -> None:
        feed = self.feed
        try:
            result = Book(db).load(
                feed.kind,
                path,
                correct=feed.correct,
                reason=f"feed {feed.inbox.name}",
                options=feed.options,
            )
        except DatabaseError:
            raise  # no fault of the file's, so it stays for the next try
        except LifecycleError as error:
            moved = self._put_away(path, "rejected")
            moved.with_name(f"{moved.name}.errors.txt").write_text(f"{error}\n", encoding="utf-8")
            told = " ".join(str(error).split())[:500]
            self._alerter.add(
                Alert("file_rejected", f"file {moved}", f"{path.name} was rejected: {told}")
            )
            return
        self._put_away(path, "done")
        counts = {
            name: getattr(result, name) for name in ("new", "changed", "unchanged", "warnings")
        }
        log("file loaded", file=path.name, kind=feed.kind, **counts)

    def _put_away(self, path: Path, folder: str) -> Path:
        place = self.feed.inbox / folder / path.name
        place.parent.mkdir(exist_ok=True)
        if place.exists() or folder == "rejected":
            place = place.with_name(f"{datetime.now(UTC):%Y%m%dT%H%M%S%f}-{path.name}")
        return path.rename(place)

    def fetch(self, db: Database, days: list[date], pause: Callable[[float], object]) -> None:
        """Each date's file, once. An address with no date in it is fetched for the last alone."""
        feed = self.feed
        for day in {feed.address(day): day for day in days}.values():
            subject = f"fetched {feed.inbox} {day}"
            if time.monotonic() < self._next_fetch:
                return
            if db.value("select 1 from notices where subject = %s", [subject]):
                continue
            try:
                content = self._download(day, pause)
            except LifecycleError as error:
                told = f"Feed {feed.inbox.name} could not be fetched for {day}: {error}."
                self._alerter.add(Alert("fetch_failed", f"not {subject}", told))
                self._failures += 1
                continue
            feed.inbox.mkdir(parents=True, exist_ok=True)
            draft = feed.inbox / f"{feed.kind}-{day}.part"
            draft.write_bytes(content)
            self._load(db, draft.replace(draft.with_suffix(".download")))
            db.execute("insert into notices (subject) values (%s)", [subject])
            self._failures = 0
        if self._failures:
            self._next_fetch = time.monotonic() + self._retry.wait(self._failures + feed.attempts)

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
