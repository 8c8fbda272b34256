"""Backups: a zip of every table from one snapshot, which any later release restores anywhere.

pg_dump would tie a backup to server versions, and its bundled build has no TLS.
"""

import json
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

from psycopg import sql

from lifecycle.errors import LifecycleError, some
from lifecycle.store import journal
from lifecycle.store.connection import REVISION, stored_revision
from lifecycle.store.database import Database

MANIFEST = "manifest.json"


def _tables(db: Database) -> dict[str, str]:
    """Each table, with the columns that COPY takes."""
    return dict(
        db.rows(
            """select relname::text, string_agg(quote_ident(attname), ', ' order by attnum)
               from pg_class c join pg_attribute on attrelid = c.oid
               where relnamespace = 'book'::regnamespace and relkind = 'r' and attnum > 0
                 and attgenerated = '' and not attisdropped and relname <> 'alembic_version'
               group by 1 order by 1"""
        )
    )


def backup(db: Database, path: Path, overwrite: bool) -> int:
    """Gives the last event that it holds."""
    if path.is_dir():
        raise LifecycleError(f"{path} is a folder; name a file, such as {path / 'book.zip'}")
    if path.exists() and not overwrite:
        raise LifecycleError(f"{path} exists; choose another name, or give --overwrite")
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        draft.touch(0o600, exist_ok=False)
        with db.reading(), draft.open("wb") as file:
            sequence = journal.head(db)
            with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                manifest = {"revision": stored_revision(db), "sequence": sequence}
                archive.writestr(MANIFEST, json.dumps(manifest))
                for table, columns in _tables(db).items():
                    with archive.open(table, "w", force_zip64=True) as member:
                        for block in _blocks(db, f"copy {table} ({columns}) to stdout"):
                            member.write(block)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise LifecycleError(f"cannot write {path}: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)
    return sequence


def _blocks(db: Database, statement: str) -> Iterator[bytes]:
    block = bytearray()
    with db.link.cursor() as cursor, cursor.copy(statement) as copy:
        for row in copy:
            block += row
            if len(block) > 2**20:
                yield bytes(block)
                block.clear()
    yield bytes(block)


def restore(
    db: Database, path: Path, overwrite: bool, audit: Callable[[Database], list[str]] | None
) -> int:
    """All or nothing: if the audit finds a difference, the database stays as it was."""
    from lifecycle.store import migrate

    try:
        with zipfile.ZipFile(path) as archive, migrate.migrating(db) as (own, migrate_to):
            revision = json.loads(archive.read(MANIFEST))["revision"]
            if not (revision.isdigit() and revision <= REVISION):
                raise LifecycleError(f"{path} is of a newer release; upgrade the lifecycle package")
            held = stored_revision(own)
            if (
                held
                and not overwrite
                and own.value("select 1 from events where kind <> 'built_in' limit 1")
            ):
                raise LifecycleError(
                    "this database holds a book already; restore into an empty one, or give "
                    "--overwrite to replace it"
                )
            if held and held != revision:
                own.execute("drop schema report, book cascade")
            migrate_to(revision)
            _fill(own, archive)
            migrate.finish(own, migrate_to)
            if audit and (differences := audit(own)):
                raise LifecycleError(
                    f"the backup fails `verify`, so nothing was restored: {some(differences, 5)}. "
                    "--unverified restores it all the same"
                )
            return journal.head(own)
    except OSError as error:
        raise LifecycleError(f"cannot read {path}: {error.strerror}") from None
    except (zipfile.BadZipFile, zlib.error, KeyError, EOFError, json.JSONDecodeError):
        raise LifecycleError(
            f"{path} is damaged, or is no lifecycle backup; nothing changed"
        ) from None


def _fill(db: Database, archive: zipfile.ZipFile) -> None:
    for table, columns in _tables(db).items():
        guards = sql.SQL("alter table {} {} trigger user")
        db.link.execute(guards.format(sql.Identifier(table), sql.SQL("disable")))
        db.execute(f"truncate {table}")
        with archive.open(table) as member, db.copying(f"{table} ({columns})") as copy:
            while block := member.read(2**20):
                copy.write(block)
        db.link.execute(guards.format(sql.Identifier(table), sql.SQL("enable")))
        db.analyze(table)
