"""Loading is all or nothing, repeatable, and never overwrites."""

from decimal import Decimal

import pytest

from lifecycle import InputError
from tests.desk import REFERENCE, average, day

PRICES = "date,symbol,contract,price,high,low\n"


def refused(call, *arguments, **options):
    with pytest.raises(InputError) as caught:
        call(*arguments, **options)
    return caught.value.problems


def test_every_fault_is_listed_with_file_line_column_and_value(desk):
    rows = [
        {"index": "WTI"},
        {"trade_id": "B", "index": "WIT"},
        {"trade_id": "C", "index": "WTI", "quantity": "lots"},
    ]
    assert refused(desk.trade, *rows) == [
        "trades.csv line 3, column index, value 'WIT': unknown index 'WIT'; did you mean WTI?",
        "trades.csv line 4, column quantity, value 'lots': it is not a number",
    ]
    assert desk.value("select count(*) from trades") == 0


@pytest.mark.parametrize(
    ("terms", "told"),
    [
        ({"end": "2020-12"}, "before the start"),
        ({"end": "2099-12"}, "calendar NYMEX"),
        ({"quantity": 0}, "above zero"),
        ({"quantity": -5}, "negative"),
        ({"fixed_price": ""}, "required"),
        ({"payment_date": "2021-04-07"}, "3 periods"),
        ({"end": "2021-01", "payment_date": "2021-01-20"}, "before the last fixing"),
        ({"minus_index": "HENRY-HUB"}, "cannot be converted"),
        ({"unit": "mt"}, "bbl_per_mt"),
        ({"type": "collar"}, "floor_price"),
        ({"floor_price": 40}, "collar"),
        ({"premium": 100}, "premium_date"),
        ({"premium": "0.001", "premium_date": "2021-01-06"}, "smallest unit"),
        ({"notional": 100}, "rate_index"),
        ({"currency": "XYZ"}, "ISO 4217"),
        ({"end": "2021-01", "pricing_dates": "2021-01-18"}, "closed on 2021-01-18"),
        (
            {"end": "2021-01", "pricing_dates": "2021-01-19 2021-01-20", "weights": "1"},
            "1 weights for 2",
        ),
        ({"start": "2021-01-02", "end": "2021-01-03"}, "no business day"),
        ({"spraed": 1}, "did you mean spread"),
    ],
)
def test_terms_that_do_not_fit_are_refused(desk, terms, told):
    assert told in refused(desk.trade, {"index": "WTI"} | terms)[0]


def test_rows_of_one_trade_must_agree_and_must_not_overlap(desk):
    desk.load("reference", REFERENCE)
    assert "overlaps" in refused(desk.trade, {}, {})[0]
    assert (
        "has buy"
        in refused(desk.trade, {"end": "2021-01"}, {"start": "2021-02", "direction": "sell"})[0]
    )


@pytest.mark.parametrize(
    ("row", "told"),
    [
        ("2020-04-22,CL,2020-05,10,,", "last traded on 2020-04-21"),
        ("2020-04-01,CL,2020-05,10,9,11", "below the low"),
        ("2020-04-01,CL,2020-05,,9,", "both high and low"),
        ("2020-04-01,CL,,10,,", "delivery month"),
        ("2020-04-01,WTI,2020-05,10,,", "load under CL"),
        ("2020-04-01,TAPIS,2020-05,10,,", "spot price"),
        ("2020-04-01,CL,2020-05,inf,,", "not a number"),
        ("2020-04-01,CL,2020-05,10,,\n2020-04-01,CL,2020-05,11,,", "also in prices.csv line 2"),
    ],
)
def test_prices_that_cannot_be_are_refused(desk, row, told):
    assert told in refused(desk.load, "prices", PRICES + row)[0]


def test_a_price_is_filled_freely_changed_only_by_correction_and_never_erased(desk):
    def load(figures, **options):
        result = desk.load("prices", f"{PRICES}2020-04-20,CL,2020-05,{figures}", **options)
        return result.new, result.changed, result.unchanged

    assert [load("-37.63,,"), load("-37.630,,"), load(",17.85,-40.32")] == [
        (1, 0, 0),
        (0, 0, 1),
        (0, 1, 0),
    ]
    assert "--correct" in refused(load, "-37.62,,")[0]
    assert (
        load("-37.62,,", correct=True, dry_run=True) == load("-37.62,,", correct=True) == (0, 1, 0)
    )
    assert desk.rows("select price, high, version from prices") == [
        (Decimal("-37.62"), Decimal("17.85"), 3)
    ]
    assert desk.value("select price from price_versions where version = 1") == Decimal("-37.63")


def test_a_high_cannot_be_filled_in_below_a_stored_low_of_zero(desk):
    desk.load("prices", f"{PRICES}2020-04-20,CL,2020-05,1,,0")
    (problem,) = refused(desk.load, "prices", f"{PRICES}2020-04-20,CL,2020-05,1,-1,")
    assert "the high would be below the low, 0" in problem


