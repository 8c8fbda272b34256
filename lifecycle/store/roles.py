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
grant update (is_current, is_reported, closed_by, checked_sequence, is_pruned)
    on book.valuation_sets to {role};
grant update (message, detail, closed_at, resolution) on book.breaks to {role};
grant update (status, summary, sequence, finished_at) on book.job_runs to {role};
grant delete on book.holidays, book.contracts, book.indices, book.fixings, book.rolls,
    book.valuation_sets, book.valuations, book.book_totals, book.period_marks, book.option_marks,
    book.unrecorded, book.discount_marks, book.fx_marks, book.positions, book.packed_pnl,
    book.lot_rates, book.write_lock, book.run_lock, book.alert_lock,
    book.awaited_events to {role};"""

# The database alone says when an event was written, and under which login.
OPERATOR_EVENTS = """\
revoke insert on book.events from {role};
grant insert (sequence, business_date, kind, actor, trade_id, reason, payload, payload_version)
    on book.events to {role};"""

NO_OPERATOR = """\
revoke all on all tables in schema book from {role};
revoke all on schema book from {role};"""


def grants(kind: str, role: str) -> str:
    """Makes a role a reader or an operator, whichever it was."""
    script = [NO_OPERATOR, READER] if kind == "reader" else [READER, OPERATOR, OPERATOR_EVENTS]
    return "\n".join(script).format(role=quoted(role))


def add_rights(db: Database, kind: str, role: str) -> None:
    """Unlike `grants`, this leaves a reader what it was given by hand."""
    db.script(READER.format(role=quoted(role)) if kind == "reader" else grants(kind, role))


def limit_events(db: Database, operator: str) -> None:
    db.script(OPERATOR_EVENTS.format(role=quoted(operator)))


def grant(db: Database, kind: str, role: str) -> None:
    owner = sa.select(pg_namespace.c.nspowner).where(pg_namespace.c.nspname == "book")
    if not db.value(sa.select(func.pg_has_role(owner.scalar_subquery(), "usage"))):
        raise LifecycleError(
            "only the schema's owner can grant; connect as the user who ran `db upgrade`"
        )
    with db.writing():
        if not catalogue.has_role(db, role):
            raise LifecycleError(f"there is no role {role!r}; make it with CREATE ROLE first")
        if db.value(sa.select(func.pg_has_role(role, owner.scalar_subquery(), "member"))):
            raise LifecycleError(
                f"{role} has the rights of the book's owner, which no grant limits; "
                "make another role with CREATE ROLE"
            )
        db.script(grants(kind, role))
        may_write = func.has_any_column_privilege(role, "book.events", "insert")
        if kind == "reader" and db.value(sa.select(may_write)):
            raise LifecycleError(
                f"{role} could still write, through a role that it is a member of; nothing "
                "changed. REVOKE that role from it, and run this again"
            )


def add_query_role(db: Database) -> None:
    """The embedded server's owner is a superuser, so `lifecycle sql` logs in as this role."""
    if not catalogue.has_role(db, QUERY_ROLE):
        db.script(f"create role {QUERY_ROLE} login in role pg_read_all_data")
