"""Backups and restores."""

import json
import re
import zipfile

import pytest

from lifecycle import LifecycleError, open_book
from lifecycle.store import backup, restore
from lifecycle.store.connection import connect
from tests.desk import JANUARY, Desk, run
from tests.store import format1
from tests.store.helpers import one_line


def test_a_backup_restores_whole_and_never_over_a_book(desk, empty_url):
    desk.market().trade(counterparty="Ünï\\code")
    desk.eod("01-29", "02-01")
    desk.book.release([1])
    desk.cli("db", "backup", "book.zip")
    assert "exists" in one_line(desk.cli("db", "backup", "book.zip"))
    assert "--overwrite" in one_line(desk.cli("db", "restore", "book.zip"))
    assert (
        "verified"
        in run(
            "db", "restore", desk.folder / "book.zip", env={"LIFECYCLE_DATABASE_URL": empty_url}
        ).stdout
    )
    with open_book(empty_url) as book:
        copy = Desk(book, empty_url, desk.folder)
        for (view,) in desk.rows("select viewname from pg_views where schemaname = 'report'"):
            assert sorted(map(str, copy.rows(f"table {view}"))) == sorted(
                map(str, desk.rows(f"table {view}"))
            )
        assert copy.eod("03-01").settled == 1
        assert copy.cli("db", "restore", "book.zip", "--overwrite").returncode == 0
        assert len(copy.cash()) == 1


def test_a_damaged_or_doctored_backup_changes_nothing(desk):
    desk.market().trade()
    desk.eod("02-01")
    desk.cli("db", "backup", "book.zip")
    desk.eod("03-01")
    desk.file("cut.zip", (desk.folder / "book.zip").read_bytes()[:-500])
    with (
        zipfile.ZipFile(desk.folder / "book.zip") as sound,
        zipfile.ZipFile(desk.folder / "doctored.zip", "w") as doctored,
    ):
        for name in sound.namelist():
            doctored.writestr(
                name,
                re.sub(rb"\d\n$", b"9\n", sound.read(name))
                if name == "settlements"
                else sound.read(name),
            )
    assert "damaged" in one_line(desk.cli("db", "restore", "cut.zip", "--overwrite"))
    assert "fails `verify`" in one_line(desk.cli("db", "restore", "doctored.zip", "--overwrite"))
    assert (len(desk.cash()), desk.book.verify()) == (2, [])


@pytest.mark.parametrize("revision", ["0000", "0016", 1])
def test_a_backup_of_an_unknown_revision_is_refused(empty_url, tmp_path, revision):
    path = tmp_path / "book.zip"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(backup.MANIFEST, json.dumps({"revision": revision}))
    told = rf"book\.zip has a schema \({revision}\).*does not know; upgrade the"
    with connect(empty_url, check=False) as db, pytest.raises(LifecycleError, match=told):
        restore.restore(db, path, overwrite=False, audit=None)


def test_a_format_1_backup_restores_into_an_empty_database_or_over_a_book(running, empty_url):
    for url, flags in ((empty_url, []), (running.url, ["--overwrite"])):
        done = run("db", "restore", format1.BACKUP, *flags, env={"LIFECYCLE_DATABASE_URL": url})
        assert "verified" in done.stdout, done.stderr
        with open_book(url) as book:
            copy = Desk(book, url, running.folder)
            assert copy.rows("select trade_id from trades order by 1") == [("S",), ("T",)]
            assert [amount for *_, amount in copy.cash()] == [JANUARY]
