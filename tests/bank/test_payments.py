"""Netting, releasing and paying."""

import psycopg
import pytest

from jobs import run_job
from lifecycle import LifecycleError
from lifecycle.api import database_of
from lifecycle.bank import payments
from tests.desk import JANUARY, day, difference, on


def test_payments_net_by_entity_and_counterparty_or_by_trade(desk):
    desk.market(last="02-01").load("reference", "[counterparty.GROSS]\nnetting = 'trade'")
    names = [
        ("A", "ACME", "main"),
        ("B", "ACME", "main"),
        ("C", "ACME", "uk"),
        ("D", "GROSS", "main"),
        ("E", "GROSS", "main"),
    ]
    desk.trade(*({"trade_id": t, "counterparty": c, "entity": e} for t, c, e in names))
    desk.eod("02-01")
    assert desk.rows("select trade_id, amount from payments order by payment_id") == [
        (None, 2 * JANUARY),
        (None, JANUARY),
        ("D", JANUARY),
        ("E", JANUARY),
    ]


def test_a_payment_goes_from_due_to_released_to_paid_and_then_stands(running):
    assert "overdue" in running.cli("status").stdout
    assert (
        running.cli("payment", "release", "--due-by", "2021-02-05", "--actor", "ops").returncode
        == 0
    )
    running.book.mark_paid([1], bank_reference="FT1")
    assert running.rows("select status, released_by, paid_by, bank_reference from payments") == [
        ("paid", "ops", "tester", "FT1")
    ]
    assert "overdue" not in running.cli("status").stdout


def test_a_number_too_large_for_its_column_is_simply_unknown(desk):
    with pytest.raises(LifecycleError, match="there is no payment"):
        desk.book.release([10**30])
    with pytest.raises(LifecycleError, match="there is no break"):
        desk.book.decide(10**30, approve=True, reason="typed")


STATE = "select payment_id, payment_date, amount, status from payments where amount <> 0 order by 1"
DUE = day("02-05")


def release_january(desk):
    desk.market(last="02-10").trade(end="2021-01")
    desk.eod("02-01")
    desk.book.release([1])


@pytest.fixture
def released(copy_of):
    """January's payment, released four days before it is due."""
    return copy_of(release_january)


def test_only_money_that_we_owe_needs_a_release(desk):
    desk.market(last="02-01").trade(
        {"trade_id": "IN"}, {"direction": "sell", "counterparty": "BOREAL"}
    )
    desk.eod("02-01")
    incoming, outgoing = (
        row[0] for row in desk.rows("select payment_id from payments order by amount desc")
    )
    desk.book.mark_paid([incoming])
    assert desk.rows("select paid_amount, value_date from payments where status = 'paid'") == [
        (JANUARY, DUE)
    ]
    with pytest.raises(LifecycleError, match="release it first"):
        desk.book.mark_paid([outgoing], bank_reference="FT1")


def test_what_is_overdue_follows_the_value_dates(released):
    released.book.mark_paid([1], amount=100, day=day("02-09"))
    for wrong, cause in (
        (JANUARY, "is left to pay"),
        (-1, "without a sign"),
        ("0.001", "decimals"),
    ):
        with pytest.raises(LifecycleError, match=cause):
            released.book.mark_paid([1], amount=wrong)
    released.book.mark_paid([1], dry_run=True)
    released.eod("02-08", "02-09")
    assert released.rows("select overdue, total_exposure from exposures order by valuation_date")[
        1:
    ] == [
        (JANUARY, JANUARY),
        (JANUARY - 100, JANUARY - 100),
    ]
    assert released.rows("select status, overdue, days_overdue from ageing") == [
        ("part_paid", JANUARY - 100, 4)
    ]
    released.book.mark_paid([1], day=day("02-09"))
    assert released.rows("select from ageing") == []
    released.book.recall(1)
    assert released.rows("select status, paid_amount, value_date from payments") == [
        ("due", 0, None)
    ]
    assert released.book.verify() == []


def test_a_recall_takes_in_later_cash_and_adjustments_even_after_a_rewind(released):
    released.trade(trade_id="U", end="2021-01")
    released.price("01-20", 70)
    released.eod("02-02", "02-03")
    assert len(released.rows(STATE)) == 3
    released.book.recall(1, reason="stopped")
    joined = [(1, DUE, 2 * (JANUARY + difference({"01-20": 70})), "due")]
    assert released.rows(STATE) == joined
    released.book.rewind(day("02-02"), reason="too soon")
    assert released.rows(STATE) == joined
    assert released.book.verify(day("02-02")) == []


def test_a_value_that_counted_on_a_release_reproduces_after_its_recall(released):
    released.price("01-20", 70)
    run_job(released.book, "value", day("02-02"))  # with the adjustment dated, but not recorded
    released.book.recall(1)
    assert released.book.verify(day("02-02")) == []


def test_an_adjustment_made_after_the_payment_date_keeps_its_own(released):
    released.book.cancel("T", **on("02-08"))
    released.eod("02-08")
    released.book.recall(1)
    assert released.rows(STATE) == [(1, DUE, JANUARY, "due"), (2, day("02-15"), -JANUARY, "due")]


def test_a_hold_outlasts_a_rewind_and_a_merge_until_it_is_answered(released):
    released.trade(trade_id="U", counterparty="APEX", end="2021-01")
    released.eod("02-02", "02-03")
    with database_of(released.book) as db, db.writing():
        payments.recall(db, 1, None, hold="account closed")
    released.book.rewind(day("02-02"), reason="too soon")
    released.book.rename_counterparty("ACME", "APEX", reason="merger")
    with pytest.raises(LifecycleError, match="account closed"):
        released.book.release([2])
    released.book.decide(released.breaks()[0]["break_id"], approve=True, reason="new account")
    released.book.release([2])
    assert released.rows(STATE) == [(2, DUE, 2 * JANUARY, "released")]


def test_the_database_takes_no_step_without_its_event(released):
    with released.admin() as admin:
        for statement in (
            "update payments set status = 'due', released_by = null",
            "update payments set status = 'part_paid', paid_by = 1",
            "insert into movements values (1, 1, 5, '2021-02-05')",
            "insert into recalls values (99, 1)",
            "delete from releases",
        ):
            with pytest.raises(psycopg.Error, match="is refused"):
                admin.execute(statement)
        released.book.mark_paid([1], amount=5)
        admin.execute("set session_replication_role = replica; update movements set amount = 6")
    (found,) = released.book.verify()
    assert "amount is 6, and should be 5.00" in found
