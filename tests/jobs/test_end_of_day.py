"""Plain swaps through the four jobs."""

import math
from decimal import Decimal

import pytest

from jobs import run_job
from lifecycle import LifecycleError
from tests.desk import average, contract_on, day, half_up, month_days, price

PAID = {1: day("02-05"), 2: day("03-05"), 3: day("04-07")}


def by_hand(today, spread=0):
    """The four parts of trade T, worked day by day."""
    accrued = unaccrued = fixed = unpaid = 0
    for month, paid in PAID.items():
        factor, days = math.exp(-0.05 * (paid - today).days / 365), month_days(month)
        if days[-1] <= today:
            unpaid += 1000 * (float(average(month)) + spread - 50) * factor * (paid > today)
            continue
        share = 1000 * factor / len(days)
        accrued += share * sum(float(price(d)) + spread for d in days if d <= today)
        unaccrued += share * sum(
            float(price(today, contract_on(d))) + spread for d in days if d > today
        )
        fixed -= 1000 * 50 * factor
    return pytest.approx([accrued, unaccrued, fixed, unpaid], abs=1e-4)


def parts(desk, when):
    query = (
        "select accrued_pv, unaccrued_pv, fixed_pv, unpaid_pv from valuations where "
        "valuation_date = %s"
    )
    return list(map(float, desk.rows(query, day(when))[0]))


def test_values_agree_with_a_day_by_day_calculation_in_any_order_of_runs(desk):
    desk.market().trade(spread="0.4")
    for when in ("01-04", "01-15", "01-18", "04-06", "01-29", "02-05", "02-02"):
        desk.eod(when)
        assert parts(desk, when) == by_hand(day(when), 0.4)
    assert desk.cash() == [
        (n, "period", PAID[n], 1000 * (average(n) - Decimal("49.6"))) for n in PAID
    ]


def test_a_value_does_not_depend_on_the_settle_job_having_run(desk):
    desk.market().trade()
    run_job(desk.book, "value", day("03-02"))
    assert (parts(desk, "03-02"), desk.cash()) == (by_hand(day("03-02")), [])
    desk.eod("03-03", "04-07")
    assert float(desk.value("select sum(total) from pnl")) == pytest.approx(
        float(sum(row[3] for row in desk.cash()))
    )


def test_running_again_changes_nothing(desk):
    desk.market().trade()
    desk.eod("02-01")
    views = ("events", "settlements", "payments", "valuations", "pnl", "fixings", "rolls")
    before = [sorted(map(str, desk.rows(f"table {view}"))) for view in views]
    again = desk.eod("02-01")
    assert (again.fixed, again.rolled, again.settled, again.valued) == (0, 0, 0, 1)
    assert [sorted(map(str, desk.rows(f"table {view}"))) for view in views] == before


def test_a_run_sees_nothing_after_its_date(desk):
    desk.market().trade()
    desk.eod("01-19")
    assert desk.value("select max(pricing_date) from observations where price is not null") == day(
        "01-19"
    )
    assert desk.rows(
        "select roll_date, from_contract, to_contract from rolls where index_name = 'OIL'"
    ) == [(day("01-15"), "2021-02", "2021-03")]


@pytest.mark.parametrize(
    ("terms", "quantities"),
    [
        ({"quantity_per": "day"}, [31_000, 28_000, 31_000]),
        ({"quantity_per": "pricing_day"}, [21_000, 20_000, 23_000]),
        ({"start": "2021-01-20", "end": "2021-02-10"}, [1000, 1000]),
        (
            {"frequency": "quarter", "start": "2021-02", "end": "2021-06", "quantity_per": "day"},
            [89_000, 61_000],
        ),
        ({"frequency": "once"}, [1000]),
    ],
)
def test_quantities(desk, terms, quantities):
    desk.market(last="01-04").trade(**terms)
    assert [
        row[0] for row in desk.rows("select quantity from periods order by period")
    ] == quantities


def test_rows_of_one_trade_are_numbered_in_date_order(desk):
    desk.market().trade(
        {"start": "2021-03", "quantity": 7, "fixed_price": 52}, {"end": "2021-02", "quantity": 3}
    )
    desk.eod("03-31")
    expected = [
        half_up(q * (average(n) - k), 2) for n, q, k in [(1, 3, 50), (2, 3, 50), (3, 7, 52)]
    ]
    assert [row[3] for row in desk.cash()] == expected


