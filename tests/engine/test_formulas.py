"""Formulas, delivery months and named contracts, from booking to cash."""

from decimal import Decimal

import pytest

from lifecycle.errors import LifecycleError
from tests.desk import contract_on, day, half_up, month_days, on, price, weekdays

FORMULAS = """
[index.SLOPE]
legs = { OIL = "2/3", oil_2 = "-1/3" }
decimals = 2

[index.GALLONS]
unit = "gal"
legs = { SLOPE = 3, OIL-2 = 0.5 }
decimals = 5

[index.SPOT]
calendar = "DESK"
currency = "USD"
unit = "bbl"
curve = "FUT"
basis = 2
pricing = "trade_month"
"""
JANUARY = month_days(1)
FIRST = sum(map(price, JANUARY)) / len(JANUARY)
SECOND = sum(price(each, contract_on(each, 2)) for each in JANUARY) / len(JANUARY)


def floating(desk):
    return dict(desk.rows("select trade_id, floating_price from settlements"))


def expected(desk, when):
    query = "select trade_id, expected_price from period_valuations where valuation_date = %s"
    return {name: float(x) for name, x in desk.rows(query, day(when))}


def test_only_the_sum_is_rounded(desk):
    desk.market(last="02-01").load("reference", FORMULAS)
    desk.rates("EUR", 0, last="02-01")
    rates = [f"{each},EURUSD,1.25" for each in ("2020-12-31", *JANUARY)]  # TARGET shuts on the 1st
    desk.load("fx", "\n".join(["date,pair,rate", *rates]))
    rows = {
        "PLAIN": {"index": "SLOPE"},
        "NESTED": {"index": "GALLONS"},
        "BARRELS": {"index": "GALLONS", "unit": "bbl"},
        "EUROS": {"index": "SLOPE", "currency": "EUR"},
        "MINUS": {"minus_index": "SLOPE"},
        "CAP": {"index": "SLOPE", "type": "cap", "fixed_price": 10},
    }
    desk.trade(*({"trade_id": name, "end": "2021-01"} | row for name, row in rows.items()))
    desk.eod("01-28", "01-29")
    slope, nested = (2 * FIRST - SECOND) / 3, 2 * FIRST - SECOND / 2
    assert floating(desk) == {
        "PLAIN": half_up(slope, 2),
        "NESTED": half_up(nested / 42, 5),
        "BARRELS": half_up(nested, 5),
        "EUROS": half_up(slope / Decimal("1.25"), 2),
        "MINUS": half_up(FIRST, 3) - half_up(slope, 2),
        "CAP": half_up(slope, 2),
    }
    summed = "select sum(sign * leg_weight * weight * price) from observations where trade_id = %s"
    assert float(desk.value(summed, "MINUS")) == pytest.approx(float(FIRST - slope))
    assert desk.book.verify() == []
    for when in ("01-28", "01-29"):
        assert "times 1/3, taken off" in desk.cli("explain", "PLAIN", "--date", day(when)).stdout
    with pytest.raises(LifecycleError, match="one of its legs: OIL, OIL-2"):
        desk.book.set_fixing("SLOPE", price=1, **on("01-12"))
    with pytest.raises(LifecycleError, match="its unit cannot change"):
        desk.load("reference", '[index.SLOPE]\nunit = "gal"')


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("legs = { B = 1 }\n[index.B]\nlegs = { A = 1 }", "its own leg: A uses B uses A"),
        ("legs = { WTJ = 1 }", "WTJ"),
        ('legs = { WTI = "1/0" }', "a weight is a number"),
        ("legs = { WTI = 1 }\nnearby = 2", "takes no nearby"),
        ("legs = { WTI = 1, HENRY-HUB = 1 }", "MMBtu"),
    ],
)
def test_a_bad_formula_is_refused(desk, text, message):
    with pytest.raises(LifecycleError, match=message):
        desk.load("reference", f"[index.A]\n{text}")


def test_a_spot_index_takes_its_mark_then_its_curve_then_its_latest_price(desk):
    desk.market(last="01-20").load("reference", FORMULAS)
    rows = "2021-01-19,SPOT,,40", "2021-01-20,SPOT,2021-04,61"
    desk.load("prices", "\n".join(["date,symbol,contract,price", *rows]))
    months = {"MARK": "2021-04", "CURVE": "2021-03", "NEITHER": "2022-06"}
    desk.trade(*({"trade_id": n, "index": "SPOT", "start": m, "end": m} for n, m in months.items()))
    desk.eod("01-20")
    march = float(price(day("01-20"), "2021-03"))
    assert expected(desk, "01-20") == pytest.approx({"MARK": 61, "CURVE": march + 2, "NEITHER": 40})
    assert desk.rows("select trade_id from valuations where quality <> 'firm'") == [("NEITHER",)]
    assert set(desk.rows("select symbol, contract, quantity from positions")) == {
        ("SPOT", "2021-04", 1000),
        ("FUT", "2021-03", 1000),
        ("SPOT", None, 1000),
    }
    assert desk.breaks() == []
    desk.load("reference", "[calendar.DESK]\nholidays = [2021-02-01]")
    days = desk.value("select count(*) from observations where trade_id = 'CURVE'")
    assert days == len(weekdays(day("01-26"), day("02-25"))) - 1
    assert desk.book.verify() == []


def test_a_named_contract_has_substitutes_of_its_own(desk):
    gap = day("01-20")
    desk.market(without=["01-20"], last="01-29")
    notes = desk.trade(end="2021-01", contract_month="2021-03").notes
    assert any("refers to that one contract" in note for note in notes)
    desk.book.set_fixing("OIL", price=1, **on("01-20"))
    desk.eod("01-28")
    assert [each["subject"] for each in desk.breaks()] == ["OIL 2021-03 2021-01-20"]
    desk.book.set_fixing("oil 2021-03", price=55, **on("01-20"))
    prices = [55 if each == gap else price(each, "2021-03") for each in JANUARY]
    seen = desk.rows("select index_name, price from observations order by pricing_date")
    assert seen == [("OIL", each) for each in (*prices[:-1], None)]
    desk.eod("01-29")
    assert floating(desk) == {"T": half_up(sum(prices) / len(prices), 3)}
    assert desk.book.verify() == []


def test_a_file_does_not_move_a_booked_trade_to_a_named_contract(desk):
    desk.market(last="01-05").trade()
    again = desk.trade(contract_month="2021-04", correct=True)
    assert (again.unchanged, again.changed) == (1, 0)
    assert "trade correct" in again.warnings[0]
    desk.book.correct("T", {"contract_month": "2021-06"}, **on("01-05"))
    assert desk.rows("select distinct contract from observations") == [("2021-06",)]


def test_booking_warns_of_days_already_priced_and_not_of_a_small_differential(desk):
    desk.load("prices", "date,symbol,price\n2021-01-04,WTI-MIDLAND,1.5\n2021-01-05,WTI-MIDLAND,0.1")
    midland = {"index": "WTI-MIDLAND", "fixed_price": "0.2"}
    assert desk.trade(**midland, start="2021-02").warnings == []
    (warning,) = desk.trade(**midland, trade_id="LATE").warnings
    assert "finished pricing on 2020-12-24" in warning
