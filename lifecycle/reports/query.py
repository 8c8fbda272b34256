"""Read-only queries: a user's own, and a view of schema `report` with filters."""

import re
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from datetime import date
from typing import NamedTuple

from psycopg import sql

from lifecycle.errors import LifecycleError, unknown
from lifecycle.reports.formats import Table
from lifecycle.store.connection import open_link
from lifecycle.store.database import Database
from lifecycle.store.embedded import QUERY_ROLE

FIRST_WORD = re.compile(r"(?:\s|\(|--[^\n]*\n|/\*.*?\*/)*+([a-z]*)", re.IGNORECASE | re.DOTALL)
DATE_COLUMNS = [
    "valuation_date",
    "pricing_date",
    "payment_date",
    "price_date",
    "rate_date",
    "vol_date",
    "fixing_date",
    "roll_date",
    "business_date",
    "holiday_date",
    "last_trade_date",
    "trade_date",
    "date",
]
ORDER = [
    "break_id",
    "run_id",
    "trade_id",
    "period",
    "index_name",
    "symbol",
    "calendar",
    "pair",
    "book",
    "counterparty",
    "currency",
    "contract",
    "payment_id",
    "version",
    "sequence",
]


class Filters(NamedTuple):
    first: date | None = None
    last: date | None = None
    equal: Sequence[tuple[str, str]] = ()
    limit: int | None = None


@contextmanager
def run(db: Database, query: str, parameters: Sequence[object] | None = None) -> Iterator[Table]:
    """One statement, in a read-only transaction that is always rolled back.

    A superuser could still reach the server's files from there, so the embedded server is asked
    through a login that can only read.
    """
    found = FIRST_WORD.match(query)
    word = found[1].lower() if found else ""
    if word not in ("select", "with", "table", "values", "explain", "show"):
        raise LifecycleError("only a query that reads is allowed, such as select or with")
    with ExitStack() as stack:
        link = (
            stack.enter_context(closing(open_link(db.server.url(QUERY_ROLE))))
            if db.server
            else db.link
        )
        stack.enter_context(link.transaction(force_rollback=True))
        link.execute(
            """set transaction read only; set local search_path = report, public;
               set local cursor_tuple_fraction = 1"""
        )
        # A named cursor and binary results both use the protocol that refuses a second statement.
        if word in ("explain", "show"):
            cursor = link.execute(query, parameters, binary=True)
        else:
            cursor = named = stack.enter_context(link.cursor("query"))
            named.itersize = 5000
            named.execute(query, parameters)
        yield Table([column.name for column in cursor.description or ()], cursor)


def fetch(db: Database, query: str, *parameters: object) -> Table:
    """One of our own queries, whole."""
    cursor = db.link.execute(query, parameters or None)
    return Table([column.name for column in cursor.description or ()], cursor.fetchall())


def views(db: Database) -> Table:
    return fetch(
        db,
        """select relname::text as report, obj_description(oid) as description from pg_class
           where relnamespace = 'report'::regnamespace and relkind = 'v' order by 1""",
    )


def columns_of(db: Database, view: str) -> Table:
    return fetch(
        db,
        """select attname::text as column, col_description(attrelid, attnum) as meaning
           from pg_attribute where attrelid = ('report.' || quote_ident(%s))::regclass
           and attnum > 0 order by attnum""",
        view,
    )


def is_booked(db: Database, column: str, value: str) -> bool:
    """Whether any trade now has this id, book or counterparty."""
    test = "trade_id = %s" if column == "trade_id" else f"lower({column}) = lower(%s)"
    return bool(db.value(f"select exists (select from report.trades where {test})", [value]))


def view(db: Database, name: str, filters: Filters) -> AbstractContextManager[Table]:
    name, known = (
        name.lower().replace("-", "_").removeprefix("report."),
        [row[0] for row in views(db).rows],
    )
    if name not in known:
        raise LifecycleError(unknown("report", name, [*known, "daily", "statement"]))
    columns = [row[0] for row in columns_of(db, name).rows]
    dated = next((column for column in DATE_COLUMNS if column in columns), None)
    tests: list[sql.Composable] = [sql.SQL("true")]
    for bound, operator in ((filters.first, ">="), (filters.last, "<=")):
        if bound and not dated:
            raise LifecycleError(f"report {name} has no date to filter by")
        if bound and dated:
            tests.append(sql.SQL(f"{{}} {operator} {{}}").format(sql.Identifier(dated), bound))
    for column, value in filters.equal:
        if column not in columns:
            raise LifecycleError(f"report {name}: {unknown('column', column, columns)}")
        test = "{} = {}" if value else "{} is null"
        if value and column in ("counterparty", "book", "entity", "index_name", "symbol"):
            test = "lower({}) = lower({})"
        tests.append(sql.SQL(test).format(sql.Identifier(column), value))
    order = [column for column in (dated, *ORDER) if column in columns]
    if name in ("events", "job_runs", "breaks", "trades", "periods", "trade_history"):
        order = ["sequence"] if name == "events" else order[1:]
    query = sql.SQL("select * from report.{} where {} order by {} limit {}").format(
        sql.Identifier(name),
        sql.SQL(" and ").join(tests),
        sql.SQL(", ").join(sql.Identifier(column) for column in order or columns[:1] if column),
        filters.limit,
    )
    return run(db, query.as_string(db.link))
