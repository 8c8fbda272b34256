"""Basis swaps, currencies, options, interest, curves, quotes and the roll model."""

import math
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from lifecycle import InputError
from lifecycle.pricing.rolling import RollModel, fit, hedge_table
from lifecycle.store.reference import built_in
from tests.desk import average, contract_on, day, half_up, month_days, price, weekdays

MARCH = {"start": "2021-03", "end": "2021-03"}


def discount(today, due, rate=0.05):
    return math.exp(-rate * (day(due) - day(today)).days / 365)


def vols(desk, column="vol_pct", value=40, symbol="FUT"):
    desk.load("vols", f"date,symbol,{column}\n2021-01-01,{symbol},{value}")


def quote(desk, when, margin=0, **terms):
    return desk.book.quote(
        desk.file("quote.csv", desk.trades_text(terms)), day=day(when), margin=margin
    )[0]


def eur_usd(when):
    return Decimal(12000 + when.toordinal() * 53 % 300) / 10000


def currencies(desk, without=None):
    days = [each for each in weekdays(day("01-04"), day("04-30")) if each != without]
    rows = [f"{d},EURUSD,{eur_usd(d)}\n{d},EURJPY,130" for d in days]
    desk.load(
        "fx", "\n".join(["date,pair,rate", "2020-12-31,EURUSD,1.2\n2020-12-31,EURJPY,130", *rows])
    )
    desk.rates("EUR", 1)
    desk.rates("JPY", 0)


def test_a_crack_converts_each_index_and_rounds_each_alone(desk):
    desk.market().load(
        "reference",
        "[index.FUEL]\ncalendar = 'WEEKDAYS'\ncurrency = 'USD'\nunit = 'gal'\ndecimals = 4\n"
        "curve = 'FUT'",
    )
    days = month_days(1)
    desk.load(
        "prices", "\n".join(["date,symbol,price", *(f"{d},FUEL,1.{500 + d.day}" for d in days)])
    )
    desk.trade(index="FUEL", minus_index="OIL", unit="bbl", end="2021-01", fixed_price=10)
    desk.eod("01-29")
    fuel = half_up(sum(Decimal(f"1.{500 + d.day}") for d in days) * 42 / len(days), 4)
    assert desk.value("select floating_price from settlements") == fuel - average(1)


def test_common_pricing_counts_only_days_on_which_both_price(desk):
    desk.trade(
        *(
            {
                "trade_id": x,
                "index": "WTI",
                "minus_index": "BRENT",
                "end": "2021-01",
                "common_pricing": x,
            }
            for x in ("yes", "no")
        )
    )
    counts = desk.rows(
        "select trade_id, index_name, count(*) from observations group by 1, 2 order by 1, 2"
    )
    assert [row[2] for row in counts] == [20, 19, 19, 19]  # NYMEX alone closes on 18 January


@pytest.mark.parametrize("method", ["daily", "average", "last"])
def test_the_three_conversions(desk, method):
    currencies(desk.market())
    desk.trade(currency="EUR", fx=method, start="2021-02", end="2021-02", fixed_price=40)
    desk.eod("02-26")
    prices = [Fraction(price(d)) for d in month_days(2)]
    rates = [1 / Fraction(eur_usd(d)) for d in month_days(2)]
    exact = {
        "daily": sum(p * r for p, r in zip(prices, rates, strict=True)) / 20,
        "average": sum(prices) * sum(rates) / 400,
        "last": sum(prices) * rates[-1] / 20,
    }[method]
    assert desk.cash()[0][3] == 1000 * (
        half_up(Decimal(exact.numerator) / exact.denominator, 3) - 40
    )


def test_yen_have_no_decimals_and_totals_are_converted_not_summed(desk):
    currencies(desk.market())
    desk.trade(
        {"currency": "JPY", "fixed_currency": "USD", "fx": "last", "quantity": 7, "end": "2021-01"},
        {"trade_id": "U"},
    )
    desk.eod("02-01")
    rate = 130 / eur_usd(day("01-29"))
    floating = half_up(sum(map(price, month_days(1))) / 21 * rate, 3)
    assert str(desk.cash()[0][3]) == str(half_up(7 * (floating - 50 * rate), 0))
    converted = desk.npv("02-01") * float(eur_usd(day("02-01"))) / 130 + desk.npv("02-01", "U")
    assert float(desk.value("select npv from totals")) == pytest.approx(converted)


