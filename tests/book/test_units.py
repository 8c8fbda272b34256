"""Trades in other units and in cents, against hand arithmetic and against their plain twins."""

from decimal import Decimal

import pytest

from lifecycle.errors import LifecycleError
from lifecycle.reports.explain import explain
from tests.desk import EXPIRIES, average, day, half_up, on, price, weekdays

# PENNY is FUT in cents, and SPOT is projected from it in dollars.
REFERENCE = f"""
[future.PENNY]
calendar = "DESK"
currency = "USc"
unit = "bbl"
lot = 1000
expiries = {{ {", ".join(f'"{month}" = {last}' for month, last in EXPIRIES.items())} }}

[index.CENTS]
symbol = "PENNY"
decimals = 1

[index.SPOT]
calendar = "DESK"
currency = "USD"
unit = "bbl"
curve = "PENNY"
"""
IN_CENTS = {"index": "CENTS", "fixed_price": 5000}
TWINS = {
    "plain": {},
    "cents": IN_CENTS,
    "dollars": {"index": "CENTS", "currency": "USD"},
    "to_cents": {"currency": "USX", "fixed_price": 5000, "decimals": 1},
    "fixed_in_dollars": {"index": "CENTS", "fixed_currency": "USD"},
    "fixed_in_cents": {"fixed_currency": "USX", "fixed_price": 5000},
    "gallons": {**IN_CENTS, "quantity": 42000, "quantity_unit": "gallons"},
}


@pytest.fixture
def cents(desk):
    desk.market(last="02-03").load("reference", REFERENCE)
    rows = [
        f"{each},PENNY,{month},{price(each, month)}"
        for each in weekdays(day("01-01"), day("02-03"))
        for month, last in EXPIRIES.items()
        if last >= each
    ]
    loaded = desk.load("prices", "\n".join(["date,symbol,contract,Price ($/bbl)", *rows]))
    assert "multiplied by 100" in loaded.warnings[0]
    return desk


def book(desk, twins, **terms):
    return desk.trade(*({"trade_id": x, "book": x} | terms | own for x, own in twins.items()))


def assert_alike(desk, query, number):
    first, *others = [tuple(map(float, row)) for row in desk.rows(query)]
    assert any(first), query
    assert others == [pytest.approx(first, abs=1e-4)] * (number - 1)


@pytest.mark.parametrize("kind", ["swap", "cap"])
def test_a_trade_is_the_same_however_it_is_quoted(cents, kind):
    vols = [f"2021-01-04,{symbol},40" for symbol in ("FUT", "PENNY")]
    cents.load("vols", "\n".join(["date,symbol,vol_pct", *vols]))
    loaded = book(cents, TWINS, type=kind)
    assert not [each for each in loaded.warnings if "decimal point" in each]
    cents.eod("02-01", "02-02")
    january = 1000 * (average(1) - 50)
    assert cents.rows("select amount, currency from settlements") == [(january, "USD")] * len(TWINS)
    latest = "where valuation_date = '2021-02-02'"
    for query in (
        f"select npv, unpaid_pv from valuations {latest}",
        f"select total, price, carry, unexplained from pnl {latest}",
        f"select pv from period_valuations {latest} and period = 3",
        f"select sum(quantity) q, sum(lots) l, sum(delta_lots) d, sum(vega) v from positions "
        f"{latest} group by book",
        "select sum(quantity) from periods group by trade_id",
    ):
        assert_alike(cents, query, len(TWINS))
    worth = f"select sum(pv / discount_factor) from period_valuations {latest} and not settled"
    forecast = cents.value("select sum(projected) from cash_forecast")
    assert float(forecast) == pytest.approx(float(cents.value(worth)), abs=1e-3)
    assert cents.cli("verify").returncode == 0


def test_events_and_explanations_are_in_the_whole_currency(cents):
    book(cents, {name: TWINS[name] for name in ("plain", "gallons")})
    cents.eod("02-01")
    steps = [explain(cents.book._db, name, day("02-01")).rows for name in ("plain", "gallons")]
    plain, gallons = ([x.figure for x in each if x.step == "value"] for each in steps)
    assert plain == gallons
    for name in ("plain", "gallons"):
        cents.book.terminate(name, fee="market", **on("02-02"))
    cents.eod("02-02")
    assert_alike(cents, "select amount from settlements where kind = 'fee'", 2)


