"""Terms that were mistyped: of closed trades, trade dates and payment terms."""

import re
from decimal import Decimal

import pytest

from lifecycle import LifecycleError
from tests.desk import JANUARY, average, day, on


def by_date(desk):
    return desk.rows(
        """select payment_date, sum(amount) from payments group by 1
           having sum(amount) <> 0 order by 1"""
    )


def test_a_novated_trade_is_corrected_and_its_successor_is_named(running):
    running.book.novate("T", to="BOREAL", new_id="U", **on("02-10"))
    done = running.book.correct("T", {"fixed_price": 49}, **on("02-11"))
    assert ([c.amount for c in done.cash], "reach U" in done.warnings[0]) == ([1000], True)
    assert running.rows("select distinct fixed_price from periods where trade_id = 'U'") == [(50,)]


def test_an_earlier_start_of_a_closed_trade_adds_a_period_that_was_over(desk):
    desk.market().trade(start="2021-02")
    desk.book.terminate("T", fee=0, **on("02-10"))
    desk.book.correct("T", {"start": "2021-01"}, **on("02-11"))
    desk.eod("04-30")
    assert desk.cash() == [(1, "period", day("02-05"), JANUARY)]


@pytest.mark.parametrize("event", ["terminate", "restrike"])
def test_a_computed_fee_stays_and_the_warning_gives_that_of_the_right_terms(desk, event):
    right = {"trade_id": "RIGHT", "quantity": 2000, "fixed_price": 49}
    desk.market().trade({}, right)
    terms = {"fee": "market", "percent": 40} if event == "terminate" else {}
    wrong, wanted = (
        getattr(desk.book, event)(name, **terms, **on("02-10")).cash[-1].amount
        for name in ("T", "RIGHT")
    )
    desk.book.correct("T", {"quantity": 2000}, **on("02-11"))
    (warning,) = desk.book.correct("T", {"fixed_price": 49}, **on("02-12")).warnings
    told = [Decimal(x.replace(",", "")) for x in re.findall(r"-?[\d,]+\.\d\d", warning)]
    assert told == [wrong, wanted]
    desk.eod("02-12")
    assert [row[3] for row in desk.cash() if row[0] is None] == [wrong]


def test_an_agreed_fee_gets_no_warning(running):
    running.book.terminate("T", fee=123, **on("02-10"))
    assert running.book.correct("T", {"quantity": 5}, **on("02-11")).warnings == []


@pytest.mark.parametrize("dated", ["02-10", "09-20", None])
def test_a_trade_date_moves_earlier_whatever_the_events_date(desk, dated):
    desk.market().trade(trade_date="2021-09-01")
    desk.eod("02-09")
    if dated:
        desk.book.correct("T", {"trade_date": "2021-01-09"}, **on(dated))
    else:
        desk.trade(trade_date="2021-01-09", correct=True)
    assert desk.eod("02-10").valued == 1
    assert desk.pnl("02-10")["new_trade"] == pytest.approx(desk.npv("02-10") + float(JANUARY))
    assert (desk.cash(), desk.book.verify()) == ([(1, "period", day("02-05"), JANUARY)], [])


def test_a_trade_date_moves_later_and_the_trade_waits_for_it(desk):
    desk.market().trade(start="2021-03", premium=10, premium_date="2021-03-01")
    desk.eod("02-09")
    desk.book.correct("T", {"trade_date": "2021-02-20"}, **on("02-10"))
    desk.eod("02-10")
    assert desk.npv("02-10") == 0
    desk.eod("02-22")
    assert desk.pnl("02-22")["new_trade"] == desk.npv("02-22") != 0
    desk.eod("04-30")
    assert by_date(desk) == [(day("03-01"), -10), (day("04-07"), 1000 * (average(3) - 50))]
    assert desk.book.verify(day("02-10")) == []


def test_a_trade_date_cannot_pass_an_event(running):
    running.book.terminate("T", fee=1, percent=10, **on("02-10"))
    with pytest.raises(LifecycleError, match="undo"):
        running.book.correct("T", {"trade_date": "2021-02-15"}, **on("02-16"))


@pytest.mark.parametrize(("lags", "due"), [([1], "02-01"), ([20], "02-26"), ([20, 5], "02-05")])
def test_unreleased_cash_moves_to_its_corrected_date(running, lags, due):
    for lag in lags:
        running.book.correct("T", {"payment_lag": lag}, **on("02-10"))
        running.eod("02-10")
    running.book.correct("T", {"book": "other"}, **on("02-10"))
    running.eod("02-11")
    assert (by_date(running), running.book.verify()) == ([(day(due), JANUARY)], [])


def test_released_cash_stays_and_a_premium_moves(desk):
    desk.market().trade(premium=10, premium_date="2021-01-06")
    desk.eod("02-10")
    desk.book.release([desk.value("select payment_id from payments where amount <> -10")])
    desk.book.correct("T", {"payment_lag": 20, "premium_date": "2021-01-08"}, **on("02-10"))
    desk.eod("02-11")
    assert by_date(desk) == [(day("01-08"), -10), (day("02-05"), JANUARY)]
