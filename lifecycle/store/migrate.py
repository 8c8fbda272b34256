"""Creates or migrates the schema, all in one transaction."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import sqlalchemy as sa
from alembic import command
from alembic.config import Config

from lifecycle import resources
from lifecycle.store import reference, views
from lifecycle.store.connection import REVISION, check_revision, open_link, stored_revision
from lifecycle.store.database import Database
from lifecycle.store.embedded import QUERY_ROLE


def alembic_config(connection: sa.Connection) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option(
        "script_location", str(resources.folder("migrations")).replace("%", "%%")
    )
    return config


def engine_for(url: str) -> sa.Engine:
    def link() -> object:
        made = open_link(url)
        made.execute("set search_path = pg_catalog")
        made.autocommit = False
        return made

    return sa.create_engine("postgresql+psycopg://", creator=link, poolclass=sa.NullPool)


@contextmanager
def migrating(db: Database) -> Iterator[tuple[Database, Callable[[str], None]]]:
    """One transaction under the write lock, and a function that migrates it to a revision."""
    with db.writing():

        def migrate_to(revision: str) -> None:
            db.script("create schema if not exists book; create schema if not exists report")
            command.upgrade(alembic_config(db.connection), revision)

        yield db, migrate_to


def finish(db: Database, migrate_to: Callable[[str], None]) -> None:
    """Brings a schema of any older revision to this one's tables, views and built-in data."""
    migrate_to(REVISION)
    views.install(db)
    reference.add_built_in(db)
    if db.server:
        add_query_role(db)


def upgrade(db: Database) -> str | None:
    """Gives the revision that the database had."""
    with migrating(db) as (own, migrate_to):
        before = stored_revision(own)
        if before and not (before.isdigit() and before <= REVISION):
            check_revision(before)
        finish(own, migrate_to)
    return before


def add_query_role(db: Database) -> None:
    """The embedded server's owner is a superuser, so `lifecycle sql` logs in as this role."""
    if not db.value("select 1 from pg_roles where rolname = %s", [QUERY_ROLE]):
        db.execute(f"create role {QUERY_ROLE} login in role pg_read_all_data")
