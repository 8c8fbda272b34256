"""What a reader and an operator can do, and what they cannot."""

from tests.desk import day
from tests.store.helpers import denied, one_line, role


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
