"""What a reader and an operator can do, and what they cannot."""

import pytest

from lifecycle.errors import LifecycleError
from lifecycle.store import migrate, roles
from lifecycle.store.connection import connect
from tests.desk import day
from tests.store.helpers import denied, logins, one_line, rights, role


def test_a_reader_reads_every_view_and_writes_nothing(desk):
    desk.market().trade()
    desk.eod("02-01")
    with role(desk, "reader") as reader:
        for (view,) in desk.rows("select viewname from pg_views where schemaname = 'report'"):
            assert len(reader.rows(f"table {view}")) == len(desk.rows(f"table {view}"))
        assert [
            reader.cli(*x.split()).returncode for x in ("status", "report daily", "trade list")
        ] == [0] * 3
        assert "role does not allow" in one_line(reader.cli("eod", "--date", "2021-02-02"))
        for statement in (
            "table book.prices",
            "delete from report.holidays",
            "create table report.t ()",
        ):
            denied(reader, statement)


def test_an_operator_runs_the_book_and_cannot_alter_history(desk):
    with role(desk, "operator") as ops:
        ops.market(without=["01-12"]).trade()
        ops.eod("01-29", "02-01")
        ops.book.set_fixing("OIL", day=day("01-12"), price=50, reason="agreed", trade_id="T")
        ops.load("reference", "[calendar.DESK]\nholidays = [2021-02-22]")
        ops.book.restrike("T", day=day("02-01"), reason="agreed")
        for value in (60, 61):
            ops.price("01-20", value)
            ops.eod("02-01")
        ops.book.sign_off(day("02-01"))
        ops.book.release([1])
        assert [
            ops.cli(*x.split()).returncode
            for x in ("verify", "db backup b.zip", "scheduler --once --until 2021-02-03")
        ] == [0] * 3
        for statement in (
            "update events set actor = 'x'",
            "delete from settlements",
            "update strips set fixed_price = 1",
            "update valuations set unpaid = 1",
            "alter table events disable trigger all",
            "set session_replication_role = replica",
            "drop view report.trades",
        ):
            denied(ops, statement)


def test_an_operator_made_a_reader_can_no_longer_write(desk):
    with logins(desk.url, "ops", "team", "reader") as (ops, team, reader), connect(desk.url) as db:
        for kind, name in (("operator", ops), ("reader", ops), ("reader", reader)):
            roles.grant(db, kind, name)
        assert rights(db.link, ops) == rights(db.link, reader)
        roles.grant(db, "operator", team)
        db.script(f"grant {team} to {ops}")
        with pytest.raises(LifecycleError, match="could still write"):
            roles.grant(db, "reader", ops)
        with pytest.raises(LifecycleError, match="rights of the book's owner"):
            roles.grant(db, "reader", db.link.info.user)


def test_an_operator_of_format_1_gets_todays_limits(empty_url):
    with logins(empty_url, "old", "new") as (old, new), connect(empty_url, check=False) as db:
        db.script("create schema book; create schema report")
        with db.writing():
            migrate.migrate_to(db, "0001")
        db.script(
            f"""{roles.READER.format(role=old)} grant usage on schema book to {old};
            grant select, insert on all tables in schema book to {old}"""
        )
        migrate.upgrade(db)
        roles.grant(db, "operator", new)
        was, now = (
            {
                (table, column, right)
                for table, column, right in rights(db.link, name)
                if table in ("book.events", "book.write_lock", "book.run_lock", "book.alert_lock")
            }
            for name in (old, new)
        )
        assert was == now
        assert ("book.events", "recorded_at", "INSERT") not in was
