"""Spreads and three-way collars, on a smile."""

import math
from decimal import Decimal
from statistics import NormalDist

import pytest

from lifecycle.errors import LifecycleError
from tests.desk import average, contract_on, day, month_days, price

HEADER = "date,symbol,strike,vol_pct\n"
SMILE = HEADER + "2021-01-01,FUT,45,50\n2021-01-01,FUT,55,30\n2021-01-01,FUT,65,40"
MARCH = {"start": "2021-03", "end": "2021-03"}
THREE_WAY = {"type": "three_way", "fixed_price": 60, "floor_price": 50, "wing_price": 40}


def by_hand(kind, strike, vol, today="01-04", rise=0):
    """1,000 bbl of March, paid on 7 April."""
    today, days = day(today), month_days(3)
    shares = [(float(price(today, contract_on(each))) + rise) / len(days) for each in days]
    ahead = list(zip(shares, ((each - today).days / 365 for each in days), strict=True))
    mean = sum(shares)
    square = sum(a * b * math.exp(vol**2 * min(s, t)) for a, s in ahead for b, t in ahead)
    sd, cdf = math.sqrt(math.log(square / mean**2)), NormalDist().cdf
    d1 = math.log(mean / strike) / sd + sd / 2
    call = mean * cdf(d1) - strike * cdf(d1 - sd)
    discount = math.exp(-0.05 * (day("04-07") - today).days / 365)
    return 1000 * discount * (call if kind == "call" else call - mean + strike)


def three_way(more_vol=0, **market):
    held = (1, "call", 60, 0.35), (-1, "put", 50, 0.40), (1, "put", 40, 0.50)
    return sum(n * by_hand(kind, at, vol + more_vol, **market) for n, kind, at, vol in held)


def test_each_call_and_put_takes_the_volatility_at_its_own_strike(desk):
    desk.market(last="01-05").load("vols", SMILE)
    desk.trade(
        MARCH | THREE_WAY | {"type": "3-way collar", "book": "alone"},
        MARCH | {"trade_id": "C", "type": "Call Spread", "fixed_price": 55, "wing_price": 70},
        MARCH | {"trade_id": "P", "type": "put_spread", "fixed_price": 50, "wing_price": 45},
        MARCH | {"trade_id": "S", "type": "cap", "fixed_price": 62, "spread": 2},
    )
    desk.eod("01-04")
    assert desk.npv("01-04") == pytest.approx(three_way())
    calls = by_hand("call", 55, 0.3) - by_hand("call", 70, 0.4)
    puts = by_hand("put", 50, 0.4) - by_hand("put", 45, 0.5)
    wanted = [calls, puts, by_hand("call", 60, 0.35)]
    assert [desk.npv("01-04", each) for each in "CPS"] == pytest.approx(wanted)
    ((delta, vega),) = desk.rows(
        "select sum(delta) d, sum(vega) v from positions where book = 'alone'"
    )
    assert float(delta) == pytest.approx((three_way(rise=1e-4) - three_way(rise=-1e-4)) / 2e-4)
    assert float(vega) == pytest.approx((three_way(1e-5) - three_way(-1e-5)) / 2e-3, rel=1e-5)
    told = desk.cli("explain", "T", "--date", "2021-01-04", "--format", "csv").stdout
    assert "volatility 0.35 at 60, 0.4 at 50, 0.5 at 40" in told and "put at 40" in told

    desk.load("vols", HEADER + "2021-01-05,FUT,50,25")  # no point of the older smile lives on
    desk.eod("01-05")
    flat = by_hand("call", 60, 0.25, "01-05") - by_hand("call", 60, 0.35, "01-05")
    assert desk.pnl("01-05", "S")["vol"] == pytest.approx(flat)
    assert desk.book.verify() == []


def test_a_point_of_a_smile_is_corrected_and_withdrawn(desk):
    desk.market(last="01-04").load("vols", SMILE)
    desk.trade(MARCH | {"type": "cap", "fixed_price": 55})
    point = HEADER + "2021-01-01,FUT,55.00,33"
    with pytest.raises(LifecycleError, match="FUT 55 on 2021-01-01 is stored as 30"):
        desk.load("vols", point)
    desk.load("vols", point, correct=True)
    desk.eod("01-04")
    assert desk.npv("01-04") == pytest.approx(by_hand("call", 55, 0.33))
    query = "select strike, vol_pct, version from vols order by 1"
    assert desk.rows(query) == [(45, 50, 1), (55, 33, 2), (65, 40, 1)]
    desk.book.load("vols", desk.file("point.csv", point), withdraw=True, reason="not quoted")
    desk.eod("01-04")
    assert desk.npv("01-04") == pytest.approx(by_hand("call", 55, 0.45))
    assert desk.rows(query) == [(45, 50, 1), (65, 40, 1)]


def test_what_each_structure_pays_and_the_strikes_that_it_needs(desk):
    desk.market(last="02-01")
    terms = {"end": "2021-01", "fixed_price": 60}
    desk.trade(
        terms | THREE_WAY | {"direction": "sell", "floor_price": 59, "wing_price": 57},
        terms | {"trade_id": "C", "type": "call_spread", "fixed_price": 45, "wing_price": 48},
        terms | {"trade_id": "P", "type": "put_spread", "wing_price": 45},
    )
    desk.eod("02-01")
    assert 48 < average(1) < 57
    paid = [desk.cash(each)[0][-1] for each in "TCP"]
    assert paid == [2000, 3000, 1000 * (60 - average(1))]
    assert desk.value("select wing_price from periods where trade_id = 'T'") == Decimal(57)
    for wrong, message in [
        ({"type": "call_spread"}, "wing_price"),
        ({"type": "call_spread", "wing_price": 49}, "above the cap, which is wing_price"),
        ({"type": "put_spread", "wing_price": 51}, "above the floor, which is fixed_price"),
        (THREE_WAY | {"wing_price": 51}, "above the floor, which is floor_price"),
        ({"type": "cap", "wing_price": 51}, "three_way needs it"),
    ]:
        with pytest.raises(LifecycleError, match=message):
            desk.trade(wrong | {"trade_id": "X"})
