"""Agreed prices, and what happens when the real one turns up."""

import pytest

from lifecycle import LifecycleError
from tests.desk import JANUARY, difference, on


def test_a_substitute_binds_only_its_scope(desk):
    others = [
        {"trade_id": name, "counterparty": party}
        for name, party in [("U", "ACME"), ("V", "BOREAL")]
    ]
    desk.market(without=["01-12"]).trade({}, *others)
    desk.book.set_fixing("OIL", price=61, trade_id="U", **on("01-12"))
    desk.book.set_fixing("OIL", price=60, counterparty="acme", **on("01-12"))
    desk.trade(trade_id="W")
    assert desk.eod("02-01").open_breaks == 1
    settled = desk.rows("select trade_id, amount from settlements order by 1")
    assert settled == [
        (name, JANUARY + difference({"01-12": x})) for name, x in [("T", 60), ("U", 61), ("W", 60)]
    ]
    desk.book.set_fixing("OIL", price=62, **on("01-12"))
    assert desk.eod("02-02").open_breaks == 0
    shown = desk.rows(
        "select price from observations where pricing_date = '2021-01-12' order by trade_id"
    )
    assert (shown, desk.book.verify()) == ([(60,), (61,), (62,), (60,)], [])


@pytest.mark.parametrize("scope", [{}, {"counterparty": "ACME"}])
@pytest.mark.parametrize("approve", [True, False])
def test_when_the_real_price_turns_up_a_break_asks_which_counts(desk, scope, approve):
    desk.market(without=["01-12"]).trade(end="2021-01")
    desk.book.set_fixing("OIL", price=60, **scope, **on("01-12"))
    desk.eod("02-01")
    desk.price("01-12", 55, correct=False)
    assert (desk.eod("03-01").open_breaks, len(desk.cash())) == (1, 1)
    desk.book.decide(desk.breaks()[0]["break_id"], approve=approve, reason="ruled")
    assert desk.eod("03-02").open_breaks == 0
    assert sum(row[3] for row in desk.cash()) == JANUARY + difference(
        {"01-12": 55 if approve else 60}
    )
    assert desk.book.verify() == []


def test_a_published_price_takes_no_substitute(running):
    with pytest.raises(LifecycleError, match="was published"):
        running.book.set_fixing("OIL", price=60, **on("01-12"))


def test_substitutes_follow_the_counterparty_and_are_not_seen_before_their_day(desk):
    desk.market(without=["01-12"]).trade({}, {"trade_id": "U", "counterparty": "BOREAL"})
    desk.book.set_fixing("OIL", price=34, counterparty="ACME", **on("01-12"))
    desk.book.set_fixing("OIL", price=55, counterparty="BOREAL", **on("01-12"))
    desk.trade(trade_id="V")
    desk.eod("01-05")
    assert desk.npv("01-05", "V") == desk.npv("01-05")
    desk.book.correct("T", {"counterparty": "BOREAL"}, **on("01-20"))
    desk.eod("02-01")
    assert desk.cash() == desk.cash("U") != desk.cash("V")


@pytest.mark.parametrize("first", ["own", "general"])
def test_an_approved_scope_gets_the_published_price_whatever_else_stands(desk, first):
    desk.market(without=["01-12"]).trade({}, {"trade_id": "U", "counterparty": "BOREAL"})
    desk.book.set_fixing("OIL", price=60, **on("01-12"))
    desk.book.set_fixing("OIL", price=61, counterparty="ACME", **on("01-12"))
    desk.eod("02-01")
    desk.price("01-12", 55, correct=False)
    desk.eod("02-02")
    stakes = dict(desk.rows("select counterparty, amount from stakes"))
    assert stakes == {
        name: difference({"01-12": 55}) - difference({"01-12": agreed})
        for name, agreed in [("ACME", 61), ("BOREAL", 60)]
    }
    for each in sorted(desk.breaks(), key=lambda b: ("ACME" in b["subject"]) != (first == "own")):
        desk.book.decide(each["break_id"], approve="ACME" in each["subject"], reason="ruled")
    assert desk.eod("03-01").open_breaks == 0
    paid = desk.rows(
        "select sum(amount) from settlements where period = 1 group by trade_id order by trade_id"
    )
    assert paid == [(JANUARY + difference({"01-12": x}),) for x in (55, 60)]
    assert desk.book.verify() == []


def test_a_substitute_is_withdrawn(desk):
    desk.market(without=["01-12"]).trade()
    desk.book.set_fixing("OIL", price=60, counterparty="ACME", **on("01-12"))
    desk.book.set_fixing("OIL", price=6, trade_id="T", **on("01-12"))
    desk.book.withdraw_fixing("OIL", trade_id="T", **on("01-12"))
    desk.eod("02-01")
    assert desk.cash()[0][3] == JANUARY + difference({"01-12": 60})
    with pytest.raises(LifecycleError, match="has no substitute for all trades"):
        desk.book.withdraw_fixing("OIL", **on("01-12"))


def test_the_real_price_replaces_a_settled_substitute_that_was_withdrawn(desk):
    desk.market(without=["01-12"]).trade()
    desk.book.set_fixing("OIL", price=60, **on("01-12"))
    desk.eod("02-01")
    desk.book.withdraw_fixing("OIL", **on("01-12"))
    desk.eod("02-02")
    desk.price("01-12", 55, correct=False)
    desk.eod("02-03")
    for each in desk.breaks():
        desk.book.decide(each["break_id"], approve=True, reason="published")
    desk.eod("02-04")
    assert sum(amount for *_, amount in desk.cash()) == JANUARY + difference({"01-12": 55})
    assert desk.book.verify() == []
