"""Trades that arrive in mid-life, with what was due by then paid elsewhere."""

import pytest

from tests.desk import average, day, on

RUNNING = {"trade_date": "2019-06-03", "start": "2020-01", "end": "2021-03"}
PREMIUM = {"premium": 70, "premium_date": "2019-06-05"}


def arrive(desk, settled_to="02-05", correct=False, **terms):
    path = desk.file("old.csv", desk.trades_text(RUNNING | {"index": "SPOT"} | terms))
    return desk.book.load(
        "trades", path, settled_to=settled_to and day(settled_to), correct=correct
    )


@pytest.fixture
def desk(desk):
    """SPOT has the prices of OIL, but only from 2021."""
    desk.market(rate=0).load("reference", '[future.FUT]\nexpiries = { "2021-01" = 2020-12-15 }')
    desk.load("reference", '[index.SPOT]\nsymbol = "FUT"')
    return desk


def test_old_periods_keep_their_numbers_and_need_no_prices(desk):
    desk.eod("02-04")
    assert arrive(desk, **PREMIUM).warnings == []
    desk.eod("02-04")
    assert desk.rows("select from valuations") == []
    assert desk.eod("02-05").open_breaks == desk.eod("04-30").open_breaks == 0
    assert desk.cash() == [
        (14, "period", day("03-05"), 1000 * (average(2) - 50)),
        (15, "period", day("04-07"), 1000 * (average(3) - 50)),
    ]
    assert arrive(desk, **PREMIUM).unchanged == 1
    assert desk.book.verify(day("02-05")) == []


def test_the_first_value_is_an_opening_balance_and_no_gain(desk):
    arrive(desk)
    desk.trade(trade_id="NEW", trade_date="2021-02-08", start="2021-03", settled_to="2021-02-05")
    desk.eod("02-08", "02-09")
    old, new = desk.pnl("02-08"), desk.pnl("02-08", "NEW")
    assert (old["total"], old["new_trade"], old["opening"]) == (0, 0, desk.npv("02-08"))
    assert (new["total"], new["opening"]) == (desk.npv("02-08", "NEW"), 0)
    assert desk.pnl("02-09")["opening"] == 0
    opening = "select sum(opening) from book_values"
    assert float(desk.value(opening)) == desk.npv("02-08")


@pytest.mark.parametrize("settled_to", [None, "02-04"])
def test_cash_that_would_be_overdue_on_arrival_warns(desk, settled_to):
    desk.eod("02-10")
    assert any("--settled-to" in warning for warning in arrive(desk, settled_to).warnings)


def test_a_forgotten_date_is_put_right_and_leaves_nothing_overdue(desk):
    arrive(desk, settled_to=None, start="2021-01", **PREMIUM)
    desk.eod("02-08")
    assert arrive(desk, start="2021-01", correct=True, **PREMIUM).changed == 1
    desk.eod("02-08")
    assert desk.rows("select amount from payments where amount <> 0") == []
    assert (desk.pnl("02-08")["total"], desk.pnl("02-08")["opening"]) == (0, desk.npv("02-08"))
    assert desk.book.verify(day("02-08")) == []


def test_a_trade_that_a_novation_makes_is_no_opening_balance(desk):
    arrive(desk)
    desk.eod("02-05")
    desk.book.novate("T", to="BOREAL", new_id="U", **on("02-08"))
    desk.eod("02-08")
    assert desk.pnl("02-08", "U")["opening"] == 0
    assert desk.rows("select period from periods") == [(1,), (2,)]