def test_an_average_that_ties_stays_a_tie(desk):
    desk.load(
        "prices",
        "date,symbol,high,low\n2021-01-04,TAPIS,1.002,1.001\n2021-01-05,TAPIS,1.0025,1.0005",
    )
    desk.trade(
        index="TAPIS",
        start="2021-01-04",
        end="2021-01-05",
        fixed_price=1,
        quantity="2.5",
        direction="sell",
    )
    desk.eod("01-12")
    assert desk.rows("select floating_price, amount from settlements") == [
        (Decimal("1.002"), Decimal("-0.01"))
    ]


def test_a_missing_price_holds_only_its_trades_past_their_due_date_and_then_clears(desk):
    desk.market(without=["01-12"]).trade({}, {"trade_id": "U", "index": "OIL-2"})
    assert desk.eod("02-08").open_breaks == 1
    assert "OIL price for 2021-01-12" in desk.breaks()[0]["message"]
    assert (desk.cash(), len(desk.cash("U"))) == ([], 1)
    assert desk.rows("select quality from valuations order by trade_id") == [
        ("estimated",),
        ("firm",),
    ]
    held = desk.value("select pv from period_valuations where (trade_id, period) = ('T', 1)")
    assert held == pytest.approx(
        1000 * (average(1, {day("01-12"): price(day("01-11"))}) - 50), abs=1
    )

    desk.price("01-12", price(day("01-12")), correct=False)
    assert desk.eod("02-09").open_breaks == 0
    assert desk.cash() == [(1, "period", PAID[1], 1000 * (average(1) - 50))]


def test_no_break_is_raised_for_what_no_trade_needs(desk):
    desk.market(without=["01-12"]).trade(start="2021-02")
    assert desk.eod("01-13").open_breaks == 0


def test_a_missing_curve_and_old_rates_give_estimates_and_breaks(desk):
    desk.market(last="01-08").trade(start="2021-02")
    desk.eod("01-15")
    assert [each["kind"] for each in desk.breaks()] == ["missing_curve"]
    desk.eod("01-18")
    assert [each["kind"] for each in desk.breaks()] == ["missing_curve", "missing_rates"]
    assert desk.rows("select distinct quality from valuations") == [("estimated",)]


def test_a_contract_beyond_the_curve_is_an_estimate_with_no_break(desk):
    desk.load(
        "prices", "date,symbol,contract,price\n2021-01-04,CL,2021-02,47\n2021-01-04,CL,2021-03,48"
    )
    desk.rates("USD", 0)
    desk.trade(index="WTI", start="2022-01", end="2022-01")
    assert desk.eod("01-04").open_breaks == 0
    assert desk.rows("select npv, quality from valuations") == [(-2000, "estimated")]


def test_with_no_price_at_all_a_trade_is_held_at_zero(desk):
    desk.trade(index="WTI")
    assert desk.eod("01-05").open_breaks == 4
    assert desk.rows("select npv, quality from valuations") == [(0, "estimated")]


def test_a_trade_is_valued_from_its_trade_date_to_its_last_payment(desk):
    desk.market().trade(trade_date="2021-02-01", end="2021-01")
    desk.eod("01-29", "02-09")
    span = desk.rows("select min(valuation_date), max(valuation_date) from valuations")
    assert (span, desk.value("select status from trades")) == ([(day("02-01"), PAID[1])], "matured")


def test_an_earlier_date_is_only_valued(desk):
    desk.market().eod("03-01")
    desk.trade()
    assert desk.eod("02-01").restated
    assert (parts(desk, "02-01"), desk.cash()) == (by_hand(day("02-01")), [])
    statuses = desk.rows(
        "select status from job_runs where business_date = '2021-02-01' order by run_id"
    )
    assert statuses == [("skipped",)] * 3 + [("succeeded",)]


def test_a_job_that_fails_changes_nothing_and_is_on_record(desk):
    desk.market().trade()
    with desk.admin() as admin:
        admin.execute("alter table payments add check (amount = 0)")
    with pytest.raises(LifecycleError):
        desk.eod("02-01")
    assert desk.cash() == []
    assert desk.rows("select job from job_runs where status = 'failed'") == [("settle",)]
    assert desk.cli("status").returncode == 1


def test_a_mistyped_year_cannot_become_the_latest_date(desk):
    with pytest.raises(LifecycleError, match="check the year"):
        desk.market(last="01-04").eod("2121-01-04")
    desk.eod("01-04")
    with pytest.raises(LifecycleError, match="--force"):
        desk.eod("2022-01-05")
    assert desk.cli("eod", "--date", "2022-01-05", "--force").returncode == 0
