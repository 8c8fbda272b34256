"""A database as release 0.1.0 left it. Nothing in this folder ever changes.

`book.zip` is that release's backup of `Desk.market(last="02-10")` with trade T and the spread S
(OIL less OIL-2, at 0), run on 9 and 10 February, with payment 1 released.

`restated.zip` is its backup of `Desk.market(rate=0)` with trade T. 27 and 29 January were run and
the 29th signed off. Then the price of 12 January was raised by 21, every date from 27 January to
1 February was run, and the last was signed off.
"""

import zipfile
from pathlib import Path

from lifecycle.store import migrate
from lifecycle.store.connection import connect

FOLDER = Path(__file__).parent
BACKUP = FOLDER / "book.zip"
RESTATED = FOLDER / "restated.zip"


def build(url, reader=None, operator=None, backup=BACKUP):
    with connect(url, check=False) as db, db.writing(), zipfile.ZipFile(backup) as archive:
        db.script("create schema book; create schema report")
        migrate.migrate_to(db, "0001")
        db.script((FOLDER / "views.sql").read_text())
        for table in set(archive.namelist()) - {"manifest.json"}:
            with db.link.cursor().copy(f"copy {table} from stdin") as copy:
                copy.write(archive.read(table))
        if reader:
            db.script((FOLDER / "grants.sql").read_text().format(reader=reader, operator=operator))