def test_a_fair_price_is_in_the_trades_own_quotation(cents):
    rows = [{"trade_id": name, "start": "2021-03"} | TWINS[name] for name in ("plain", "gallons")]
    path = cents.file("asked.csv", cents.trades_text(*rows))
    plain, gallons = cents.book.quote(path, day=day("02-01"))
    assert gallons.fair_price == pytest.approx(100 * plain.fair_price)
    assert gallons.npv == pytest.approx(plain.npv)


def test_a_spot_index_in_dollars_is_projected_from_a_curve_in_cents(cents):
    book(cents, {"plain": {}, "spot": {"index": "SPOT"}}, start="2021-03")
    cents.eod("02-01")
    assert_alike(cents, "select npv from valuations", 2)
    assert_alike(cents, "select sum(lots) l, sum(delta_lots) d from positions group by book", 2)


def test_cents_convert_to_euros_and_litres_to_barrels(cents):
    days = weekdays(day("2020-12-31"), day("02-01"))
    cents.load("fx", "\n".join(["date,pair,rate", *(f"{each},EURUSD,1.25" for each in days)]))
    cents.rates("EUR", 1, "02-01")
    terms = {"currency": "EUR", "fixed_currency": "USX", "quantity_unit": "l"}
    cents.trade(**IN_CENTS, **terms, end="2021-01")
    cents.eod("02-01")
    january = weekdays(day("01-01"), day("01-31"))
    floating = half_up(sum(map(price, january)) / len(january) / Decimal("1.25"), 3)
    barrels = 1000 / Decimal("158.987294928")
    settled = cents.rows("select floating_price, amount, currency from settlements")
    assert settled == [(floating, half_up(barrels * (floating - 40), 2), "EUR")]
    assert half_up(cents.value("select quantity from periods"), 15) == half_up(barrels, 15)


def test_a_price_file_in_cents_is_converted_for_a_symbol_in_dollars(desk):
    desk.market(last="01-04")
    for when, text in (
        ("05", "Prices in US cents per barrel\ndate,price\n2021-01-05,5012.5"),
        ("06", "date,Price (USc/bbl)\n2021-01-06,5012.5"),
        ("07", "date,price,currency\n2021-01-07,5012.5,USd"),
    ):
        assert "divided by 100" in desk.load("prices", text, symbol="FUT", nearby=1).warnings[0]
        stored = desk.value("select price from prices where price_date = %s", day(f"01-{when}"))
        assert stored == Decimal("50.125")
    for header in ("Price (pence)", "Price (cents/bu)", "Price (euro cents)"):
        with pytest.raises(LifecycleError, match="quoted in USD/bbl"):
            desk.load("prices", f"date,{header}\n2021-01-08,5000", symbol="FUT", nearby=1)


@pytest.mark.parametrize(
    ("terms", "told"),
    [
        ({"currency": "GBp"}, "write GBP, or GBX"),
        ({"quantity_unit": "MWh"}, "MWh cannot be converted to bbl"),
        ({"unit": "bu", "bbl_per_mt": 7}, "give lb_per_bu"),
        ({"unit": "sack"}, "must be one of bbl"),
    ],
)
def test_what_cannot_be_converted_is_refused(desk, terms, told):
    with pytest.raises(LifecycleError, match=told):
        desk.market(last="01-04").trade(**terms)


@pytest.mark.parametrize("header", ["Price (USX)", "Price (USc/bbl)", "Price (cents)"])
def test_a_trades_price_headed_as_cents_must_be_booked_in_cents(cents, header):
    def headed(**terms):
        return cents.trades_text({"fixed_price": 5000, **terms}).replace("fixed_price", header)

    with pytest.raises(LifecycleError, match="currency is USD; set currency in a column"):
        cents.load("trades", headed())
    assert cents.load("trades", headed(currency="USX")).new == 1
    assert cents.value("select fixed_price from trades") == 5000


def test_cents_on_a_second_line_of_the_header_count_too(cents):
    names, row = cents.trades_text({"fixed_price": 5000}).splitlines()
    units = ",".join("(cents)" if name == "fixed_price" else "" for name in names.split(","))
    with pytest.raises(LifecycleError, match="currency is USD"):
        cents.load("trades", "\n".join([names, units, row]))
