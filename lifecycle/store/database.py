"""The few ways in which the rest of the code uses a connection."""

import select
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from functools import lru_cache
from itertools import islice
from typing import Any

import psycopg
from psycopg.abc import Buffer
from psycopg.copy import LibpqWriter

from lifecycle.domain.dates import Clock
from lifecycle.store.embedded import Server

LINES_AT_ONCE = 200  # so few that they fit in the socket, and both sides work at once
NULL = "\\N"
WRITE_LOCK, RUN_LOCK, ALERT_LOCK = 7_461_001, 7_461_002, 7_461_003
Parameters = Mapping[str, Any] | Sequence[Any] | None


class _PacedWriter(LibpqWriter):
    """Waits for the server to take each block; libpq would otherwise buffer a whole COPY."""

    def write(self, data: Buffer) -> None:
        super().write(data)
        link = self.connection.pgconn
        while link.flush():
            if select.select([link.socket], [link.socket], [], 1)[0]:
                link.consume_input()


class Database:
    def __init__(
        self, link: psycopg.Connection[Any], url: str, actor: str, server: Server | None
    ) -> None:
        self.link, self.url, self.actor, self.server = link, url, actor, server
        self.created = False  # by this very connection

    def execute(self, query: str, parameters: Parameters = None) -> int:
        return self.link.execute(query, parameters).rowcount

    def rows(self, query: str, parameters: Parameters = None) -> list[tuple[Any, ...]]:
        return self.link.execute(query, parameters).fetchall()

    def blob(self, query: str) -> bytes:
        """One bytea, without the cost of spelling it in hexadecimal."""
        return self.link.execute(query, binary=True).fetchall()[0][0] or b""

    def row(self, query: str, parameters: Parameters = None) -> Any:
        return self.link.execute(query, parameters).fetchone()

    def column(self, query: str, parameters: Parameters = None) -> list[Any]:
        return [row[0] for row in self.rows(query, parameters)]

    def value(self, query: str, parameters: Parameters = None) -> Any:
        row = self.row(query, parameters)
        return row[0] if row else None

    def next_id(self, table: str, column: str) -> int:
        """Under the write lock. Unlike a sequence, this leaves no gap after a crash."""
        return int(self.value(f"select coalesce(max({column}), 0) + 1 from {table}"))

    @contextmanager
    def copying(self, target: str, options: str = "") -> Iterator[psycopg.Copy]:
        statement = f"copy {target} from stdin {options}"
        with (
            self.link.cursor() as cursor,
            cursor.copy(statement, writer=_PacedWriter(cursor)) as copy,
        ):
            yield copy

    def copy(self, target: str, rows: Iterable[Sequence[Any]]) -> None:
        with self.copying(target) as copy:
            for row in rows:
                copy.write_row(row)

    def copy_lines(self, target: str, lines: Iterable[str]) -> None:
        """For the largest loads: tab-separated lines, with users' text passed through `escaped`."""
        remaining = iter(lines)
        with self.copying(target) as copy:
            while block := list(islice(remaining, LINES_AT_ONCE)):
                copy.write("\n".join(block) + "\n")

    def analyze(self, *tables: str) -> None:
        """After a large load, so that the next query is planned for the new size."""
        self.execute(f"set local default_statistics_target = 10; analyze {', '.join(tables)}")

    @contextmanager
    def writing(self, dry_run: bool = False) -> Iterator[None]:
        """One transaction under the write lock, so that sequence order is commit order."""
        with self.link.transaction(force_rollback=dry_run):
            self.execute("select pg_advisory_xact_lock(%s)", [WRITE_LOCK])
            yield

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Several queries that see the same book."""
        with self.link.transaction(force_rollback=True):
            self.execute("set transaction isolation level repeatable read, read only")
            yield


def escaped(text: str | None) -> str:
    """Text as COPY reads it."""
    if text is None:
        return NULL
    if "\\" not in text and text.isprintable():
        return text
    text = text.replace("\\", "\\\\")
    return text.replace("\t", "\\t").replace("\n", "\\n").replace("\r", "\\r")


@lru_cache(maxsize=1 << 15)
def iso(day: date | None) -> str:
    """A date as COPY reads it. A load has few distinct ones, and formatting each is slow."""
    return NULL if day is None else day.isoformat()


def in_force(alias: str, clock: Clock) -> str:
    """SQL that picks a table's versions as they stood at a clock."""
    day, sequence = f"date '{clock.day}'", int(clock.sequence)
    return (
        f"({alias}.valid_from <= {day} and {alias}.sequence <= {sequence} "
        f"and ({alias}.valid_to > {day} or {alias}.superseded_by > {sequence}))"
    )


def integers(values: Iterable[int]) -> str:
    """An array literal, which the server reads far sooner than psycopg adapts a long list."""
    return "'{" + ",".join(map(str, map(int, values))) + "}'::int[]"


def dates(days: Iterable[date]) -> str:
    """The same, of dates."""
    return "'{" + ",".join(map(iso, days)) + "}'::date[]"
