"""P&L by cause and positions."""

from decimal import Decimal

import pytest

from lifecycle.pricing.pnl import CAUSES
from tests.desk import EXPIRIES, REFERENCE, day, price
from tests.pricing.test_instruments import currencies, vols


def causes(row):
    assert sum(row[name] for name in CAUSES) == pytest.approx(row["total"], abs=1e-4)
    return {name for name in (*CAUSES, "unexplained") if abs(row[name]) > 1e-4}


@pytest.mark.parametrize("moved", ["price", "fx", "vol", "rates", None])
def test_each_move_lands_in_its_own_cause(desk, moved):
    """Friday to Saturday with no interest: only an option's decay happens by itself."""
    desk.load(
        "reference",
        REFERENCE.replace("WEEKDAYS", "EVERYDAY") + "[settings]\nfx_calendar = 'EVERYDAY'",
    )
    for when, step in [("2021-01-08", None), ("2021-01-09", moved)]:
        desk.load(
            "prices",
            "date,symbol,contract,price\n"
            + "\n".join(f"{when},FUT,{m},{50 + (step == 'price')}" for m in EXPIRIES),
        )
        desk.load("fx", f"date,pair,rate\n{when},EURUSD,{1.3 if step == 'fx' else 1.2}")
        desk.load("vols", f"date,symbol,vol_pct\n{when},FUT,{35 if step == 'vol' else 30}")
        desk.load(
            "rates",
            f"date,currency,tenor,rate_pct\n{when},USD,1Y,0\n{when},EUR,1Y,{int(step == 'rates')}",
        )
    desk.trade(type="cap", currency="EUR", fixed_price=42, start="2021-03")
    desk.eod("01-08")
    desk.eod("01-09")
    assert causes(desk.pnl("01-08")) == {"new_trade"}
    assert causes(desk.pnl("01-09")) == {"carry", moved} - {None}


def test_events_and_corrections_have_their_causes_and_all_adds_up_to_the_cash(desk):
    desk.market(rate=0).trade()
    desk.eod("02-08")
    desk.price("01-20", price(day("01-20")) + 21)  # in a paid period
    desk.price("02-02", price(day("02-02")) + 2)  # in an open one
    desk.eod("02-09")
    assert desk.pnl("02-09")["correction"] == pytest.approx(1000 + 100)
    desk.book.correct("T", {"fixed_price": 49}, day=day("02-10"), reason="mistyped")
    desk.eod("02-10")
    assert desk.pnl("02-10")["amendment"] == pytest.approx(3000)
    assert causes(desk.pnl("02-10")) == {"amendment", "price"}
    for when in ("06-01", "03-01", "02-08", "01-15"):  # past maturity, between, again, and before
        desk.eod(when)
        assert float(desk.value("select sum(total) from pnl")) == pytest.approx(
            float(sum(row[3] for row in desk.cash()))
        )
    assert desk.value("select max(abs(unexplained)) from pnl") == 0


def test_to_date_figures_and_the_cash_forecast(desk):
    vols(desk.market(rate=0))
    desk.trade({}, {"trade_id": "U", "type": "cap", "direction": "sell"})
    desk.eod("01-27", "02-03")
    sums = [
        desk.value("select sum(total) from pnl where valuation_date >= %s", day(x))
        for x in ("02-03", "02-01", "01-01")
    ]
    found = desk.rows(
        "select day, month_to_date, year_to_date from pnl_to_date where valuation_date = "
        "'2021-02-03'"
    )
    assert list(found[0]) == pytest.approx(sums, abs=Decimal("0.001"))
    npv = desk.npv("02-03") + desk.npv("02-03", "U")
    for query in (
        "select sum(amount) from cash_forecast",
        "select npv from exposures where valuation_date = '2021-02-03'",
        "select sum(pv) from period_valuations where valuation_date = '2021-02-03'",
    ):
        assert float(desk.value(query)) == pytest.approx(npv, abs=0.001)
    assert desk.rows("select date, subject from upcoming where kind = 'expiry' order by 1") == [
        (day("02-15"), "FUT 2021-03"),
        (day("03-15"), "FUT 2021-04"),
    ]


def test_positions_run_down_as_days_fix(desk):
    desk.market().trade(end="2021-01", quantity=2100)
    desk.eod("01-13", "01-18")
    found = desk.rows(
        "select contract, quantity, lots from positions order by valuation_date, contract"
    )
    assert [row[1] for row in found] == [200, 1000, 100, 1000, 1000, 900]
    assert found[0] == ("2021-02", 200, Decimal("0.2"))


@pytest.mark.parametrize("vol", [("vol_pct", 40), ("normal_vol", 20)])
def test_delta_and_vega_agree_with_bumping_and_revaluing(desk, vol):
    vols(desk.market(), *vol)
    currencies(desk)
    terms = [
        {"quantity_per": "day", "quantity": 30},
        {"type": "cap", "fixed_price": 53},
        {"type": "collar", "fixed_price": 54, "floor_price": 51, "direction": "sell"},
        {"type": "floor", "currency": "EUR", "fixed_price": 44},
        {"minus_index": "OIL-2", "fixed_price": 0, "unit": "gal", "quantity": 42000},
    ]
    desk.trade(
        *(each | {"trade_id": n, "book": n, "start": "2021-02"} for n, each in enumerate(terms))
    )

    def slopes(change, step):
        values = []
        for side in (1, -1, 0):
            change(side * step)
            desk.eod("01-20")
            values.append(dict(desk.rows("select book, npv from valuations")))
        return {book: float((values[0][book] - values[1][book]) / (2 * step)) for book in values[0]}

    for month in ("2021-03", "2021-04", "2021-05", "2021-06"):
        bumped = slopes(
            lambda x, m=month: desk.price("01-20", price(day("01-20"), m) + x, m), Decimal("0.01")
        )
        held = dict(
            desk.rows("select book, delta::float8 from positions where contract = %s", month)
        )
        assert dict.fromkeys(bumped, 0) | held == pytest.approx(bumped, abs=0.01)
    bumped = slopes(
        lambda x: desk.load(
            "vols", f"date,symbol,{vol[0]}\n2021-01-01,FUT,{vol[1] + x}", correct=True
        ),
        Decimal("0.01"),
    )
    assert dict(
        desk.rows("select book, sum(vega)::float8 from positions group by 1")
    ) == pytest.approx(bumped, abs=0.01)


def test_delta_in_lots_is_in_the_futures_own_currency(desk):
    desk.market(rate=0)
    currencies(desk)
    desk.trade(currency="JPY", fixed_price=5500, start="2021-03", quantity=10_000)
    desk.eod("02-10")
    assert float(desk.value("select sum(delta_lots) from positions")) == pytest.approx(10)