def test_an_exchange_rate_can_be_late_and_then_corrected(desk):
    currencies(desk.market(), without=day("02-26"))
    desk.trade(currency="EUR", fx="last", start="2021-02", end="2021-02", fixed_price=40)
    assert (desk.eod("03-01").open_breaks, desk.cash()) == (1, [])
    mean = sum(map(price, month_days(2))) / 20
    for when, rate in [("03-02", "1.25"), ("03-08", "1.28")]:
        desk.load("fx", f"date,pair,rate\n2021-02-26,EURUSD,{rate}", correct=True)
        assert desk.eod(when).open_breaks == 0
        assert sum(row[3] for row in desk.cash()) == 1000 * (half_up(mean / Decimal(rate), 3) - 40)
    assert [row[1] for row in desk.cash()] == ["period", "adjustment"]


@pytest.mark.parametrize("vol", [("vol_pct", 40), ("normal_vol", 20)])
def test_cap_less_floor_is_the_swap_and_a_collar_is_its_two_legs(desk, vol):
    vols(desk.market(), *vol)
    common = {"fixed_price": 53, "spread": "0.3"}
    desk.trade(
        *(common | {"trade_id": kind, "type": kind} for kind in ("swap", "cap", "floor")),
        common | {"trade_id": "low", "type": "floor", "fixed_price": 51},
        common | {"trade_id": "collar", "type": "collar", "floor_price": 51},
    )
    for when in ("01-04", "01-28", "02-01", "03-30"):
        desk.eod(when)
        swap, cap, floor, low, collar = (
            desk.npv(when, x) for x in ("swap", "cap", "floor", "low", "collar")
        )
        assert (cap - floor, collar) == pytest.approx((swap, cap - low), abs=1e-4)


@pytest.mark.parametrize("today", ["01-04", "03-10"])
@pytest.mark.parametrize("normal", [False, True])
def test_both_models_agree_with_monte_carlo(desk, today, normal):
    vols(desk.market(), *(("normal_vol", 20) if normal else ("vol_pct", 40)))
    ahead = [d for d in month_days(3) if d > day(today)]
    known = sum(float(price(d)) for d in month_days(3) if d <= day(today))
    forwards = np.array([float(price(day(today), contract_on(d))) for d in ahead])
    years = np.array([(d - day(today)).days / 365 for d in ahead])
    steps = np.random.default_rng(1).standard_normal((100_000, len(ahead))) * np.sqrt(
        np.diff(years, prepend=0)
    )
    walks = np.cumsum(np.vstack([steps, -steps]), axis=1)
    paths = forwards + 20 * walks if normal else forwards * np.exp(0.4 * walks - 0.08 * years)
    payoffs = np.maximum((known + paths.sum(axis=1)) / 23 - 53, 0) * discount(today, "04-07")
    fair = quote(desk, today, type="cap", fixed_price=53, **MARCH).fair_price
    assert fair == pytest.approx(payoffs.mean(), abs=4 * payoffs.std() / math.sqrt(len(payoffs)))


def test_a_negative_forward_asks_for_a_normal_volatility(desk):
    vols(desk.market())
    desk.price("01-05", -5, "2021-04")
    desk.trade(type="floor", **MARCH)
    desk.eod("01-05")
    assert "normal_vol" in desk.breaks()[0]["message"]
    assert math.isfinite(desk.npv("01-05"))
    vols(desk, "normal_vol", 20)
    assert desk.eod("01-05").open_breaks == 0
    assert desk.value("select quality from valuations") == "firm"


def test_a_premium_is_unpaid_value_until_it_is_due(desk):
    vols(desk.market())
    desk.trade(type="cap", direction="sell", premium=1500, premium_date="2021-01-06")
    desk.eod("01-04", "01-06")
    unpaid = [
        float(row[0])
        for row in desk.rows("select unpaid_pv from valuations order by valuation_date")
    ]
    assert unpaid == pytest.approx(
        [1500 * discount("01-04", "01-06"), 1500 * discount("01-05", "01-06"), 0]
    )


