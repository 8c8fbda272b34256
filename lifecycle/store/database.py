"""A connection to the book: SQLAlchemy runs the queries, and psycopg the transactions and COPY.

Outside the store, code uses only `writing` and `reading`, and hands the object on.
"""

import select
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import date
from functools import lru_cache
from itertools import islice
from typing import Any, TypeVar

import psycopg
import sqlalchemy as sa
from psycopg import sql
from psycopg.abc import Buffer
from psycopg.copy import LibpqWriter
from sqlalchemy import func

from lifecycle.store.embedded import Server

LINES_AT_ONCE = 200  # so few that they fit in the socket, and both sides work at once
NULL = "\\N"
WRITE_LOCK, RUN_LOCK = 7_461_001, 7_461_002
# A table's lock, since any reader can take an advisory one. That serves until there is the table.
_TAKE_WRITE_LOCK = f"""do $$ begin
    if to_regclass('book.write_lock') is null then perform pg_advisory_xact_lock({WRITE_LOCK});
    else lock table book.write_lock in exclusive mode; end if;
end $$"""


Review = Callable[[], AbstractContextManager[None]]
Values = Mapping[str, object] | None
Record = TypeVar("Record", bound=tuple[Any, ...])


class _PacedWriter(LibpqWriter):
    """Waits for the server to take each block; libpq would otherwise buffer a whole COPY."""

    def write(self, data: Buffer) -> None:
        super().write(data)
        link = self.connection.pgconn
        ready = select.poll()  # `select` itself fails in a program with over 1,024 files open
        ready.register(link.socket, select.POLLIN | select.POLLOUT)
        while link.flush():
            if any(events & select.POLLIN for _, events in ready.poll(1000)):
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
        self._review: Review = nullcontext

    def beside(self, link: psycopg.Connection[Any]) -> "Database":
        """The same book over another connection."""
        return Database(link, self.url, self.actor, self.server)

    def execute(self, statement: sa.Executable) -> int:
        """Gives the number of rows that it changed."""
        return self.connection.execute(statement).rowcount

    def rows(self, query: sa.Executable, values: Values = None) -> list[Any]:
        """Each has its columns as attributes. `values` are for parameters that have none yet."""
        return list(self.connection.execute(query, values).all())

    def tuples(self, query: sa.Executable) -> list[Any]:
        """The driver's own rows, for a long answer that is unpacked at once."""
        with self.connection.execute(query) as result:
            return list(result.cursor.fetchall())

    def row(self, query: sa.Executable) -> Any:
        return self.connection.execute(query).first()

    def column(self, query: sa.Executable, values: Values = None) -> list[Any]:
        return list(self.connection.scalars(query, values).all())

    def value(self, query: sa.Executable) -> Any:
        return self.connection.scalar(query)

    def exists(self, *conditions: sa.ColumnElement[bool]) -> bool:
        """Whether any row of the tables that the conditions name meets them all."""
        return bool(self.value(sa.select(sa.exists().where(*conditions))))

    def records(self, kind: type[Record], query: sa.Executable) -> list[Record]:
        """Named tuples, each field filled from the query's column of that name."""
        named: Any = kind
        with self.connection.execute(query) as result:
            columns = list(result.keys())
            rows = result.cursor.fetchall()  # the driver's own, since Core's would be made twice
        places = [columns.index(name) for name in named._fields]
        if places == list(range(len(columns))):
            return list(map(named._make, rows))
        return [named._make([row[n] for n in places]) for row in rows]

    def record(self, kind: type[Record], query: sa.Executable) -> Record | None:
        return next(iter(self.records(kind, query)), None)

    def blob(self, query: sa.SelectBase) -> bytes:
        """One bytea, without the cost of spelling it in hexadecimal."""
        compiled = query.compile(self.connection, compile_kwargs={"render_postcompile": True})
        cursor = self.link.execute(compiled.string, compiled.params, binary=True)
        return cursor.fetchall()[0][0] or b""

    def script(self, text: str) -> None:
        """Statements that are no queries: settings, grants and the definitions of views."""
        self.link.execute(text)

    def next_id(self, column: sa.Column[Any]) -> int:
        """Under the write lock. Unlike a sequence, this leaves no gap after a crash."""
        return int(self.value(sa.select(func.max(column))) or 0) + 1

    @contextmanager
    def copying(
        self, table: sa.TableClause, columns: Sequence[str], options: str = ""
    ) -> Iterator[psycopg.Copy]:
        names = sql.SQL(", ").join(map(sql.Identifier, columns))
        statement = sql.SQL("copy {} ({}) from stdin {}")
        with (
            self.link.cursor() as cursor,
            cursor.copy(
                statement.format(sql.Identifier(table.name), names, sql.SQL(options)),
                writer=_PacedWriter(cursor),
            ) as copy,
        ):
            yield copy

    def copy(self, table: sa.Table, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        with self.copying(table, columns) as copy:
            for row in rows:
                copy.write_row(row)

    def copy_lines(self, table: sa.Table, columns: Sequence[str], lines: Iterable[str]) -> None:
        """For the largest loads: tab-separated lines, with users' text passed through `escaped`."""
        remaining = iter(lines)
        with self.copying(table, columns) as copy:
            while block := list(islice(remaining, LINES_AT_ONCE)):
                copy.write("\n".join(block) + "\n")

    def analyze(self, *tables: sa.TableClause) -> None:
        """After a large load, so that the next query is planned for the new size."""
        names = ", ".join(table.name for table in tables)
        self.script(f"set local default_statistics_target = 10; analyze {names}")

    @contextmanager
    def writing(self, dry_run: bool = False) -> Iterator[None]:
        """One transaction under the write lock, so that sequence order is commit order."""
        with self.link.transaction(force_rollback=dry_run):
            self.script(_TAKE_WRITE_LOCK)
            with self._review(), self.reviewed_by(nullcontext):  # only the outermost is reviewed
                yield

    @contextmanager
    def reviewed_by(self, review: Review) -> Iterator[None]:
        """Each `writing` in the block does its work inside `review`, which may refuse it."""
        outer, self._review = self._review, review
        try:
            yield
        finally:
            self._review = outer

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
