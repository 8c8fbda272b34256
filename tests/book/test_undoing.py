"""Taking trade events back."""

import pytest

from lifecycle import LifecycleError
from tests.desk import JANUARY, average, day, on

PAID = [JANUARY, 1000 * (average(2) - 50), 1000 * (average(3) - 50)]


def paid(desk):
    desk.eod("04-30")
    assert desk.book.verify(day("02-10")) == []
    return desk.rows(
        """select trade_id, sum(amount) from settlements group by 1
           having sum(amount) <> 0 order by 1"""
    )


def test_two_events_go_in_one_step(running):
    running.book.terminate("T", fee=500, percent=40, **on("02-10"))
    running.book.amend("T", {"fixed_price": 60}, first=day("03-01"), **on("02-10"))
    running.eod("02-11")
    done = running.book.undo("T", to_version=1, **on("02-12"))
    assert done.summary == "versions 2 (terminate), 3 (amend) taken back"
    assert paid(running) == [("T", sum(PAID))]


def test_an_event_dated_ahead_is_undone_today_and_bars_nothing(running):
    running.book.terminate("T", fee=500, **on("03-15"))
    running.eod("02-11")
    running.book.undo("T", **on("02-12"))
    running.book.terminate("T", fee=70, percent=50, **on("02-11"))
    running.eod("02-11", "02-12")
    assert running.value("select count(*) from valuations where valuation_date = '2021-02-12'") == 1
    assert running.rows(
        "select period from period_valuations where valuation_date = '2021-02-12' order by 1"
    ) == [(2,), (3,)]
    assert paid(running) == [("T", JANUARY + (PAID[1] + PAID[2]) / 2 + 70)]


def test_going_back_to_an_event_that_is_dated_ahead_does_not_hasten_it(running):
    running.book.terminate("T", fee=0, percent=50, **on("03-15"))
    running.book.cancel("T", **on("03-16"))
    running.book.undo("T", **on("02-11"))
    assert paid(running) == [("T", JANUARY + PAID[1] + PAID[2] / 2)]


def test_undoing_a_novation_ends_every_trade_that_came_of_it(running):
    running.book.novate("T", to="BOREAL", new_id="U", **on("02-10"))
    running.book.novate("U", to="CIRRUS", new_id="V", **on("03-10"))
    running.eod("03-11")
    assert "V is cancelled" in running.book.undo("T", **on("03-12")).summary
    for name in "UV":
        with pytest.raises(LifecycleError, match="has been undone"):
            running.book.undo(name, **on("03-12"))
    assert paid(running) == [("T", sum(PAID))]


def test_undoing_that_undo_brings_the_new_trade_back(running):
    running.book.novate("T", to="BOREAL", new_id="U", **on("02-10"))
    running.book.undo("T", **on("02-11"))
    assert "itself an undo" in running.book.undo("T", **on("02-12")).warnings[0]
    assert paid(running) == [("T", JANUARY), ("U", PAID[1] + PAID[2])]


def test_no_correction_puts_a_period_in_both_trades(running):
    running.book.novate("T", to="BOREAL", new_id="U", **on("02-10"))
    with pytest.raises(LifecycleError, match="2021-01-01 to 2021-01-31 is live in both T and U"):
        running.book.correct("U", {"start": "2021-01"}, **on("02-11"))


def test_a_version_that_is_not_earlier_is_refused(running):
    for number in (0, 1, 7):
        with pytest.raises(LifecycleError, match="must be an earlier one"):
            running.book.undo("T", to_version=number, **on("02-11"))