def test_interest_compounds_day_by_day(desk):
    closed = {day(x) for x in built_in()["calendar"]["USGS"]["holidays"]}
    fixings = {
        d: Decimal(400 + d.day) / 100
        for d in weekdays(day("2020-12-31"), day("02-26"))
        if d not in closed
    }
    desk.market().load(
        "prices", "\n".join(["DATE,SOFR", *(f"{d},{x}" for d, x in fixings.items())])
    )
    desk.trade(
        fixed_price="", rate_index="SOFR", notional=12_000_000, rate_spread_pct="0.5", end="2021-01"
    )

    def balance(last):
        """Interest accrues each night, and is added to the balance at each new fixing."""
        principal, accrued, rate = Decimal(1), Decimal(0), fixings[day("2020-12-31")]
        for night in (day("01-01") + timedelta(n) for n in range(last)):
            if night in fixings:
                principal, accrued, rate = principal + accrued, 0, fixings[night]
            accrued += principal * rate / 36000
        return principal + accrued

    margin = Decimal("0.005") * 31 / 360
    desk.eod("01-15")  # a Friday, whose rate runs over the holiday to the 19th
    expected = float(balance(18)) / discount("01-19", "02-01") - 1 + float(margin)
    assert float(desk.value("select fixed_pv from valuations")) == pytest.approx(
        -12e6 * expected * discount("01-15", "02-05")
    )
    assert float(desk.value("select pv from period_valuations")) == pytest.approx(desk.npv("01-15"))
    desk.eod("01-29")
    assert desk.cash()[0][3] == half_up(
        1000 * average(1) - 12_000_000 * (balance(31) - 1 + margin), 2
    )


SPOT = "[index.X]\ncalendar = 'EVERYDAY'\ncurrency = 'USD'\nunit = 'bbl'\n"


@pytest.mark.parametrize(
    ("curve", "prices", "expected"),
    [
        ("curve = 'FUT'\nbasis = -2", "", float(price(day("01-04"), "2021-06")) - 2),
        ("curve = 'monthly'", "2021-04,61\n2021-01-04,X,2021-05,62", 61),
        (
            "curve = 'carry'\nyield_pct = 3\nincome = { 2021-02-03 = 0.5, 2021-09-01 = 9 }",
            ",27",
            (27 - 0.5 * math.exp(-0.05 * 30 / 365)) * math.exp(0.02 * 116 / 365),
        ),
        ("curve = 'roll'", ",18\n2021-01-04,X,2021-02,19", 21),
        # Spreads of 2.8, 1.9 and 1.45 on the way to their mean of 1.
        (
            "curve = 'roll'\ncarry = 0.9\nreversion = 0.5\nmean_spread = 1",
            ",18\n2021-01-04,X,2021-02,19",
            (19 * 0.9 + 1.9) * 0.9 + 1.45,
        ),
    ],
)
def test_curves(desk, curve, prices, expected):
    desk.market(last="01-04").load("reference", SPOT + curve)
    desk.load("prices", f"date,symbol,contract,price\n2021-01-04,X,{prices or ',1'}")
    found = quote(desk, "01-04", index="X", start="2021-04", end="2021-04", pricing="last")
    assert (found.fair_price, found.quality) == (pytest.approx(expected), "firm")


def test_a_roll_curve_extends_a_short_futures_curve(desk):
    desk.rates("USD", 0)
    desk.load("reference", "[index.LONG]\nsymbol = 'CL'\ncurve = 'roll'")
    desk.load(
        "prices", "date,symbol,contract,price\n2021-01-04,CL,2021-02,47\n2021-01-04,CL,2021-03,48"
    )
    desk.trade(index="LONG", start="2021-05-03", end="2021-05-03")
    desk.eod("01-04")
    assert desk.rows("select npv, quality from valuations") == [(1000, "firm")]
    assert desk.rows("select contract, delta from positions order by 1") == [
        ("2021-02", -3000),
        ("2021-03", 4000),
    ]


@pytest.mark.parametrize("today", ["01-04", "02-02"])
@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"direction": "sell", "quantity_per": "day", "spread": 1},
        {"currency": "EUR", "fixed_currency": "JPY"},
        {"minus_index": "OIL-2"},
    ],
)
def test_a_swap_is_worth_zero_at_its_fair_price_and_the_margin_at_its_quoted_one(
    desk, today, terms
):
    currencies(desk.market())
    found = quote(desk, today, 2500, fixed_price="", **terms)
    assert (found.npv, desk.value("select count(*) from trades")) == (None, 0)
    desk.trade(
        terms | {"fixed_price": f"{found.fair_price:.10f}"},
        terms | {"trade_id": "U", "fixed_price": f"{found.quoted_price:.10f}"},
    )
    desk.eod(today)
    assert (desk.npv(today), desk.npv(today, "U")) == pytest.approx((0, 2500), abs=0.02)


