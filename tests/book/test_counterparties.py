"""Renaming and merging counterparties."""

import psycopg
import pytest

from lifecycle import LifecycleError
from tests.desk import JANUARY, day, on

PAYMENTS = "select counterparty, status, trade_id, amount from payments order by payment_id"


def test_no_view_keeps_the_old_name_and_no_cash_moves(desk):
    desk.market(without=["02-02"]).trade(counterparty="ACNE")
    desk.book.set_fixing("OIL", price=60, counterparty="ACNE", **on("02-02"))
    desk.eod("02-09")
    desk.book.release([1])
    told = desk.book.correct("T", {"counterparty": "ACME"}, dry_run=True, **on("02-10"))
    assert "counterparty rename" in told.warnings[0]
    desk.book.rename_counterparty("acne", "ACME", reason="misspelt")
    assert desk.eod("02-10").settled == 0
    assert desk.rows(PAYMENTS) == [("ACME", "released", None, JANUARY)]
    for (view,) in desk.rows("select viewname from pg_views where schemaname = 'report'"):
        assert view == "events" or "ACNE" not in str(desk.rows(f"table {view}")), view
    assert desk.trade(counterparty="ACNE").unchanged == 1
    assert desk.book.verify(day("02-09")) == []


@pytest.mark.parametrize("netting", ["all", "trade"])
def test_a_merge_nets_what_is_unreleased_as_the_counterparty_that_stays_does(desk, netting):
    if netting == "trade":
        desk.load("reference", '[counterparty.ACME]\nnetting = "trade"')
    desk.market().trade({}, *({"trade_id": name, "counterparty": "ACNE"} for name in "UV"))
    desk.eod("02-01")
    assert "merged" in desk.book.rename_counterparty("ACNE", "acme", reason="misspelt")
    each = [("ACME", "due", name, JANUARY) for name in "TUV"]
    assert desk.rows(PAYMENTS) == (
        each if netting == "trade" else [("ACME", "due", None, 3 * JANUARY)]
    )
    assert desk.rows("select counterparty, trades from exposures") == [("ACME", 3)]
    assert (desk.eod("02-02").settled, desk.book.verify(day("02-01"))) == (0, [])


def test_a_rename_is_taken_back_by_another(running):
    running.book.rename_counterparty("ACME", "ACNE", reason="slip")
    running.book.rename_counterparty("ACNE", "ACME", reason="slip")
    assert running.book.cancel("T", **on("02-10")).cash[0].counterparty == "ACME"
    with pytest.raises(LifecycleError, match="did you mean ACME"):
        running.book.rename_counterparty("ACMEE", "X", reason="slip")


@pytest.mark.parametrize(
    "statement",
    ["update payments set counterparty = 'THIEF'", "update settlements set payment_id = 2"],
)
def test_the_database_lets_only_a_rename_do_it(running, statement):
    running.eod("03-01")
    with running.admin() as admin, pytest.raises(psycopg.Error, match="is refused"):
        admin.execute(statement)
