"""Backups: a zip of every table from one snapshot, which any later release restores anywhere.

pg_dump would tie a backup to server versions, and its bundled build has no TLS.
"""

import json
import os
import zipfile
from collections.abc import Iterator
from pathlib import Path

from lifecycle.errors import LifecycleError
from lifecycle.store import catalogue, journal
from lifecycle.store.catalogue import Relation, quoted
from lifecycle.store.database import Database
from lifecycle.store.revision import stored_revision

MANIFEST = "manifest.json"


def backed_up_tables(db: Database) -> list[Relation]:
    """From the catalogue, since the schema may be older than the declared one."""
    return [table for table in catalogue.book_tables(db) if table.name != "alembic_version"]


def copied_columns(db: Database, table: Relation) -> list[str]:
    return [column.name for column in catalogue.columns(db, table) if not column.is_generated]


def backup(db: Database, path: Path, overwrite: bool) -> int:
    """Gives the last event that it holds."""
    if stored_revision(db) is None:
        raise LifecycleError("this database holds no book to back up")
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
                for table in backed_up_tables(db):
                    with archive.open(table.name, "w", force_zip64=True) as member:
                        columns = ", ".join(map(quoted, copied_columns(db, table)))
                        for block in _blocks(db, f"copy {table.quoted} ({columns}) to stdout"):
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
