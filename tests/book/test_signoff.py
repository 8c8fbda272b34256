"""Restating a date, and signing it off."""

import pytest

from lifecycle import LifecycleError
from tests.desk import day, on, price


def test_reported_values_are_the_first_stored_until_the_date_is_closed(running):
    def rerun(value):
        running.price("02-02", value)
        assert running.rows(
            "select valuation_date from stale_dates where valuation_date = '2021-02-09'"
        )
        running.eod("02-09")
        return running.npv("02-09"), running.npv("02-09", view="valuations_as_reported")

    first = running.npv("02-09")
    second, reported = rerun(60)
    assert reported == first != second
    running.book.sign_off(day("02-09"))
    third, reported = rerun(70)
    assert reported == second != third
    assert running.rows("select valuation_date from stale_dates") == [(day("02-10"),)]
    assert running.book.verify(day("02-09")) == []
    with pytest.raises(LifecycleError, match="--again"):
        running.book.sign_off(day("02-09"))


def test_a_back_dated_event_shows_in_the_stale_dates_from_its_own(running):
    running.book.terminate("T", fee=100, **on("02-10"))
    assert running.rows("select valuation_date, kinds from stale_dates") == [
        (day("02-10"), "terminate")
    ]


def test_a_restated_month_end_has_the_corrected_price(desk):
    desk.market(rate=0).trade()
    desk.eod("01-28", "02-02")
    query = (
        "select valuation_date, npv, price from valuations join pnl using (trade_id, "
        "valuation_date) order by 1"
    )
    before = desk.rows(query)
    desk.price("01-12", price(day("01-12")) + 21)
    for _ in range(2):  # before the adjustment is recorded, and after
        desk.eod("01-28", "02-02")
        assert desk.rows(query) == [(when, npv + 1000, moved) for when, npv, moved in before]
        assert desk.rows(
            "select valuation_date, sum(pv) from period_valuations group by 1 order by 1"
        ) == [(when, pytest.approx(npv + 1000)) for when, npv, _ in before]
    assert desk.book.verify(day("01-29")) == []


def test_restating_an_earlier_date_closes_no_break_of_a_later_one(desk):
    desk.market(last="01-08").trade(start="2021-03")
    desk.eod("01-20", "01-22")
    desk.load("rates", "date,currency,tenor,rate_pct\n2021-01-13,USD,1Y,5")
    desk.eod("01-20")
    assert [each["kind"] for each in desk.breaks()] == ["missing_curve", "missing_rates"]
