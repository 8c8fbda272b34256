"""Taking back an end of day for a wrong, later date."""

import json

import pytest

from lifecycle import LifecycleError
from tests.desk import day, half_up, month_days, on, price

VIEWS = (
    "settlements",
    "payments",
    "fixings",
    "rolls",
    "valuations",
    "pnl",
    "observations",
    "trades",
)


def shown(desk):
    return {view: sorted(map(str, desk.rows(f"table {view}"))) for view in VIEWS}


def test_every_view_is_as_it_was_and_the_journal_has_both(running):
    before = shown(running)
    running.price("01-20", 60)
    assert "rewind --to 2021-02-10" in running.eod("10-02").warnings[0]
    assert running.book.rewind(day("02-10"), reason="swapped", dry_run=True).settlements == 2
    assert shown(running) != before
    running.book.rewind(day("02-10"), reason="swapped")
    assert (shown(running), running.breaks(), running.book.verify(day("02-10"))) == (before, [], [])
    *_, settled, rewound = map(json.loads, running.cli("events").stdout.splitlines())
    assert (rewound["kind"], rewound["payload"]["voids"]) == ("rewind", [settled["sequence"]])
    assert running.eod("02-11").settled == 1  # the corrected price is still in good time


def test_values_that_saw_the_wrong_run_still_reproduce(running):
    running.trade(trade_id="LATE")
    running.eod("05-03")
    running.eod("02-11")
    running.book.rewind(day("02-11"), reason="swapped")
    running.eod("02-12")
    assert running.pnl("02-12", "LATE")["total"] == pytest.approx(running.pnl("02-12")["total"])
    assert running.book.verify(day("02-11")) == running.book.verify(day("02-12")) == []


def test_what_was_imported_meanwhile_counts_from_the_next_day(running):
    running.eod("03-03")
    running.load("reference", "[calendar.DESK]\nholidays = [2021-03-22]")
    running.trade(quantity=2000, correct=True)
    running.book.rewind(day("02-10"), reason="swapped")
    running.eod("02-11")
    assert running.value("select sum(quantity) from periods") == 6000
    assert running.value("select sum(amount) from settlements") == 2 * running.cash()[0][3]
    running.load("reference", "[calendar.DESK]\nholidays = [2021-03-23]")
    running.eod("02-12")
    assert running.pnl("02-12")["amendment"] != 0
    assert running.book.verify(day("02-11")) == []


def test_a_trade_event_of_a_later_date_stays_with_a_warning(running):
    running.eod("03-03")
    running.book.cancel("T", **on("03-03"))
    assert "T (cancel, 2021-03-03)" in running.book.rewind(day("02-10"), reason="x").warnings[0]


def test_released_cash_and_signed_dates_refuse_it(running):
    running.book.release([1])
    running.eod("03-01")
    running.book.release([2])
    with pytest.raises(LifecycleError, match=r"1 payment already released: 2 \(ACME"):
        running.book.rewind(day("02-10"), reason="swapped")
    running.eod("03-02", "03-03")
    running.book.sign_off(day("03-02"))
    with pytest.raises(LifecycleError, match="2021-03-02 is signed off"):
        running.book.rewind(day("03-01"), reason="swapped")
    assert running.book.rewind(day("03-02"), reason="swapped").dates == [day("03-03")]


def test_a_holiday_moves_a_period_that_is_settled_no_more(running):
    running.eod("03-03")
    running.load("reference", "[calendar.DESK]\nholidays = [2021-02-22]")
    running.book.rewind(day("02-10"), reason="swapped")
    assert (running.breaks(), running.eod("03-01").open_breaks) == ([], 0)
    prices = [price(each) for each in month_days(2) if each != day("02-22")]
    assert running.cash()[1][3] == 1000 * (half_up(sum(prices) / len(prices), 3) - 50)
    assert running.book.verify(day("02-10")) == []
