"""Hedges and what-ifs, on a market with no interest, where a delta is a count of days."""

from collections import Counter
from datetime import date

import pytest

from lifecycle import LifecycleError
from tests.desk import REFERENCE, contract_on, day, month_days, price
from tests.test_docs import blocks, follow

MARCH = Counter(map(contract_on, month_days(3)))  # 11 days of April, and 12 of May
SOLD = {"direction": "sell", "start": "2021-03", "quantity": 23_000}
SPOT = """
[index.GAS]
symbol = "GAS"
calendar = "DESK"
currency = "USD"
unit = "bbl"
"""


@pytest.fixture
def flat(desk):
    return desk.market(last="03-05", rate=0)


def lots(hedge):
    return {order.contract: order.lots for order in hedge.orders}


def test_the_lots_offset_each_book_and_currency(flat):
    flat.rates("EUR", 0, "03-05")
    flat.load("fx", "date,pair,rate\n2021-01-04,EURUSD,1.25\n2021-01-05,EURUSD,1.25")
    euros = {"trade_id": "E", "book": "B", "currency": "EUR", "quantity": 46_000}
    flat.trade(SOLD | {"book": "A"}, SOLD | euros)
    flat.eod("01-04", "01-05")
    assert lots(flat.book.hedge(day("01-04"), book="a")) == MARCH
    assert lots(flat.book.hedge(day("01-04"))) == {month: 3 * n for month, n in MARCH.items()}
    with pytest.raises(LifecycleError, match="unknown book 'C'"):
        flat.book.hedge(day("01-04"), book="C")
    with pytest.raises(LifecycleError, match="eod --date 2021-01-06"):
        flat.book.hedge(day("01-06"))

    test = flat.book.back_test(day("01-05"), day("01-05"))
    rise = float(price(day("01-05"), "2021-04") - price(day("01-04"), "2021-04"))
    assert test.currency == "USD"
    assert test.days[0].hedge_pnl == pytest.approx(69_000 * rise, abs=0.01)
    assert test.days[0].net == pytest.approx(0, abs=0.01)


def test_lots_and_shifts_of_a_future_quoted_in_cents(desk):
    desk.load("reference", REFERENCE.replace('"USD"', '"USX"'))
    for month in MARCH:
        desk.price("01-04", 5000, month)
    desk.rates("USD", 0, "01-04")
    desk.trade(**SOLD, fixed_price=5000)
    desk.eod("01-04")
    assert lots(desk.book.hedge(day("01-04"))) == MARCH
    assert desk.book.what_if(day("01-04"), {"FUT": 100}).books[0].change == -23_000


def test_a_spot_series_has_no_lots_but_shifts(flat):
    flat.load("reference", SPOT)
    flat.load("prices", "date,symbol,price\n2021-03-01,GAS,40")
    flat.trade(**SOLD, index="GAS")
    flat.eod("03-01")
    hedge = flat.book.hedge(day("03-01"))
    assert hedge.orders == []
    assert "-22,000.00 USD in GAS is not hedged" in hedge.warnings[0]
    assert flat.book.what_if(day("03-01"), {"GAS": "+10%"}).books[0].change == -22_000 * 4


def test_a_future_with_no_lot_size_is_named(desk):
    desk.load("reference", REFERENCE.replace("lot = 1000", ""))
    desk.price("01-04", 50, "2021-04")
    desk.trade(**SOLD)
    desk.eod("01-04")
    assert "FUT is not hedged: it has no lot size" in desk.book.hedge(day("01-04")).warnings[0]


def test_a_hedged_swap_makes_nothing_and_the_page_has_charts(flat):
    flat.trade(**SOLD)
    flat.eod("02-25", "03-04")
    days = flat.book.back_test(day("02-26"), day("03-04")).days
    assert [each.net for each in days] == pytest.approx([0] * 5, abs=0.01)
    assert all(abs(each.pnl) > 1000 for each in days)
    page = flat.cli("hedge", "--from", "2021-02-26", "--to", "2021-03-04", "--format", "html")
    assert page.stdout.count("<svg") == 2


def test_a_shift_spares_the_fixings_and_stores_nothing(flat):
    flat.trade(**SOLD)
    events = flat.value("select count(*) from events")
    (row,) = flat.book.what_if(day("03-03"), {"fut": 2}).books
    assert row.change == -20_000 * 2  # three of the 23 days have fixed
    assert flat.value("select count(*) from events") == events
    assert flat.rows("select * from valuation_dates") == []
    flat.eod("03-03")
    assert row.npv == pytest.approx(flat.npv("03-03"), abs=0.001)

    for shifts, told in [
        ({"FUTT": 1}, "did you mean FUT"),
        ({"OIL": 1}, "shift its curve, which is FUT"),
        ({"FUT": "nan"}, "no amount or percentage"),
        ({"FUT": ""}, "no amount or percentage"),
        ({"FUT": "-101%"}, "more than 100%"),
        ({"FUT": 1, "fut": 2}, "twice"),
        ({}, "at least one"),
    ]:
        with pytest.raises(LifecycleError, match=told):
            flat.book.what_if(day("03-03"), shifts)


def test_a_shifted_cap_is_worth_what_it_would_be_at_those_prices(flat):
    flat.load("vols", "date,symbol,vol_pct\n2021-01-04,FUT,40")
    flat.trade(**SOLD, type="cap")
    (row,) = flat.book.what_if(day("01-04"), {"FUT": "-10%"}).books
    for month in MARCH:
        flat.price("01-04", price(day("01-04"), month) * 9 / 10, month)
    flat.eod("01-04")
    assert row.shifted_npv == pytest.approx(flat.npv("01-04"), abs=0.001)


def test_the_tutorial(desk):
    names = "swap.csv", "prices.csv", "rates.csv", "stack.csv"
    for name, content in zip(names, blocks("hedging.md", "csv"), strict=True):
        desk.file(name, content)
    follow(desk, "hedging.md")
    assert desk.book.hedge(date(2022, 3, 18)).orders == []
    (row,) = desk.book.what_if(date(2022, 3, 18), {"CL": -3}).books
    assert row.margin == -3 * 20_000