def test_a_rate_given_again_as_a_discount_factor_is_quoted_in_the_refusal(desk):
    rows = "date,currency,tenor,rate_pct,discount_factor\n2021-01-04,USD,1Y,5,\n"
    (problem,) = refused(desk.load, "rates", rows + "2021-01-04,USD,1Y,,0.9")
    assert "line 2, as 5; keep one of them" in problem


def test_a_fault_in_the_last_file_keeps_the_first_out(desk):
    good = desk.file("good.csv", PRICES + "2020-04-01,CL,2020-05,20.31,,")
    refused(desk.book.load, "prices", good, desk.folder / "absent.csv")
    assert desk.value("select count(*) from prices") == 0


def test_closed_days_old_days_and_unusual_prices_are_stored(desk):
    rows = [
        "2020-04-10,CL,2020-05,22,,",
        "1990-01-02,CL,1990-02,22.89,,",
        "2020-04-09,CL,2020-05,22.76,,",
        "2020-04-13,CL,2020-05,2241,,",
    ]
    result = desk.load("prices", PRICES + "\n".join(rows))
    assert result.new == 4
    assert "NYMEX is closed (2020-04-10)" in result.warnings[0]
    assert "hundred times off" in result.warnings[1]
    assert "cents" in desk.load("prices", PRICES + "1991-04-01,CL,1991-05,1945,,").warnings[0]


def test_the_same_trade_again_changes_nothing_whatever_has_happened_since(desk):
    desk.market(last="01-04").trade(spread=1)
    assert desk.trade(spread="1.0", currency="usd", payment_lag=5, book="main").unchanged == 1
    assert desk.trade(spread="").unchanged == 1
    desk.book.amend("T", {"quantity": 5}, first=day("03-01"), day=day("01-05"), reason="agreed")
    assert desk.trade(spread=1).unchanged == desk.trade(spread=1, correct=True).unchanged == 1
    assert "stored with spread 1; give --correct" in refused(desk.trade, spread=0)[0]


def test_a_corrected_file_adjusts_and_keeps_what_events_did(desk):
    desk.market().trade()
    desk.eod("02-08")
    desk.book.amend("T", {"quantity": 400}, first=day("03-01"), day=day("02-09"), reason="agreed")
    assert "use `lifecycle trade correct`" in refused(desk.trade, quantity=9, correct=True)[0]
    assert desk.trade(fixed_price=51, correct=True).changed == 1
    assert desk.trade(fixed_price=51).unchanged == 1
    desk.eod("03-31")
    assert [row[3] for row in desk.cash()][1:] == [
        -1000,
        1000 * (average(2) - 51),
        400 * (average(3) - 51),
    ]


def test_a_new_counterparty_is_announced_or_by_a_setting_refused(desk):
    assert "new counterparties: Acme Oil" in desk.trade(index="WTI", counterparty="Acme Oil").notes
    desk.load("reference", '[settings]\nnew_counterparties = "refuse"\n[counterparty.Boreal]')
    assert (
        "did you mean Acme Oil"
        in refused(desk.trade, trade_id="U", index="WTI", counterparty="Acme Oyl")[0]
    )
    desk.trade(
        {"trade_id": "U", "index": "wti", "counterparty": "ACME  OIL"},
        {"trade_id": "V", "index": "Wti", "counterparty": "boreal"},
    )
    assert desk.rows("select distinct counterparty from trades order by 1") == [
        ("Acme Oil",),
        ("Boreal",),
    ]


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("[index.X]\nsymbl = 'CL'", "did you mean symbol"),
        ("[index.X]\nsymbol = 'CLL'", "did you mean CL"),
        ("[index.X]\ncalendar = 'NYMEX'\ncurrency = 'USD'", "'unit' is required"),
        ("[index.WTI]\nnearby = 0", "greater than or equal to 1"),
        ("[calendar.A]\nbase = 'B'\n[calendar.B]\nbase = 'A'", "its own base"),
        ("[future.CL]\nexpiries = { '2020-05' = 2020-06-30 }", "not after the one before"),
        ("[index", "not valid TOML"),
    ],
)
def test_reference_data_that_does_not_fit_is_refused(desk, text, told):
    assert told in refused(desk.load, "reference", text)[0]


def test_reference_dates_are_added_and_can_be_taken_back(desk):
    query = (
        "select holiday_date from holidays where calendar = 'ICE' and holiday_date between "
        "'2021-01-01' and '2021-06-01' order by 1"
    )
    desk.load("reference", "[calendar.ICE]\nholidays = [2021-02-02]\nopen = [2021-04-02]")
    assert desk.rows(query) == [(day("01-01"),), (day("02-02"),)]
    assert desk.load("reference", "[calendar.ICE]\nholidays = [2021-02-02]").unchanged == 1
