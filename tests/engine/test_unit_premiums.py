"""A premium by the unit is paid with its period, and goes wherever the period goes."""

import math
from decimal import Decimal

import pytest

from tests.desk import day, on

FLOOR = {"type": "floor", "fixed_price": 52}
DEFERRED = FLOOR | {"unit_premium": "2.35"}
DUE = {1: day("02-05"), 2: day("03-05"), 3: day("04-07")}
EACH = Decimal(-2350)


@pytest.fixture
def market(desk):
    desk.market(last="04-01").load("vols", "date,symbol,vol_pct\n2021-01-01,FUT,30")
    return desk


def premiums(desk, trade_id):
    """By date. The floors of these trades are so far out of the money that they pay nothing."""
    query = """select payment_date, sum(amount) from settlements where trade_id = %s
               and kind <> 'fee' group by 1 having sum(amount) <> 0"""
    return dict(desk.rows(query, trade_id))


def test_it_is_valued_forecast_quoted_and_stated(market):
    desk, rows = market, (DEFERRED, FLOOR | {"trade_id": "FREE"})
    desk.trade(*rows)
    desk.eod("02-02")  # January is settled and not yet due
    present = {n: -2350 * math.exp(-0.05 * (DUE[n] - day("02-02")).days / 365) for n in DUE}
    assert desk.npv("02-02") - desk.npv("02-02", "FREE") == pytest.approx(sum(present.values()))
    assert (1, "premium", DUE[1], EACH) in desk.cash()
    values = {
        (trade_id, n): float(pv)
        for trade_id, n, pv in desk.rows("select trade_id, period, pv from period_valuations")
    }
    assert {n: values["T", n] - values["FREE", n] for n in DUE} == pytest.approx(present)
    forecast = desk.value("select projected from cash_forecast where payment_date = %s", DUE[3])
    assert float(forecast) == pytest.approx(2 * values["FREE", 3] * -2350 / present[3] - 2350)

    deferred, free = desk.book.quote(desk.file("q.csv", desk.trades_text(*rows)), day=day("02-02"))
    assert deferred.npv == pytest.approx(desk.npv("02-02"))
    assert deferred.fair_price == pytest.approx(free.fair_price)
    steps = desk.cli("explain", "T", "--date", "2021-02-02", "--format", "json").stdout
    assert "unit premium" in steps and "premium amount" in steps
    stated = desk.cli("report", "statement", "--counterparty", "ACME", "--date", "2021-02-05")
    assert "premium of 2.35 a unit" in stated.stdout


def test_it_follows_its_period_through_events(market):
    desk, book = market, market.book
    names = "ENDED", "MOVED", "AMENDED", "CORRECTED", "LAGGED", "DROPPED", "TAKEN_OVER"
    far = DEFERRED | {"fixed_price": 1}
    desk.trade(
        *(far | {"trade_id": name} for name in names),
        far | {"trade_id": "ADDED", "unit_premium": ""},
        far | {"trade_id": "ARRIVED", "settled_to": "2021-02-05"},
        far | {"trade_id": "SOLD", "direction": "sell", "quantity": 10, "quantity_per": "day"},
    )
    desk.eod("02-01")
    book.terminate("ENDED", fee=0, percent=40, **on("02-02"))
    book.novate("MOVED", to="BOREAL", new_id="NEW", **on("02-02"))
    book.amend("AMENDED", {"unit_premium": 1}, first=day("03-01"), **on("02-02"))
    book.correct("CORRECTED", {"unit_premium": 3}, **on("02-02"))
    book.correct("ADDED", {"unit_premium": "2.35"}, **on("02-02"))
    book.correct("LAGGED", {"payment_lag": 6}, **on("02-02"))
    book.correct("TAKEN_OVER", {"settled_to": "2021-02-05"}, **on("02-02"))
    book.cancel("DROPPED", **on("02-02"))
    desk.eod("02-02")
    desk.price("01-20", 70)
    desk.eod("04-01")

    first, second, third = DUE.values()
    wanted = {
        "ENDED": {first: EACH, second: -1410, third: -1410},
        "MOVED": {first: EACH},
        "NEW": {second: EACH, third: EACH},
        "AMENDED": {first: EACH, second: EACH, third: -1000},
        "CORRECTED": dict.fromkeys(DUE.values(), -3000),
        "ADDED": dict.fromkeys(DUE.values(), EACH),
        "LAGGED": dict.fromkeys(map(day, ("02-08", "03-08", "04-08")), EACH),
        "DROPPED": {},
        "TAKEN_OVER": {second: EACH, third: EACH},
        "ARRIVED": {second: EACH, third: EACH},
        "SOLD": {first: Decimal("728.5"), second: 658, third: Decimal("728.5")},
    }
    assert {name: premiums(desk, name) for name in wanted} == wanted
    assert desk.value("select max(abs(unexplained)) from pnl") < 1e-4
    assert book.verify() == []
