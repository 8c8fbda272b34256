"""The grants of a reader, who sees only schema `report`, and of an operator, who runs the book."""

import sqlalchemy as sa
from sqlalchemy import func

from lifecycle.errors import LifecycleError
from lifecycle.store import catalogue
from lifecycle.store.catalogue import pg_namespace, quoted
from lifecycle.store.database import Database
from lifecycle.store.embedded import QUERY_ROLE

READER = """\
grant usage on schema report to {role};
grant select on all tables in schema report to {role};
alter default privileges in schema report grant select on tables to {role};"""

# Nothing that a person stated can be changed. What an operator may change is derived, and audited.
OPERATOR = """\
grant usage on schema book to {role};
grant select, insert on all tables in schema book to {role};
revoke insert on book.alembic_version from {role};
grant update (valid_to, superseded_by)
    on book.trade_versions, book.strips, book.period_versions to {role};
grant update (valid_from) on book.period_versions to {role};
grant update (counterparty) on book.trade_versions, book.groupings, book.payments to {role};
grant update (payment_id) on book.settlements to {role};
grant update (amount, status, released_by, paid_by, bank_reference) on book.payments to {role};
grant update (is_current, is_reported, closed_by, checked_sequence)
    on book.valuation_sets to {role};
grant update (message, detail, closed_at, resolution) on book.breaks to {role};
grant update (status, summary, sequence, finished_at) on book.job_runs to {role};
grant delete on book.holidays, book.contracts, book.indices, book.fixings, book.rolls,
    book.valuation_sets, book.valuations, book.book_totals, book.period_marks, book.option_marks,
    book.unrecorded, book.discount_marks, book.fx_marks, book.positions,
    book.lot_rates to {role};"""


def grants(kind: str, role: str) -> str:
    script = READER if kind == "reader" else f"{READER}\n{OPERATOR}"
    return script.format(role=quoted(role))


def grant(db: Database, kind: str, role: str) -> None:
    owns_book = sa.select(func.pg_has_role(pg_namespace.c.nspowner, "usage")).where(
        pg_namespace.c.nspname == "book"
    )
    with db.writing():
        if not db.value(owns_book):
            raise LifecycleError(
                "only the schema's owner can grant; connect as the user who ran `db upgrade`"
            )
        if not catalogue.has_role(db, role):
            raise LifecycleError(f"there is no role {role!r}; make it with CREATE ROLE first")
        db.script(grants(kind, role))


def add_query_role(db: Database) -> None:
    """The embedded server's owner is a superuser, so `lifecycle sql` logs in as this role."""
    if not catalogue.has_role(db, QUERY_ROLE):
        db.script(f"create role {QUERY_ROLE} login in role pg_read_all_data")
