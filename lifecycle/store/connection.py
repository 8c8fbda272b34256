"""Finds the book's database, connects, checks its schema, and puts its errors in one line."""

import getpass
import logging
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import psycopg
from psycopg import errors

from lifecycle.errors import DatabaseError
from lifecycle.store import catalogue
from lifecycle.store.database import Database
from lifecycle.store.embedded import Server, default_home
from lifecycle.store.revision import check_revision, stored_revision

REVISION = "0002"
NOT_ALLOWED = "this database user's role does not allow it (see `lifecycle db grant`)"
SESSION = """
    set search_path = book; set jit = off; set work_mem = '64MB'; set datestyle = 'ISO';
    set extra_float_digits = 1; set random_page_cost = 1.5; set client_min_messages = error;
    -- Workers would each build a part of a packed answer, which takes longer to join up.
    set max_parallel_workers_per_gather = 0;
    -- A writer that has queued for the lock must see what the one before it wrote.
    set default_transaction_isolation = 'read committed';
    -- The server drops a host that has been silent for a minute, which frees its locks.
    set tcp_keepalives_idle = 30; set tcp_keepalives_interval = 10; set tcp_keepalives_count = 3;
    set tcp_user_timeout = '60s'
"""
KEEPALIVES = {"keepalives_idle": 30, "keepalives_interval": 10, "keepalives_count": 3}
# Without a handler, the driver would print its own warnings after an interrupted transaction.
logging.getLogger("psycopg").addHandler(logging.NullHandler())


def locate(url: str | None, home: Path | None) -> tuple[str, Server | None]:
    url = url or (None if home else os.environ.get("LIFECYCLE_DATABASE_URL"))
    if url:
        return re.sub(r"^postgres(ql)?\+\w+://", "postgresql://", url), None
    server = Server(home or default_home())
    return server.url(), server


def without_password(url: str) -> str:
    """It hides too much rather than too little, since the URL may be malformed."""
    if re.match(r"\s*[\w+]+://", url):
        url = re.sub(r"(?is)([?&]\w*password=).*?(?=&\w+=|\Z)", r"\1***", url)
        return re.sub(r"(?s)(://[^:/]*):.*@", r"\1:***@", url)
    url = re.sub(r"(?is)(password\s*=\s*)('(?:\\.|[^'])*'?|(?:\\.|\S)+)", r"\1***", url)
    return re.sub(r"(?s):.*@", ":***@", url)


def split_password(url: str) -> tuple[str, str | None]:
    """The URL's other settings, in the form that psql takes, and its password."""
    given = psycopg.conninfo.conninfo_to_dict(url)
    password = given.pop("password", None)
    return psycopg.conninfo.make_conninfo("", **given), str(password) if password else None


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
    settings |= {**KEEPALIVES, **given, "client_encoding": "UTF8"}
    info = psycopg.conninfo.make_conninfo("", **settings)
    try:
        link = psycopg.connect(info, autocommit=True, prepare_threshold=None)
    except psycopg.Error as error:
        cause = str(error).splitlines()[0].rpartition("failed: ")[2].removeprefix("FATAL:").strip()
        refused = re.search("password|authentication|role .* does not exist", cause)
        cure = "check the user and password" if refused else "check the URL and that it is running"
        shown = unquote(without_password(url)) if "@/" in url else without_password(url)
        raise DatabaseError(f"cannot connect to {shown}: {cause}; {cure}") from None
    if link.info.server_version < 150000:
        link.close()
        raise DatabaseError("this server is too old; lifecycle needs PostgreSQL 15 or later")
    link.execute(SESSION)
    return link


def spare_link(url: str, stack: ExitStack) -> psycopg.Connection[Any] | None:
    """One more, closed with the stack, for work that can do without it if the server has none."""
    try:
        return stack.enter_context(closing(open_link(url)))
    except DatabaseError:
        return None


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
        elif "cannot insert multiple commands" in cause:
            cause = "give one statement at a time"
        elif isinstance(error, psycopg.OperationalError) and (error.sqlstate or "57P")[:3] == "57P":
            cause = f"the connection to the database was lost ({cause}); run the command again"
        raise DatabaseError(cause) from None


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
                from lifecycle.store import migrate  # Alembic is slow to import

                db.created = migrate.upgrade(db) is None
            else:
                check_revision(revision, REVISION)
        try:
            with translated():
                yield db
        except DatabaseError as error:
            # A schema that a role may not use is not searched, so its tables seem to be absent.
            if "does not exist" in str(error) and catalogue.is_book_hidden(db):
                raise DatabaseError(f"{error}, or {NOT_ALLOWED}") from None
            raise
