"""Restores a backup: loads it into the schema of its own revision, and migrates that forward."""

import json
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path

import sqlalchemy as sa

from lifecycle.errors import LifecycleError, some
from lifecycle.store import backup, catalogue, exclusive, journal, migrate
from lifecycle.store.database import Database
from lifecycle.store.revision import stored_revision
from lifecycle.store.tables import events

Audit = Callable[[Database], list[str]]


def restore(
    db: Database,
    path: Path,
    overwrite: bool,
    audit: Audit | None,
    on_wait: exclusive.OnWait | None = None,
) -> int:
    """All or nothing: if the audit finds a difference, the database stays as it was."""

    def work() -> int:
        _replace_book(db, archive, revision, overwrite)
        if audit and (differences := audit(db)):
            raise LifecycleError(
                f"the backup fails `verify`, so nothing was restored: {some(differences, 5)}. "
                "--unverified restores it all the same"
            )
        journal.announce(db)
        return journal.head(db)

    try:
        with zipfile.ZipFile(path) as archive:
            revision = json.loads(archive.read(backup.MANIFEST))["revision"]
            migrate.refuse_unknown(str(path), revision)
            return exclusive.run(db, work, on_wait)
    except OSError as error:
        raise LifecycleError(f"cannot read {path}: {error.strerror}") from None
    except (zipfile.BadZipFile, zlib.error, KeyError, EOFError, json.JSONDecodeError):
        raise LifecycleError(
            f"{path} is damaged, or is no lifecycle backup; nothing changed"
        ) from None


def _replace_book(db: Database, archive: zipfile.ZipFile, revision: str, overwrite: bool) -> None:
    held = stored_revision(db)
    has_business = sa.select(sa.exists().where(events.c.kind != "built_in"))
    if held and not overwrite and db.value(has_business):
        raise LifecycleError(
            "this database holds a book already; restore into an empty one, or give "
            "--overwrite to replace it"
        )
    with migrate.changing_tables(db):
        if held and held != revision:
            _drop_tables(db)
        migrate.migrate_to(db, revision)
        _fill(db, archive)
        migrate.migrate_to(db, migrate.head())


def _drop_tables(db: Database) -> None:
    """Without CASCADE, which would take a user's own views with them."""
    db.script(f"drop table {', '.join(table.quoted for table in catalogue.book_tables(db))}")
    if functions := catalogue.book_functions(db):
        db.script(f"drop routine {', '.join(functions)}")


def _fill(db: Database, archive: zipfile.ZipFile) -> None:
    for table in backup.backed_up_tables(db):
        db.script(f"alter table {table.quoted} disable trigger user; truncate {table.quoted}")
        target, columns = sa.table(table.name), backup.copied_columns(db, table)
        with archive.open(table.name) as member, db.copying(target, columns) as copy:
            while block := member.read(2**20):
                copy.write(block)
        db.script(f"alter table {table.quoted} enable trigger user")
        db.analyze(target)