def simulated(model, months, paths, seed):
    """Spreads by month, for each path."""
    spreads = np.full((paths, months), model.spread)
    shocks = np.random.default_rng(seed).normal(0, model.spread_sd, spreads.shape)
    for m in range(1, months):
        spreads[:, m] = (
            spreads[:, m - 1]
            + model.reversion * (model.mean_spread - spreads[:, m - 1])
            + shocks[:, m]
        )
    return spreads


MODEL = RollModel(
    spot=19.26, spread=0.9, carry=0.94, reversion=0.3, mean_spread=0.85, spread_sd=0.35
)


def test_the_roll_model_agrees_with_simulating_its_definition():
    spreads = simulated(MODEL, 12, 200_000, 2)
    forwards = np.array(
        [
            0.94**t * (19.26 + sum(0.94**-m * spreads[:, m - 1] for m in range(1, t + 1)))
            for t in range(1, 13)
        ]
    )
    factors = np.exp(-0.09 * np.arange(1, 13) / 12)
    swap = factors @ forwards / factors.sum()
    last = hedge_table(MODEL, 9, 12)[-1]
    assert (last.forward, last.forward_sd, last.swap_price, last.swap_price_sd) == pytest.approx(
        (forwards[-1].mean(), forwards[-1].std(), swap.mean(), swap.std()), abs=0.015
    )


def history(months):
    spots = 20 * np.exp(np.cumsum(np.random.default_rng(3).normal(0, 0.08, months)) * 0.5)
    return spots, MODEL.carry * spots + simulated(MODEL, months, 1, 4)[0]


def test_a_fit_recovers_the_parameters():
    assert fit(*map(list, history(3000)))[2:] == pytest.approx(MODEL[2:], abs=0.03)


def test_the_fit_command_reads_stored_expiries(desk):
    expiries = desk.rows(
        "select contract, last_trade_date from contracts where symbol = 'CL' and contract > "
        "'2011-06' order by 1 limit 121"
    )
    rows = ["date,symbol,contract,price"]
    for n, (spot, front) in enumerate(zip(*history(120), strict=True)):
        rows += [
            f"{expiries[n][1]},CL,{expiries[n][0]},{spot:.4f}",
            f"{expiries[n][1]},CL,{expiries[n + 1][0]},{front:.4f}",
        ]
    desk.load("prices", "\n".join(rows))
    done = desk.cli(
        "roll-hedge", "--fit", "CL", "--date", "2021-06-01", "--rate-pct", "0", "--format", "csv"
    )
    words = done.stderr.split()
    assert "120 months" in done.stderr
    assert float(words[words.index("--carry") + 1]) == pytest.approx(0.94, abs=0.05)
    assert float(words[words.index("--spread-sd") + 1]) == pytest.approx(0.35, abs=0.05)
    assert "needs 12" in desk.cli("roll-hedge", "--fit", "CL", "--date", "2011-03-01").stderr


def test_exchange_rate_days_are_part_of_a_period(desk):
    currencies(desk.market())
    desk.trade(currency="EUR", fx="last", end="2021-01")
    desk.eod("02-01")
    assert (
        "it is settled"
        in desk.load("reference", "[calendar.TARGET]\nholidays = [2021-01-29]").warnings[0]
    )
    assert (desk.eod("02-02").open_breaks, desk.book.verify()) == (1, [])
    desk.load("reference", SPOT)
    with pytest.raises(InputError, match="outside calendar TARGET"):
        desk.trade(trade_id="U", index="X", currency="EUR", start="2071-01", end="2071-01")


def test_a_quotes_margin_is_an_amount_like_any_other(desk):
    desk.market()
    alike = {
        quote(desk, "01-04", margin).quoted_price for margin in (300, 300.0, "300", Decimal(300))
    }
    assert len(alike) == 1
    assert alike != {quote(desk, "01-04").quoted_price}
