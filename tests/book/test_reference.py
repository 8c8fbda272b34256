"""Changes of reference data that reach booked periods."""

import pytest

from tests.desk import JANUARY, average, day, half_up, month_days, on, price


def without_day(month, closed):
    days = [each for each in month_days(month) if each != day(closed)]
    return 1000 * (half_up(sum(map(price, days)) / len(days), 3) - 50)


def test_a_new_holiday_moves_open_periods_and_earlier_dates_reproduce(running):
    before = running.npv("02-09")
    assert (
        "1 trade moved: T"
        in running.load("reference", "[calendar.DESK]\nholidays = [2021-02-22]").notes
    )
    running.eod("02-11")
    assert running.pnl("02-11")["amendment"] != 0
    running.eod("03-01")
    running.eod("02-09")
    assert (running.npv("02-09"), running.cash()[1][3]) == (before, without_day(2, "02-22"))
    assert running.book.verify(day("02-10")) == []


def test_a_moved_expiry_moves_the_contract_of_a_day(running):
    running.load("reference", "[future.FUT]\nexpiries = { '2021-03' = 2021-02-12 }")
    running.eod("03-01")
    moved = {day("02-15"): price(day("02-15"), "2021-04")}
    assert running.cash()[1][3] == 1000 * (average(2, moved) - 50)
    assert running.value(
        "select roll_date from rolls where (index_name, from_contract) = ('OIL', '2021-03')"
    ) == day("02-12")
    assert running.book.verify() == []


@pytest.mark.parametrize("approve", [True, False])
def test_a_holiday_in_a_settled_period_raises_a_break(running, approve):
    running.load("reference", "[calendar.DESK]\nholidays = [2021-01-20]")
    assert (running.eod("02-11").open_breaks, len(running.cash())) == (1, 1)
    assert "drop 2021-01-20" in running.breaks()[0]["message"]
    running.book.decide(running.breaks()[0]["break_id"], approve=approve, reason="ruled")
    running.load("reference", "[calendar.DESK]\nholidays = [2021-06-01]")
    assert running.eod("02-12").open_breaks == 0
    assert sum(row[3] for row in running.cash()) == (
        without_day(1, "01-20") if approve else JANUARY
    )
    assert running.book.verify() == []


def test_a_period_that_a_holiday_set_free_counts_once_on_an_earlier_date(desk):
    desk.market(without=["01-12"]).trade()
    desk.eod("01-29", "02-01")
    before = desk.npv("01-29")
    desk.load("reference", "[calendar.DESK]\nholidays = [2021-01-12]")
    desk.eod("02-02")
    assert (desk.eod("01-29").open_breaks, desk.npv("01-29")) == (0, before)


def test_a_holiday_on_an_explicit_pricing_date_leaves_the_trade_open_to_events(desk):
    desk.market().trade(start="2021-03", pricing_dates="2021-03-10")
    desk.load("reference", "[calendar.DESK]\nholidays = [2021-03-10]")
    assert desk.eod("02-01").open_breaks == 1
    desk.book.terminate("T", fee=0, **on("02-02"))
    assert desk.eod("02-02").open_breaks == 0
