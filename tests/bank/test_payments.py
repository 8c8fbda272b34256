"""Netting, releasing and paying."""

import pytest

from lifecycle import LifecycleError
from tests.desk import JANUARY


def test_payments_net_by_entity_and_counterparty_or_by_trade(desk):
    desk.market().load("reference", "[counterparty.GROSS]\nnetting = 'trade'")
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
    with pytest.raises(LifecycleError, match="release it first"):
        running.book.mark_paid([1], bank_reference="FT1")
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
