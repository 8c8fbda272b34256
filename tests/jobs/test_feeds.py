"""Feeds that are late, and files that break what reads them."""

import pytest
import xlsxwriter

from jobs.scheduling.config import load
from jobs.scheduling.work import Worker
from lifecycle import DatabaseError
from lifecycle.store.connection import connect
from tests.jobs.test_scheduler import PRICES, fetching, web, work

EVENING = "2021-01-04T23:40"


def inbox(desk, settings=""):
    (desk.folder / "in").mkdir()
    return f"[[feed]]\nkind = 'prices'\ninbox = 'in'\nquiet_seconds = 0\n{settings}"


def rejection(desk):
    (errors,) = (desk.folder / "in/rejected").glob("*.errors.txt")
    assert desk.rows("select from alerts where kind = 'file_rejected'") == [()]
    return errors.read_text()


def test_a_feed_is_asked_until_it_has_the_dates_rows(desk, capfd):
    bodies = "date,symbol,price\n", PRICES.replace("2021-01-04", "2020-12-31"), "s3cret", PRICES
    with web([(200, body, 0, 0) for body in bodies]) as (url, asked):
        for _ in range(5):
            work(desk, EVENING, fetching(url))
    assert (len(asked), len(desk.rows("table prices"))) == (4, 2)
    assert "s3cret" not in capfd.readouterr().err


def test_a_value_that_only_the_database_refuses_is_rejected(desk):
    schedule = inbox(desk).replace("prices", "reference")
    terms = "calendar = 'NYMEX'\ncurrency = 'USD'\nunit = 'bbl'\nrule = 'wti'\nlot = '1e-20000'"
    desk.file("in/tiny.toml", f"[future.ZZ]\n{terms}")
    assert work(desk, EVENING, schedule) == ["01-04"]
    assert "the database refused it" in rejection(desk)


def test_a_small_workbook_that_exhausts_memory_is_rejected(desk):
    schedule = inbox(desk, "load_megabytes = 400")
    with xlsxwriter.Workbook(desk.folder / "in/small.xlsx") as workbook:
        workbook.add_worksheet().write_column(0, 0, ["x" * 32_000] * 20_000)  # stored once
    assert work(desk, EVENING, schedule) == ["01-04"]
    assert "ended the process that read it" in rejection(desk)


def test_a_file_that_takes_too_long_is_rejected(desk):
    schedule = inbox(desk, "load_seconds = 0.0001")
    desk.file("in/slow.csv", PRICES)
    assert work(desk, EVENING, schedule) == ["01-04"]
    assert "load_seconds" in rejection(desk)


def test_a_connection_lost_during_a_load_is_no_fault_of_the_file(desk):
    (feed,) = Worker(load(desk.file("schedule.toml", inbox(desk)))).inboxes
    desk.file("in/good.csv", PRICES)
    with desk.admin() as admin, connect(desk.url) as db:
        admin.execute(
            "create function book.cut() returns trigger language plpgsql as "
            "'begin perform pg_terminate_backend(pg_backend_pid()); return new; end';"
            "create trigger cut before insert on book.events execute function book.cut()"
        )
        with pytest.raises(DatabaseError):
            feed.load(db)
        admin.execute("drop function book.cut cascade")
        feed.load(db)
    assert (desk.folder / "in/done/good.csv").exists()
