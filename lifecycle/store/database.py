"""A connection to the book, and the few ways in which the rest of the code uses it."""

import getpass
import logging
import os
import re
import select
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from datetime import date
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import psycopg
from psycopg import errors
from psycopg.abc import Buffer
from psycopg.copy import LibpqWriter

from lifecycle.domain.dates import Clock
from lifecycle.errors import DatabaseError, LifecycleError
from lifecycle.store.embedded import Server, default_home

REVISION = "0001"
NOT_ALLOWED = "this database user's role does not allow it (see `lifecycle db grant`)"
LINES_AT_ONCE = 200  # so few that they fit in the socket, and both sides work at once
NULL = "\\N"
WRITE_LOCK, RUN_LOCK, ALERT_LOCK = 7_461_001, 7_461_002, 7_461_003
Parameters = Mapping[str, Any] | Sequence[Any] | None

SESSION = """
    set search_path = book; set jit = off; set work_mem = '64MB'; set datestyle = 'ISO';
    set extra_float_digits = 1; set random_page_cost = 1.5; set client_min_messages = error
"""


# Without a handler, the driver would print its own warnings after an interrupted transaction.
logging.getLogger("psycopg").addHandler(logging.NullHandler())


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


def locate(url: str | None, home: Path | None) -> tuple[str, Server | None]:
    url = url or (None if home else os.environ.get("LIFECYCLE_DATABASE_URL"))
    if url:
        return re.sub(r"^postgres(ql)?\+\w+://", "postgresql://", url), None
    server = Server(home or default_home())
    return server.url(), server


def without_password(url: str) -> str:
    url = re.sub(r"(://[^:/@]*):.*@", r"\1:***@", url)
    return re.sub(r"(?i)(password\s*=\s*)('(?:\\.|[^'])*'|[^&\s]+)", r"\1***", url)


def open_link(url: str) -> psycopg.Connection[Any]:
    try:
        given = psycopg.conninfo.conninfo_to_dict(url)
        if "@" in str(given.get("host", ""))[1:] and not str(given["host"]).startswith("/"):
            raise ValueError
        if not str(given.get("port", 0)).replace(",", "0").isdigit():
            raise ValueError
    except (psycopg.Error, ValueError):  # libpq's own message would quote the password
        raise DatabaseError(
            "the database URL is malformed; write postgresql://USER:PASSWORD@HOST:PORT/DATABASE, "
            "with %40 for an @ and %2F for a / in the password"
        ) from None
    settings: dict[str, Any] = {"connect_timeout": 10, "application_name": "lifecycle"}
    settings |= {"keepalives_idle": 30, **given, "client_encoding": "UTF8"}
    info = psycopg.conninfo.make_conninfo("", **settings)
    try:
        link = psycopg.connect(info, autocommit=True, prepare_threshold=None)
    except psycopg.Error as error:
        cause = str(error).splitlines()[0].rpartition("failed: ")[2].removeprefix("FATAL:").strip()
        refused = re.search("password|authentication|role .* does not exist", cause)
        cure = "check the user and password" if refused else "check the URL and that it is running"
        shown = without_password(unquote(url) if "@/" in url else url)
        raise DatabaseError(f"cannot connect to {shown}: {cause}; {cure}") from None
    if link.info.server_version < 150000:
        link.close()
        raise DatabaseError("this server is too old; lifecycle needs PostgreSQL 15 or later")
    link.execute(SESSION)
    return link


@contextmanager
def translated() -> Iterator[None]:
    """Driver errors become the project's own, in one line."""
    try:
        yield
    except psycopg.Error as error:
        cause = error.diag.message_primary or str(error).splitlines()[0]
        if isinstance(error, errors.DiskFull) or "No space left" in str(error):
            cause = "the database's disk is full; free some space and run the command again"
        elif isinstance(error, errors.InsufficientPrivilege):
            cause += f"; {NOT_ALLOWED}"
        elif isinstance(error, psycopg.OperationalError) and (error.sqlstate or "57P")[:3] == "57P":
            cause = f"the connection to the database was lost ({cause}); run the command again"
        raise DatabaseError(cause) from None


def stored_revision(db: Database) -> str | None:
    if db.value("select count(*) from pg_views where (schemaname, viewname) = ('report', 'about')"):
        return str(db.value("select schema_revision from report.about"))
    return None


def check_revision(revision: str | None) -> None:
    if revision is None:
        raise LifecycleError("this database holds no book yet; run `lifecycle db upgrade`")
    if revision.isdigit() and revision < REVISION:
        raise LifecycleError(
            f"the database's schema ({revision}) is older than this program's ({REVISION}); "
            "take a backup and run `lifecycle db upgrade`"
        )
    if revision != REVISION:
        raise LifecycleError(
            f"the database's schema ({revision}) is newer than this program's ({REVISION}); "
            "upgrade the lifecycle package"
        )


def _actor() -> str:
    try:
        return os.environ.get("LIFECYCLE_ACTOR") or getpass.getuser()
    except (KeyError, OSError):
        return f"user {os.getuid()}"


@contextmanager
def connect(
    url: str | None = None, home: Path | None = None, actor: str | None = None, check: bool = True
) -> Iterator[Database]:
    url, server = locate(url, home)
    with ExitStack() as stack:
        if server:
            stack.enter_context(server.in_use())
        stack.enter_context(translated())
        link = open_link(url)
        stack.callback(link.close)
        db = Database(link, url, actor or _actor(), server)
        if check:
            revision = stored_revision(db)
            if revision is None and server:
                import lifecycle.store.migrate

                db.created = lifecycle.store.migrate.upgrade(db) is None
            else:
                check_revision(revision)
        try:
            with translated():
                yield db
        except DatabaseError as error:
            # A schema that a role may not use is not searched, so its tables seem to be absent.
            hidden = "select not has_schema_privilege(to_regnamespace('book')::oid, 'usage')"
            if "does not exist" in str(error) and db.value(hidden):
                raise DatabaseError(f"{error}, or {NOT_ALLOWED}") from None
            raise
