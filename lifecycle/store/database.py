"""A connection to the book: SQLAlchemy runs the queries, and psycopg the transactions and COPY.

Outside the store, code uses only `writing` and `reading`, and hands the object on.
"""

import select
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from functools import lru_cache
from itertools import islice
from typing import Any, TypeVar

import psycopg
import sqlalchemy as sa
from psycopg.abc import Buffer
from psycopg.copy import LibpqWriter
from sqlalchemy import func

from lifecycle.domain.dates import Clock
from lifecycle.store.embedded import Server

LINES_AT_ONCE = 200  # so few that they fit in the socket, and both sides work at once
NULL = "\\N"
WRITE_LOCK, RUN_LOCK, ALERT_LOCK = 7_461_001, 7_461_002, 7_461_003


Record = TypeVar("Record", bound=tuple[Any, ...])


class _PacedWriter(LibpqWriter):
    """Waits for the server to take each block; libpq would otherwise buffer a whole COPY."""

    def write(self, data: Buffer) -> None:
        super().write(data)
        link = self.connection.pgconn
        while link.flush():
            if select.select([link.socket], [link.socket], [], 1)[0]:
                link.consume_input()


def _as_the_driver_raised_it(context: sa.engine.ExceptionContext) -> BaseException:
    """One kind of error reaches callers, and an interrupt leaves the link open to record it."""
    context.is_disconnect = False
    return context.original_exception


def _core_connection(link: psycopg.Connection[Any]) -> sa.Connection:
    engine = sa.create_engine(
        "postgresql+psycopg://",
        creator=lambda: link,
        poolclass=sa.StaticPool,
        pool_reset_on_return=None,
        use_native_hstore=False,
    )
    sa.event.listen(engine, "handle_error", _as_the_driver_raised_it)
    return engine.connect()


class Database:
    def __init__(
        self, link: psycopg.Connection[Any], url: str, actor: str, server: Server | None
    ) -> None:
        """`link` is in autocommit, so a transaction lasts only as long as a `with` block."""
        self.link, self.url, self.actor, self.server = link, url, actor, server
        self.connection = _core_connection(link)
        self.created = False  # by this very connection

    def _run(self, query: Any, parameters: Any) -> Any:
        if isinstance(query, str):
            return self.link.execute(query, parameters)
        return self.connection.execute(query)

    def execute(self, statement: sa.Executable | str, parameters: Any = None) -> int:
        return int(self._run(statement, parameters).rowcount)

    def rows(self, query: sa.Executable | str, parameters: Any = None) -> list[Any]:
        """Each has its columns as attributes."""
        return list(self._run(query, parameters).fetchall())

    def row(self, query: sa.Executable | str, parameters: Any = None) -> Any:
        return next(iter(self.rows(query, parameters)), None)

    def column(self, query: sa.Executable | str, parameters: Any = None) -> list[Any]:
        return [row[0] for row in self.rows(query, parameters)]

    def value(self, query: sa.Executable | str, parameters: Any = None) -> Any:
        row = self.row(query, parameters)
        return row[0] if row else None

    def records(self, kind: type[Record], query: sa.Executable) -> list[Record]:
        """Named tuples, each field filled from the query's column of that name."""
        named: Any = kind
        return list(map(named._make, self.connection.execute(query).columns(*named._fields).all()))

    def record(self, kind: type[Record], query: sa.Executable) -> Record | None:
        return next(iter(self.records(kind, query)), None)

    def stream(self, query: sa.Executable, batch: int) -> Iterator[Any]:
        """Rows of an answer too large to hold at once. Call it inside a transaction."""
        with self.connection.execute(query, execution_options={"yield_per": batch}) as result:
            yield from result

    def blob(self, query: sa.Select[Any] | str) -> bytes:
        """One bytea, without the cost of spelling it in hexadecimal."""
        if isinstance(query, str):
            return self.link.execute(query, binary=True).fetchall()[0][0] or b""
        compiled = query.compile(self.connection, compile_kwargs={"render_postcompile": True})
        cursor = self.link.execute(compiled.string, compiled.params, binary=True)
        return cursor.fetchall()[0][0] or b""

    def script(self, text: str) -> None:
        """Statements that are no queries: settings, grants and the definitions of views."""
        self.link.execute(text)

    def next_id(self, column: Any, name: str | None = None) -> int:
        """Under the write lock. Unlike a sequence, this leaves no gap after a crash."""
        if name:
            return int(self.value(f"select coalesce(max({name}), 0) + 1 from {column}"))
        return int(self.value(sa.select(func.max(column))) or 0) + 1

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

    def analyze(self, *tables: Any) -> None:
        """After a large load, so that the next query is planned for the new size."""
        names = ", ".join(getattr(table, "name", table) for table in tables)
        self.script(f"set local default_statistics_target = 10; analyze {names}")

    @contextmanager
    def writing(self, dry_run: bool = False) -> Iterator[None]:
        """One transaction under the write lock, so that sequence order is commit order."""
        with self.link.transaction(force_rollback=dry_run):
            self.execute(sa.select(func.pg_advisory_xact_lock(WRITE_LOCK)))
            yield

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Several queries that see the same book."""
        with self.link.transaction(force_rollback=True):
            self.script("set transaction isolation level repeatable read, read only")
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
