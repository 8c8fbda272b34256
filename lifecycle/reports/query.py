"""Read-only queries: a user's own, and a view of schema `report` with filters."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

import psycopg
import sqlalchemy as sa
from psycopg import sql
from sqlalchemy import func
from sqlalchemy.dialects.postgresql import REGCLASS

from lifecycle.errors import LifecycleError, unknown
from lifecycle.reports.table import Table
from lifecycle.store.connection import open_link
from lifecycle.store.database import Database
from lifecycle.store.embedded import QUERY_ROLE
from lifecycle.store.expressions import report_view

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
    "entry_date",
    "value_date",
]
ORDER = [
    "break_id",
    "run_id",
    "trade_id",
    "month",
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
OWN_ORDER = {
    "events": ["sequence"],
    "ledger": ["entry_id", "account"],
    "hedge_summary": ["quarter", "entity", "index_name", "type", "direction", "currency"],
}
ORDERED_WITHOUT_DATE = ("job_runs", "breaks", "trades", "periods", "trade_history")
MATCHED_IN_ANY_CASE = (
    "counterparty",
    "book",
    "entity",
    "index_name",
    "symbol",
    "type",
    "direction",
)

pg_namespace = sa.table("pg_namespace", sa.column("oid"), sa.column("nspname"))
pg_class = sa.table("pg_class", *map(sa.column, ("oid", "relname", "relnamespace", "relkind")))
pg_attribute = sa.table("pg_attribute", *map(sa.column, ("attrelid", "attname", "attnum")))


class View(NamedTuple):
    report: str
    description: str | None


# The reports that are no views.
PAGES = (
    View("daily", "The daily page, in HTML."),
    View("month-end", "A month's figures for the accounts: a page or a workbook."),
    View("statement", "A counterparty's settlement statement."),
)


class ViewColumn(NamedTuple):
    name: str
    meaning: str | None


class Bounds(NamedTuple):
    """Both are included, and None sets none."""

    column: str
    low: date | Decimal | None
    high: date | Decimal | None


class Filters(NamedTuple):
    first: date | None = None
    last: date | None = None
    equal: Sequence[tuple[str, str]] = ()
    limit: int | None = None
    bounds: Sequence[Bounds] = ()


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
        # A hash that workers share may outgrow a container's shared memory.
        link.execute(
            """set transaction read only; set local search_path = report, pg_catalog, public;
               set local max_parallel_workers_per_gather to default;
               set local enable_parallel_hash = off"""
        )
        # Each of these ways uses the protocol that refuses a second statement.
        if word in ("explain", "show"):
            cursor = link.execute(query, parameters, binary=True)
            yield Table([column.name for column in cursor.description or ()], cursor)
            return
        # A named cursor gives the columns even of no rows, but reading it would use one core.
        with link.cursor("query") as named:
            columns = [column.name for column in named.execute(query, parameters).description or ()]
        size = 5000 if psycopg.capabilities.has_stream_chunked() else 1
        rows: Any = link.cursor().stream(query, parameters, size=size)
        yield Table(columns, stack.enter_context(closing(rows)))


def read(
    db: Database,
    name: str,
    columns: Sequence[str] = (),
    *,
    equal: Mapping[str, object],
    order: Sequence[str] = (),
    descending: bool = False,
    limit: int | None = None,
    title: str = "report",
) -> Table:
    """Some columns of a view, or else all, whole and in the caller's own transaction."""
    columns = columns or [column.name for column in columns_of(db, name)]
    source = report_view(name, *{*columns, *equal, *order}).c
    query = (
        sa.select(*(source[column] for column in columns))
        .where(*(source[column] == value for column, value in equal.items()))
        .order_by(*(source[column].desc() if descending else source[column] for column in order))
        .limit(limit)
    )
    return Table(columns, db.rows(query), title)


def views(db: Database) -> list[View]:
    name = pg_class.c.relname.cast(sa.Text).label("report")
    return db.records(
        View,
        sa.select(name, func.obj_description(pg_class.c.oid).label("description"))
        .join_from(pg_class, pg_namespace, pg_namespace.c.oid == pg_class.c.relnamespace)
        .where(pg_namespace.c.nspname == "report", pg_class.c.relkind == "v")
        .order_by(name),
    )


def columns_of(db: Database, view: str) -> list[ViewColumn]:
    attribute = pg_attribute.c
    relation = func.concat("report.", func.quote_ident(view)).cast(REGCLASS)
    return db.records(
        ViewColumn,
        sa.select(
            attribute.attname.cast(sa.Text).label("name"),
            func.col_description(attribute.attrelid, attribute.attnum).label("meaning"),
        )
        .where(attribute.attrelid == relation, attribute.attnum > 0)
        .order_by(attribute.attnum),
    )


def is_booked(db: Database, column: str, value: str) -> bool:
    """Whether any trade now has this id, book or counterparty."""
    stored = report_view("trades", column).c[column]
    lower = func.report.lower
    matches = stored == value if column == "trade_id" else lower(stored) == lower(value)
    return bool(db.value(sa.select(sa.exists().where(matches))))


def view(db: Database, name: str, filters: Filters) -> AbstractContextManager[Table]:
    """A view as a user names and filters it. Its rows come as they are read."""
    name = name.lower().replace("-", "_").removeprefix("report.")
    known = [each.report for each in views(db)]
    if name not in known:
        raise LifecycleError(unknown("report", name, known + [page.report for page in PAGES]))
    columns = [column.name for column in columns_of(db, name)]
    date_column = next((column for column in DATE_COLUMNS if column in columns), None)
    query = sql.SQL("select * from report.{} where {} order by {} limit {}").format(
        sql.Identifier(name),
        sql.SQL(" and ").join([sql.SQL("true"), *_tests(name, columns, date_column, filters)]),
        sql.SQL(", ").join(map(sql.Identifier, _order(name, columns, date_column))),
        filters.limit,
    )
    return run(db, query.as_string(db.link))


def _tests(
    name: str, columns: list[str], date_column: str | None, filters: Filters
) -> Iterator[sql.Composable]:
    """A user's value is an untyped literal, so the server reads it as its column's type."""
    if (filters.first or filters.last) and not date_column:
        raise LifecycleError(f"report {name} has no date to filter by")
    for column, low, high in (
        Bounds(date_column or "", filters.first, filters.last),
        *filters.bounds,
    ):
        for bound, test in ((low, "{} >= {}"), (high, "{} <= {}")):
            if bound is not None:
                yield sql.SQL(test).format(sql.Identifier(column), bound)
    for column, value in filters.equal:
        if column not in columns:
            raise LifecycleError(f"report {name}: {unknown('column', column, columns)}")
        test = "{} = {}" if value else "{} is null"
        if value and column in MATCHED_IN_ANY_CASE:
            test = "lower({}) = lower({})"
        yield sql.SQL(test).format(sql.Identifier(column), value)


def _order(name: str, columns: list[str], date_column: str | None) -> list[str]:
    if name in OWN_ORDER:
        return OWN_ORDER[name]
    by_date = [date_column] if date_column and name not in ORDERED_WITHOUT_DATE else []
    return by_date + [column for column in ORDER if column in columns] or columns[:1]
