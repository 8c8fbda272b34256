"""Swaptions: their value, the decisions on them, and dates that pass with none."""

import math
from decimal import Decimal

import numpy as np
import pytest

from jobs.scheduling.alerts import on_record
from lifecycle import LifecycleError
from lifecycle.api import database_of
from lifecycle.reports import status
from lifecycle.reports.explain import explain
from tests.desk import EXPIRIES, average, contract_on, day, month_days, on, price

SWAP = {"start": "2021-03", "end": "2021-05", "fixed_price": 53}
CALL = SWAP | {"trade_id": "C", "type": "call_swaption", "exercise_date": "2021-02-17"}
PUT = CALL | {"trade_id": "P", "type": "put_swaption"}
PREMIUM = {"premium": 250, "premium_date": "2021-01-06"}
VOLS = {"2021-04": 40, "2021-05": 34, "2021-06": 30, "2021-07": 25}


def load_vols(desk, when="01-01", more=0):
    rows = [f"2021-{when},FUT,{month},{vol + more}" for month, vol in VOLS.items()]
    desk.load("vols", "\n".join(["date,symbol,contract,vol_pct", *rows]))


@pytest.fixture
def desk(desk):
    load_vols(desk.market())
    return desk


def statuses(desk):
    return dict(desk.rows("select trade_id, status from trades"))


def test_the_value_agrees_with_a_simulation_and_call_less_put_is_the_swap(desk):
    desk.trade(CALL, PUT, SWAP, PUT | {"trade_id": "S", "direction": "sell"})
    desk.eod("01-05")
    periods = "select discount_factor from period_valuations where trade_id = 'T' order by period"
    factors = [float(factor) for (factor,) in desk.rows(periods)]
    years = (day("02-17") - day("01-05")).days / 365
    shocks = np.random.default_rng(18).standard_normal(200_000) * math.sqrt(years)
    shocks, swap = np.concatenate([shocks, -shocks]), 0
    for month, factor in zip((3, 4, 5), factors, strict=True):
        contracts = [contract_on(each) for each in month_days(month)]
        for contract in set(contracts):
            vol, forward = VOLS[contract] / 100, float(price(day("01-05"), contract))
            then = forward * np.exp(vol * shocks - vol**2 * years / 2)
            swap += 1000 * factor * (then - 53) * contracts.count(contract) / len(contracts)
    call, put = desk.npv("01-05", "C"), desk.npv("01-05", "P")
    assert call == pytest.approx(np.maximum(swap, 0).mean(), rel=0.005)
    assert call - put == pytest.approx(desk.npv("01-05"), abs=1e-4)
    assert desk.npv("01-05", "S") == -put

    by_period = desk.value("select sum(pv) from period_valuations where trade_id = 'C'")
    assert float(by_period) == pytest.approx(call)
    with database_of(desk.book) as db:
        steps = explain(db, "C", day("01-05")).rows
    assert float(sum(s.figure for s in steps if s.step == "value")) == pytest.approx(call, abs=0.01)
    (quote,) = desk.book.quote(desk.file("q.csv", desk.trades_text(CALL)), day=day("01-05"))
    assert quote.npv == pytest.approx(call)


def test_delta_and_vega_are_the_slopes_of_the_value(desk):
    desk.trade(PUT | {"direction": "sell"})
    desk.eod("01-05")
    before = desk.npv("01-05", "P")
    delta = desk.value("select delta from positions where contract = '2021-04'")
    vega = desk.value("select sum(vega) from positions")
    desk.price("01-05", price(day("01-05"), "2021-04") + Decimal("0.001"), "2021-04")
    desk.eod("01-05")
    moved = desk.npv("01-05", "P")
    assert (moved - before) * 1000 == pytest.approx(float(delta), rel=1e-3)
    load_vols(desk, "01-05", Decimal("0.01"))
    desk.eod("01-05")
    assert (desk.npv("01-05", "P") - moved) * 100 == pytest.approx(float(vega), rel=1e-3)
    load_vols(desk, "01-06", 5)
    desk.eod("01-06")
    pnl = desk.pnl("01-06", "P")
    assert pnl["vol"] < 0 < pnl["carry"]
    assert pnl["unexplained"] == 0


def test_a_put_waits_and_then_becomes_a_sold_swap_with_the_same_premium(desk):
    desk.trade(PUT | PREMIUM | {"fixed_price": 70})
    desk.eod("02-12")
    assert desk.rows("select date, subject from upcoming where kind = 'exercise'") == [
        (day("02-17"), "P")
    ]
    with database_of(desk.book) as db:
        assert "exercise date" in [each.item for each in status.items(db)]
        assert [alert.kind for alert in on_record(db)] == ["exercise_date"]
    with pytest.raises(LifecycleError, match="before its exercise date"):
        desk.book.exercise("P", **on("02-16"))
    assert desk.eod("04-12").open_breaks == 1
    assert desk.value("select amount from stakes") > 40_000
    assert [kind for _, kind, _, _ in desk.cash("P")] == ["premium"]
    assert desk.book.verify(day("04-12")) == []

    assert "in the money" in desk.book.expire("P", **on("04-12")).warnings[0]
    desk.book.undo("P", **on("04-12"))
    desk.book.exercise("P", **on("04-12"))
    with pytest.raises(LifecycleError, match="was exercised on"):
        desk.book.expire("P", **on("04-12"))
    assert desk.eod("04-13").open_breaks == 0
    assert [amount for *_, amount in desk.cash("P")] == [-250, 1000 * (70 - average(3))]
    assert desk.book.verify(day("04-13")) == []


def test_a_lapse_goes_by_the_exercise_date_and_is_taken_back_with_its_cause(desk):
    def curve(when, level):
        rows = [f"2021-{when},FUT,{month},{level}" for month in list(EXPIRIES)[2:]]
        desk.load("prices", "\n".join(["date,symbol,contract,price", *rows]), correct=True)

    desk.trade(CALL | {"fixed_price": 58})
    desk.eod("02-10")
    curve("02-24", 62)
    assert (desk.eod("02-24").open_breaks, statuses(desk)) == (0, {"C": "expired"})
    assert not desk.book.rewind(day("02-10"), reason="test").warnings
    assert statuses(desk) == {"C": "live"}
    desk.eod("02-25")
    assert statuses(desk) == {"C": "expired"}
    curve("02-17", 62)
    assert (desk.eod("02-26").open_breaks, statuses(desk)) == (1, {"C": "live"})
    assert desk.book.verify(day("02-26")) == []


def test_terms_that_do_not_fit_are_refused(desk):
    for terms, told in (
        (CALL | {"exercise_date": ""}, "a swaption needs it"),
        (CALL | {"type": "cap"}, "only a call_swaption"),
        (CALL | {"exercise_date": "2021-03-02"}, "first pricing day, 2021-03-01"),
        (CALL | {"exercise_date": "2021-01-01"}, "before the trade date"),
        (CALL | {"unit_premium": 1}, "give premium"),
    ):
        with pytest.raises(LifecycleError, match=told):
            desk.trade(terms)
