"""Carries every grant through a change of schema.

On a table, view or column that was there before, each role ends with the rights that it had, so
one that was taken away by hand stays away. On a new one, readers and operators get their role's.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy import func

from lifecycle.store import catalogue, roles
from lifecycle.store.catalogue import pg_attribute, pg_class, pg_namespace, pg_roles, quoted
from lifecycle.store.database import Database

pg_default_acl = catalogue.system_table("pg_default_acl", "defaclnamespace", "defaclacl")


class Target(NamedTuple):
    """A table or a view, or one of its columns."""

    schema: str
    relation: str
    column: str | None = None


class Grant(NamedTuple):
    target: Target
    role: str | None  # none for PUBLIC
    privilege: str
    may_pass_on: bool


@contextmanager
def kept(db: Database) -> Iterator[None]:
    """Call it inside the transaction that changes the schema."""
    targets_before, grants_before = _targets(db), _grants(db)
    members = _members(db, grants_before)
    yield
    # A table that was not made again has its grants still, but for those a migration revoked.
    remade = {
        target for target, oid in _targets(db).items() if targets_before.get(target, oid) != oid
    }
    wanted = _grants(db) | {grant for grant in grants_before if grant.target in remade}
    for role, kind in members.items():
        roles.add_rights(db, kind, role)
    for grant in _grants(db) - wanted:
        if grant.target in targets_before:
            db.script(f"revoke {_right(grant)} from {_grantee(grant)}")
    for grant in wanted - _grants(db):
        option = " with grant option" if grant.may_pass_on else ""
        db.script(f"grant {_right(grant)} to {_grantee(grant)}{option}")
    for role, kind in members.items():
        if kind == "operator":  # those of format 1 could write an event's login and time
            roles.limit_events(db, role)


def _right(grant: Grant) -> str:
    target = grant.target
    column = f" ({quoted(target.column)})" if target.column else ""
    return f"{grant.privilege}{column} on {quoted(target.schema, target.relation)}"


def _grantee(grant: Grant) -> str:
    return quoted(grant.role) if grant.role else "public"


def _targets(db: Database) -> dict[Target, int]:
    """Each with the oid of its table or view."""
    found = {}
    for relation in catalogue.relations(db):
        for column in (None, *(each.name for each in catalogue.columns(db, relation))):
            found[Target(relation.schema, relation.name, column)] = relation.oid
    return found


def _entries(access_list: sa.ColumnElement[Any]) -> sa.TableValuedAlias:
    return func.aclexplode(access_list).table_valued("grantee", "privilege_type", "is_grantable")


def _grants(db: Database) -> set[Grant]:
    def held(source: sa.Join, access_list: Any, column: Any) -> sa.Select[Any]:
        entry = _entries(access_list)
        return (
            sa.select(pg_namespace.c.nspname, pg_class.c.relname, column.label("attname"))
            .add_columns(pg_roles.c.rolname, entry.c.privilege_type, entry.c.is_grantable)
            .select_from(source.join(entry, sa.true()))
            .outerjoin(pg_roles, pg_roles.c.oid == entry.c.grantee)
            .where(catalogue.in_our_schemas, entry.c.grantee != pg_class.c.relowner)
        )

    with_columns = catalogue.with_schema.join(pg_attribute, catalogue.is_column)
    on_relations = held(catalogue.with_schema, pg_class.c.relacl, sa.null())
    on_columns = held(with_columns, pg_attribute.c.attacl, pg_attribute.c.attname)
    return {
        Grant(
            Target(row.nspname, row.relname, row.attname),
            row.rolname,
            row.privilege_type,
            row.is_grantable,
        )
        for row in db.rows(on_relations.union_all(on_columns))
    }


def _members(db: Database, grants: set[Grant]) -> dict[str, str]:
    """Each reader and operator, known by the marks that `db grant` leaves."""
    defaults = pg_namespace.join(
        pg_default_acl, pg_default_acl.c.defaclnamespace == pg_namespace.c.oid
    )
    use_reports = _holders(db, "report", "USAGE", pg_namespace, pg_namespace.c.nspacl)
    read_new_reports = _holders(db, "report", "SELECT", defaults, pg_default_acl.c.defaclacl)
    use_book = _holders(db, "book", "USAGE", pg_namespace, pg_namespace.c.nspacl)
    write_journal = {
        grant.role
        for grant in grants
        if grant.target._replace(column=None) == Target("book", "events")
        and grant.privilege == "INSERT"
    }
    return {
        role: "operator" if role in use_book & write_journal else "reader"
        for role in use_reports & read_new_reports
    }


def _holders(
    db: Database, schema: str, privilege: str, source: sa.FromClause, access_list: Any
) -> set[str]:
    """The roles that an access list of a schema gives a privilege to."""
    entry = _entries(access_list)
    query = (
        sa.select(pg_roles.c.rolname)
        .select_from(
            source.join(entry, sa.true()).join(pg_roles, pg_roles.c.oid == entry.c.grantee)
        )
        .where(pg_namespace.c.nspname == schema, entry.c.privilege_type == privilege)
    )
    return set(db.column(query))
