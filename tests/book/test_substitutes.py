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
