"""Alembic's entry point.

`lifecycle db upgrade` hands it a connection inside a transaction. The `alembic` command hands it
none, and may compare the database with the declared tables, but not migrate it.
"""

import subprocess
import sys
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from alembic import context
from alembic.operations import MigrationScript
from alembic.util import CommandError

from lifecycle.errors import LifecycleError
from lifecycle.store.connection import connect, open_link
from lifecycle.store.database import Database
from lifecycle.store.revision import stored_revision
from lifecycle.store.tables import metadata


def run(connection: sa.Connection) -> None:
    context.configure(
        connection=connection,
        target_metadata=metadata,
        version_table_schema=metadata.schema,
        include_schemas=True,
        include_name=is_in_our_schema,
        compare_server_default=True,
        process_revision_directives=give_next_number,
    )
    context.run_migrations()


def is_in_our_schema(name: str | None, kind: str, _parents: object) -> bool:
    return kind != "schema" or name == metadata.schema


def give_next_number(_context: object, _revision: object, scripts: list[MigrationScript]) -> None:
    """Revisions count up, so that a program can tell an older schema from a newer one."""
    for script in scripts:
        script.rev_id = f"{int(context.script.get_current_head() or 0) + 1:04}"


def asks_to_migrate() -> bool:
    """Only `upgrade`, `downgrade` and `stamp` name a revision to go to."""
    try:
        context.get_revision_argument()
    except KeyError:
        return False
    return True


def engine_for_comparing(url: str) -> sa.Engine:
    def link() -> Any:
        made = open_link(url)
        # Alembic reads the default schema's tables as having no schema, unlike the declared ones.
        made.execute("set search_path = pg_catalog")
        return made

    return sa.create_engine("postgresql+psycopg://", creator=link, poolclass=sa.NullPool)


def create_embedded_book(db: Database) -> None:
    """As any command does on first use, but in another process: Alembic cannot run in itself."""
    if not db.server:
        raise CommandError("this database holds no book yet; run `lifecycle db upgrade`")
    upgrade = [sys.executable, "-c", "from jobs.commands import main; main()", "db", "upgrade"]
    if subprocess.run(upgrade, cwd=Path(context.script.dir).parent).returncode:
        raise CommandError("`lifecycle db upgrade` could not create the embedded book")


def run_for_developer() -> None:
    if asks_to_migrate():
        raise CommandError(
            "run `lifecycle db upgrade`, which also sees to the views, the grants and the "
            "built-in data; to go back, restore a backup"
        )
    try:
        with connect(check=False) as db:
            if stored_revision(db) is None:
                create_embedded_book(db)
            with engine_for_comparing(db.url).connect() as connection:
                run(connection)
    except LifecycleError as error:
        raise CommandError(str(error)) from None


if given := context.config.attributes.get("connection"):
    run(given)
else:
    run_for_developer()
