"""Corrected prices, in good time and too late."""

import pytest

from tests.desk import JANUARY, day, difference, on, price


@pytest.mark.parametrize(
    ("run", "released", "due"),
    [("02-02", False, "02-05"), ("02-02", True, "02-09"), ("02-08", False, "02-15")],
)
def test_a_corrected_price_is_adjusted_once(desk, run, released, due):
    desk.market().trade()
    desk.eod("02-01")
    desk.book.release([1] * released)
    desk.price("01-20", 60)
    desk.eod(run)
    desk.eod(run, "02-12")
    assert desk.cash()[1:] == [(1, "adjustment", day(due), difference({"01-20": 60}))]
    assert desk.value("select count(*) from payments") == (1 if due == "02-05" else 2)


@pytest.mark.parametrize("approve", [True, False])
def test_a_late_correction_waits_for_a_decision_while_a_timely_one_goes_through(running, approve):
    running.price("01-11", 60)
    running.price("01-12", 61)  # exactly 30 days before the run
    assert running.eod("02-11").open_breaks == running.eod("02-12").open_breaks == 1
    assert sum(row[3] for row in running.cash()) == JANUARY + difference({"01-12": 61})
    running.book.decide(running.breaks()[0]["break_id"], approve=approve, reason="ruled")
    running.price("01-29", 40)
    assert running.eod("02-15").open_breaks == 0
    changed = {"01-12": 61, "01-29": 40} | ({"01-11": 60} if approve else {})
    assert sum(row[3] for row in running.cash()) == JANUARY + difference(changed)
    assert running.book.verify() == []


def test_a_late_correction_that_is_taken_back_closes_its_break(running):
    running.price("01-05", 60)
    assert running.eod("02-11").open_breaks == 1
    running.price("01-05", price(day("01-05")))
    assert (running.eod("02-12").open_breaks, len(running.cash())) == (0, 1)


def test_other_terms_let_no_late_correction_through_and_a_waiver_binds_no_later_trade(running):
    running.price("01-05", 60)
    running.eod("02-11")
    running.book.correct("T", {"payment_lag": 6}, **on("02-12"))
    assert (running.eod("02-12").open_breaks, sum(row[3] for row in running.cash())) == (1, JANUARY)
    running.book.decide(running.breaks()[0]["break_id"], approve=False, reason="too late")
    running.book.correct("T", {"payment_lag": 7}, **on("02-15"))
    running.trade(trade_id="U", payment_lag=6)
    assert (running.eod("02-15").open_breaks, sum(row[3] for row in running.cash())) == (0, JANUARY)
    assert running.cash("U")[0][3] == JANUARY + difference({"01-05": 60})
    assert running.book.verify(day("02-15")) == []


def test_an_event_and_a_corrected_price_in_one_run_keep_their_causes(desk):
    desk.market(rate=0).trade(end="2021-01")
    desk.eod("02-08")
    desk.price("01-20", price(day("01-20")) + 21)
    desk.book.correct("T", {"fixed_price": 47}, **on("02-09"))
    desk.eod("02-09")
    assert (desk.pnl("02-09")["amendment"], desk.pnl("02-09")["correction"]) == (3000, 1000)


def test_a_late_correction_shows_the_money_at_stake_by_counterparty(running):
    running.trade(trade_id="U", counterparty="BOREAL", direction="sell", quantity=3000)
    running.eod("02-10")
    running.price("01-05", 60)
    running.eod("02-11")
    gain = difference({"01-05": 60})
    stakes = running.rows("select counterparty, currency, amount from stakes")
    assert stakes == [("BOREAL", "USD", -3 * gain), ("ACME", "USD", gain)]
    assert f"ACME USD {gain:+,.2f}" in running.breaks()[0]["message"]
