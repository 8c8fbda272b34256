"""What the database refuses an operator who writes SQL, and what it still lets the commands do."""

import psycopg
import pytest

from lifecycle.errors import LifecycleError
from lifecycle.store import valuations
from tests.desk import day
from tests.store.helpers import role

NEXT = "(select max(sequence) + 1 from events)"
EVENT = (
    "insert into events (sequence, kind, actor, payload{}) values ("
    + NEXT
    + ", 'x', 'x', '{{}}'{})"
)


def copied(table, change):
    """Adds the last of a table's rows again, changed."""
    return f"""create temp table t on commit drop as table {table} order by 1 desc limit 1;
        update t set {change}; insert into {table} table t"""


REFUSED = [
    *(f"delete from {name}" for name in ("valuations", "book_totals", "period_marks", "positions")),
    *(f"delete from {name}" for name in ("discount_marks", "fx_marks", "valuation_sets")),
    copied("valuations", "trade_key = 9"),
    copied("book_totals", "grouping_id = 9"),
    "insert into option_marks select set_id, 1, 1, '{1}' from valuation_sets",
    "insert into unrecorded select set_id, 1, 1, 9, '2021-03-01', 1, 1 from valuation_sets",
    "insert into lot_rates select set_id, 'FUT', 'USD', 2 from valuation_sets",
    "update valuation_sets set is_reported = false",
    "update valuation_sets set is_current = false",
    "update valuation_sets set closed_by = null",
    "update valuation_sets set closed_by = 1 where closed_by is null",
    copied("valuation_sets", "set_id = 9, closed_by = 99, valuation_date = '2021-01-04'"),
    "insert into voids select sequence, sequence, '2021-01-01' from trade_versions",
    f"insert into voids values ({NEXT}, 1, '2021-01-01')",
    f"insert into renames values ({NEXT}, 'ACME', 'THIEF')",
    "update trade_versions set counterparty = 'THIEF'",
    "update groupings set counterparty = 'THIEF'",
    *(
        f"update {name} set valid_to = '2021-01-01', superseded_by = 1"
        for name in ("trade_versions", "strips", "period_versions")
    ),
    "update period_versions set valid_from = '2022-01-01'",
    copied("trade_versions", "version = 2"),
    copied("schedule_periods", "position = 99"),
    copied("settlements", "number = 2"),
    copied("settlements", f"number = 2, sequence = {NEXT}"),
    EVENT.format(", database_user", ", 'boss'"),
    EVENT.format(", recorded_at", ", '2020-01-01'"),
    "update payments set amount = amount + 1",
    "update payments set status = 'void', amount = 0",
    "update payments set status = 'released', released_by = 1",
    "update payments set status = 'paid'",
    copied("payments", "payment_id = 9, status = 'released'"),
    "set transaction isolation level repeatable read; delete from lot_rates",
]


def refusal(link, statement):
    try:
        with link.transaction():
            link.execute(statement)
    except psycopg.Error as error:
        return str(error)
    return "it was allowed"


def test_an_operator_with_sql_cannot_touch_signed_figures_stamps_or_payments(running):
    running.book.sign_off(day("02-10"))
    with role(running, "operator") as ops, ops.admin() as link:
        for statement in REFUSED:
            told = refusal(link, statement)
            assert "is refused" in told or "denied for table events" in told, (statement, told)


def test_every_table_of_a_set_is_guarded(desk):
    guarded = desk.rows(
        "select tgrelid::regclass::text from pg_trigger where tgname like 'signed_rows%%'"
    )
    names = sorted(name.removeprefix("book.") for (name,) in guarded)
    assert names == sorted(2 * [table.name for table in valuations.TABLES])


def test_an_operator_restates_signs_again_rewinds_and_renames(running):
    signed = "select npv from valuations_as_reported where valuation_date = '2021-02-10'"
    with role(running, "operator") as ops:
        ops.book.sign_off(day("02-10"))
        first = ops.value(signed)
        ops.price("01-20", 70)
        ops.eod("02-09", "02-10")
        assert ops.value(signed) == first
        ops.book.sign_off(day("02-10"), again=True)
        assert ops.value(signed) != first
        with ops.admin() as link:
            back = """update valuation_sets set is_reported = false where closed_by is not null;
                update valuation_sets set is_reported = true
                where closed_by = (select min(closed_by) from valuation_sets)"""
            assert "is refused" in refusal(link, back)
        ops.book.restrike("T", day=day("02-10"), reason="agreed")
        ops.eod("03-01")
        ops.book.rewind(day("02-10"), reason="too soon")
        ops.book.rename_counterparty("ACME", "APEX", reason="merger")
        ops.book.release([1])
        assert ops.cli("verify").returncode == 0


def test_a_release_checks_the_amount_against_the_settlements(running):
    with running.admin() as admin:
        admin.execute("set session_replication_role = replica; update payments set amount = 7")
    with pytest.raises(LifecycleError, match="is for 7, but its settlements come to"):
        running.book.release([1])
    assert running.value("select status from payments") == "due"
