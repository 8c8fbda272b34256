"""Trade events."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from lifecycle import LifecycleError, open_book
from tests.desk import JANUARY, average, day, on


def test_an_amendment_changes_later_periods_and_no_earlier_day(running):
    before = running.npv("02-10")
    running.book.amend("T", {"quantity": 400, "end": "2021-04"}, first=day("03-01"), **on("02-11"))
    running.eod("05-03")
    running.eod("02-10")
    assert running.npv("02-10") == before
    assert [row[3] for row in running.cash()] == [
        q * (average(n) - 50) for n, q in enumerate([1000, 1000, 400, 400], 1)
    ]


def test_a_dry_run_shows_value_and_cash_and_stores_nothing(running):
    tried = running.book.correct("T", {"fixed_price": 51}, dry_run=True, **on("02-10"))
    assert tried.value_before == pytest.approx(running.npv("02-10"))
    assert [(x.kind, x.payment_date, x.amount) for x in tried.cash] == [
        ("adjustment", day("02-17"), -1000)
    ]
    assert running.value("select version from trades") == 1
    assert running.book.correct("T", {"fixed_price": 51}, **on("02-10")) == tried
    running.eod("02-10")
    assert running.npv("02-10") == pytest.approx(tried.value_after)


@pytest.mark.parametrize("percent", [100, 40])
def test_a_termination_at_market_leaves_the_value_as_it_was(running, percent):
    before = running.npv("02-10")
    running.book.terminate("T", fee="market", percent=percent, **on("02-10"))
    running.eod("02-10")
    assert running.npv("02-10") == pytest.approx(before, abs=0.006)
    assert running.cash()[-1][1:3] == ("fee", day("02-17"))
    assert running.value("select sum(quantity) from periods") == 1000 + 20 * (100 - percent)


def test_a_restrike_moves_the_value_into_a_fee(running):
    before = running.npv("02-10")
    running.book.restrike("T", **on("02-10"))
    running.eod("02-10")
    assert running.npv("02-10") == pytest.approx(before, abs=0.006)
    assert (
        abs(
            running.value(
                "select sum(pv) from period_valuations where valuation_date = '2021-02-10'"
            )
        )
        <= 1
    )


def test_cash_is_never_set_from_an_estimate(desk):
    desk.market(without=["01-12"]).trade()
    with pytest.raises(LifecycleError, match="no firm value"):
        desk.book.terminate("T", fee="market", **on("01-20"))


def test_a_novation_moves_open_periods_with_their_fixings(running):
    running.book.novate("T", to="BOREAL", new_id="U", **on("02-11"))
    running.eod("03-31")
    assert running.rows("select counterparty, amount from payments order by payment_date") == [
        (party, 1000 * (average(n) - 50))
        for n, party in [(1, "ACME"), (2, "BOREAL"), (3, "BOREAL")]
    ]


def test_a_cancellation_reverses_periods_premiums_and_fees(desk):
    desk.market().trade(premium=700, premium_date="2021-01-06")
    desk.book.terminate("T", fee=55, percent=10, **on("02-01"))
    desk.eod("02-10")
    desk.book.cancel("T", **on("02-11"))
    desk.eod("02-11", "04-30")
    assert sorted(row[3] for row in desk.cash() if row[1] == "adjustment") == [-JANUARY, -55, 700]
    assert abs(desk.value("select sum(total) from pnl")) < 0.001


def test_a_wrong_counterparty_gets_its_cash_back(running):
    running.book.correct("T", {"counterparty": "BOREAL"}, **on("02-11"))
    running.eod("02-11")
    assert running.rows("select counterparty, sum(amount) from payments group by 1 order by 1") == [
        ("ACME", 0),
        ("BOREAL", JANUARY),
    ]


def test_a_corrected_payment_date_moves_cash_that_is_still_ahead(desk):
    desk.market().trade()
    desk.eod("02-01")
    desk.book.correct("T", {"payment_lag": 10}, **on("02-02"))
    desk.eod("02-02")
    assert desk.rows("select payment_date, amount from payments order by 1") == [
        (day("02-05"), 0),
        (day("02-12"), JANUARY),
    ]


def test_impossible_events_are_refused_with_the_reason(running):
    book = running.book

    def refusal(call, *terms, **more):
        with pytest.raises(LifecycleError) as caught:
            call("T", *terms, **more)
        return str(caught.value)

    assert "before the trade date" in refusal(book.cancel, **on("01-01"))
    assert "check the year" in refusal(book.cancel, **on("2022-02-11"))
    assert "no period open" in refusal(book.terminate, fee=0, **on("04-01"))
    assert "cannot change" in refusal(book.correct, {"currency": "EUR"}, **on("02-11"))
    assert "trade novate" in refusal(
        book.amend, {"counterparty": "X"}, first=day("03-01"), **on("02-11")
    )
    assert "terms already" in refusal(book.correct, {"quantity": 1000}, **on("02-11"))
    book.correct("T", {"quantity": 5}, **on("02-12"))
    assert "later event" in refusal(book.cancel, **on("02-11"))
    assert "at version 2" in refusal(book.cancel, if_version=1, **on("02-12"))
    book.terminate("T", fee=0, **on("02-12"))
    assert "was terminated" in refusal(book.restrike, **on("02-15"))


def test_two_people_changing_one_trade_keep_both_changes(running):
    def change(terms):
        with open_book(running.url) as book:
            return book.correct("T", terms, **on("02-11")).version

    with ThreadPoolExecutor() as pool:
        assert sorted(pool.map(change, [{"quantity": 7}, {"fixed_price": 9}, {"spread": 2}])) == [
            2,
            3,
            4,
        ]
    assert running.rows("select distinct quantity, fixed_price, spread from periods") == [(7, 9, 2)]


def test_a_corrected_start_bills_only_the_period_that_was_missing(desk):
    desk.market().trade(start="2021-02")
    desk.eod("03-08")
    desk.book.release([1])
    desk.book.correct("T", {"start": "2021-01"}, **on("03-11"))
    desk.eod("03-11")
    due = desk.rows("select payment_date, amount from payments where status = 'due'")
    assert due == [(day("03-18"), JANUARY)]


def test_a_correction_cannot_undo_a_restrike_and_keep_its_fee(running):
    running.book.restrike("T", **on("02-10"))
    done = running.book.correct("T", {"fixed_price": 51}, **on("02-10"))
    assert done.value_after - done.value_before == pytest.approx(-1000, abs=2)


def test_an_amended_quantity_is_whole_whatever_was_terminated(running):
    running.book.terminate("T", fee=0, percent=50, **on("02-10"))
    running.book.amend("T", {"quantity": 2000}, first=day("03-01"), **on("02-10"))
    assert running.rows("select quantity from periods order by period") == [
        (1000,),
        (500,),
        (2000,),
    ]


def test_a_mistaken_termination_is_undone_and_its_fee_reversed(running):
    running.book.terminate("T", fee=900, **on("02-10"))
    running.eod("03-01")
    running.book.undo("T", **on("03-02"))
    running.book.terminate("T", fee=90, **on("03-02"))
    running.eod("04-30")
    cash = [(row[1], row[3]) for row in running.cash()]
    february = 1000 * (average(2) - 50)
    assert sorted(cash) == sorted(
        [("period", JANUARY), ("period", february), ("fee", 900), ("adjustment", -900), ("fee", 90)]
    )
    assert running.book.verify() == []


def test_a_novation_is_undone_after_its_new_trade_was_cancelled(running):
    running.book.novate("T", to="BOREAL", new_id="U", **on("02-10"))
    running.book.cancel("U", **on("02-10"))
    running.book.undo("T", **on("02-10"))
    assert running.rows("select distinct trade_id, count(*) from periods group by 1") == [("T", 3)]


def test_the_list_shows_and_filters_by_index_dates_quantity_and_price(running):
    running.trade(trade_id="U", index="OIL-2", start="2021-04", end="2021-05", fixed_price=47)

    def listed(*flags):
        return running.cli("trade", "list", *flags, "--format", "csv").stdout.splitlines()[1:]

    (row,) = listed("--index", "oil-2", "--from", "2021-05-31", "--quantity", "1000")
    assert ",OIL-2,2021-04-01,2021-05-31,1000,47" in row
    assert [x[0] for x in listed("--price", "48..") + listed("--to", "2021-03-31")] == ["T", "T"]
