"""Creates or migrates the schema, all in one transaction.

A column under a view can be neither dropped nor retyped. So our views are taken off the tables
first and installed again afterwards, and a migration need not think of views or grants.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.script import ScriptDirectory
from psycopg import errors

from lifecycle import resources
from lifecycle.errors import LifecycleError, some
from lifecycle.store import catalogue, exclusive, privileges, reference, roles, views
from lifecycle.store.database import Database
from lifecycle.store.revision import stored_revision, unknown_revision

SCRIPTS = resources.folder("migrations")


def head() -> str:
    """The latest revision."""
    return str(ScriptDirectory(SCRIPTS).get_current_head())


def refuse_unknown(holder: str, revision: str) -> None:
    """Only a revision that has a migration here can be brought forward."""
    if revision not in [each.revision for each in ScriptDirectory(SCRIPTS).walk_revisions()]:
        raise unknown_revision(holder, revision, head())


def upgrade(db: Database, on_wait: exclusive.OnWait | None = None) -> str | None:
    """Gives the revision that the database had."""
    latest = head()

    def work() -> str | None:
        before = stored_revision(db)
        if before:
            refuse_unknown("the database", before)
        if before == latest:
            with _as_owner_keeping_grants(db):
                _install(db)
        else:
            with changing_tables(db):
                migrate_to(db, latest)
        return before

    return exclusive.run(db, work, on_wait)


@contextmanager
def changing_tables(db: Database) -> Iterator[None]:
    """Frees the tables for a block that must leave them at the head. Use it in `exclusive.run`."""
    with _as_owner_keeping_grants(db), _naming_dependants():
        on_internal_views = views.detach(db)
        # Every lock is taken before the long work, so that none of it is lost to a time-out.
        if tables := catalogue.book_tables(db):
            db.script(f"lock table {', '.join(table.quoted for table in tables)}")
        else:
            db.script("create schema if not exists book; create schema if not exists report")
        yield
        try:
            _install(db)
        except errors.InvalidTableDefinition:  # a view that had to stay has other columns now
            if on_internal_views:
                raise _in_the_way(on_internal_views) from None
            raise


def migrate_to(db: Database, revision: str) -> None:
    config = Config(attributes={"connection": db.connection})
    config.set_main_option("script_location", str(SCRIPTS).replace("%", "%%"))
    command.upgrade(config, revision)


def _install(db: Database) -> None:
    """All that stands on the tables: the views and the built-in data."""
    views.install(db)
    reference.add_built_in(db)
    if db.server:
        roles.add_query_role(db)


@contextmanager
def _as_owner_keeping_grants(db: Database) -> Iterator[None]:
    """If an administrator upgrades, what is made must still belong to the book's owner."""
    for table in catalogue.book_tables(db):
        if table.name == "alembic_version":
            if not db.value(sa.select(sa.func.pg_has_role(table.owner, "member"))):
                raise LifecycleError(
                    f"this database user's role does not allow it; connect as {table.owner}, "
                    "who owns the book"
                )
            db.script(f"set local role {catalogue.quoted(table.owner)}")
    with privileges.kept(db):
        yield


@contextmanager
def _naming_dependants() -> Iterator[None]:
    """PostgreSQL refuses to drop or retype what a view stands on, and names it in the detail."""
    try:
        yield
    except (errors.DependentObjectsStillExist, errors.FeatureNotSupported) as error:
        detail = error.diag.message_detail
        if not detail or (
            isinstance(error, errors.FeatureNotSupported) and "_RETURN" not in detail
        ):
            raise
        raise _in_the_way(detail.replace("rule _RETURN on ", "").splitlines()) from None


def _in_the_way(dependants: Sequence[str]) -> LifecycleError:
    return LifecycleError(
        f"something of yours stands on a part of schema book that must change: {some(dependants)}. "
        "Nothing changed; drop it, or build it on the views of schema report, and run this again"
    )
