"""What PostgreSQL's catalogue says of the tables and views in schemas `book` and `report`."""

from typing import NamedTuple

import sqlalchemy as sa
from psycopg import sql
from sqlalchemy import func

from lifecycle.store.database import Database

TABLE, VIEW = "r", "v"


def system_table(name: str, *columns: str) -> sa.TableClause:
    return sa.table(name, *map(sa.column, columns), schema="pg_catalog")


pg_namespace = system_table("pg_namespace", "oid", "nspname", "nspowner", "nspacl")
pg_class = system_table(
    "pg_class", "oid", "relname", "relnamespace", "relkind", "relowner", "relacl"
)
pg_attribute = system_table(
    "pg_attribute",
    *("attrelid", "attname", "attnum", "atttypid", "atttypmod", "attcollation"),
    *("attgenerated", "attisdropped", "attacl"),
)
pg_collation = system_table("pg_collation", "oid", "collname")
pg_depend = system_table("pg_depend", "objid", "refobjid")
pg_rewrite = system_table("pg_rewrite", "oid", "ev_class")
pg_proc = system_table("pg_proc", "oid", "proname", "pronamespace")
pg_roles = system_table("pg_roles", "oid", "rolname")

with_schema = pg_class.join(pg_namespace, pg_namespace.c.oid == pg_class.c.relnamespace)
in_our_schemas = pg_namespace.c.nspname.in_(["book", "report"])
is_column = sa.and_(
    pg_attribute.c.attrelid == pg_class.c.oid,
    pg_attribute.c.attnum > 0,
    ~pg_attribute.c.attisdropped,
)


class Column(NamedTuple):
    name: str
    type: str  # as SQL spells it
    collation: str | None
    is_generated: bool


class Relation(NamedTuple):
    """A table or a view."""

    oid: int  # a new one if it is dropped and made again
    schema: str
    name: str
    kind: str
    owner: str
    comment: str | None

    @property
    def quoted(self) -> str:
        return quoted(self.schema, self.name)


def quoted(*name: str) -> str:
    """A name as it must stand in a statement that takes no parameters."""
    return sql.Identifier(*name).as_string()


def relations(db: Database) -> list[Relation]:
    query = sa.select(
        pg_class.c.oid,
        pg_namespace.c.nspname.label("schema"),
        pg_class.c.relname.label("name"),
        pg_class.c.relkind.label("kind"),
        func.pg_get_userbyid(pg_class.c.relowner).label("owner"),
        func.obj_description(pg_class.c.oid, "pg_class").label("comment"),
    ).where(in_our_schemas, pg_class.c.relkind.in_([TABLE, VIEW]))
    return db.records(Relation, query.select_from(with_schema).order_by(pg_class.c.relname))


def book_tables(db: Database) -> list[Relation]:
    return [each for each in relations(db) if each.schema == "book" and each.kind == TABLE]


def columns(db: Database, relation: Relation) -> list[Column]:
    own = pg_attribute.c
    query = (
        sa.select(
            own.attname.label("name"),
            func.format_type(own.atttypid, own.atttypmod).label("type"),
            pg_collation.c.collname.label("collation"),
            (sa.cast(own.attgenerated, sa.Text) != "").label("is_generated"),
        )
        .join_from(pg_class, pg_attribute, is_column)
        .outerjoin(pg_collation, pg_collation.c.oid == own.attcollation)
        .where(pg_class.c.oid == sa.literal(relation.oid, sa.BigInteger))
        .order_by(own.attnum)
    )
    return db.records(Column, query)


def views_on(db: Database, relation: Relation) -> list[str]:
    """The full names of the views, in any schema, that read it directly."""
    query = (
        sa.select(func.concat(pg_namespace.c.nspname, sa.literal_column("'.'"), pg_class.c.relname))
        .select_from(with_schema)
        .join(pg_rewrite, pg_rewrite.c.ev_class == pg_class.c.oid)
        .join(pg_depend, pg_depend.c.objid == pg_rewrite.c.oid)
        .where(pg_depend.c.refobjid == sa.literal(relation.oid, sa.BigInteger))
        .where(pg_depend.c.refobjid != pg_class.c.oid)
    )
    return sorted(set(db.column(query)))


def book_functions(db: Database) -> list[str]:
    """Each one's name and arguments, as DROP takes them."""
    arguments = func.pg_get_function_identity_arguments(pg_proc.c.oid)
    query = (
        sa.select(pg_proc.c.proname, arguments.label("arguments"))
        .join(pg_namespace, pg_namespace.c.oid == pg_proc.c.pronamespace)
        .where(pg_namespace.c.nspname == "book")
    )
    return [f"{quoted('book', row.proname)}({row.arguments})" for row in db.rows(query)]


def has_role(db: Database, role: str) -> bool:
    return bool(db.value(sa.select(sa.exists().where(pg_roles.c.rolname == role))))


def is_book_hidden(db: Database) -> bool:
    """Whether schema `book` is there, but this user may not use it."""
    may_use = func.has_schema_privilege(pg_namespace.c.oid, "usage")
    return db.value(sa.select(may_use).where(pg_namespace.c.nspname == "book")) is False
