"""Trade events, corrections, substitutes, reference changes, sign-off and payments."""

import json
import subprocess
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import psycopg
import pytest

from lifecycle import LifecycleError, open_book
from tests.desk import LIFECYCLE, average, day, half_up, month_days, price

JANUARY = 1000 * (average(1) - 50)


def on(when):
    return {"day": day(when), "reason": "agreed by phone"}


@pytest.fixture
def running(desk):
    """Trade T on 10 February: January is paid, and February is pricing."""
    desk.market().trade()
    desk.eod("02-09", "02-10")
    return desk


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


def difference(changed):
    return 1000 * (average(1, {day(when): x for when, x in changed.items()}) - average(1))


@pytest.mark.parametrize(
    ("run", "released", "due"),
    [("02-02", False, "02-05"), ("02-02", True, "02-09"), ("02-08", False, "02-15")],
)
def test_a_corrected_price_is_adjusted_once(desk, run, released, due):
    desk.market().trade()
    desk.eod("02-01")
    desk.book.release([1] * released)
    desk.price("01-20", 60)
    desk.eod(run)
    desk.eod(run, "02-12")
    assert desk.cash()[1:] == [(1, "adjustment", day(due), difference({"01-20": 60}))]
    assert desk.value("select count(*) from payments") == (1 if due == "02-05" else 2)


@pytest.mark.parametrize("approve", [True, False])
def test_a_late_correction_waits_for_a_decision_while_a_timely_one_goes_through(running, approve):
    running.price("01-11", 60)
    running.price("01-12", 61)  # exactly 30 days before the run
    assert running.eod("02-11").open_breaks == running.eod("02-12").open_breaks == 1
    assert sum(row[3] for row in running.cash()) == JANUARY + difference({"01-12": 61})
    running.book.decide(running.breaks()[0]["break_id"], approve=approve, reason="ruled")
    running.price("01-29", 40)
    assert running.eod("02-15").open_breaks == 0
    changed = {"01-12": 61, "01-29": 40} | ({"01-11": 60} if approve else {})
    assert sum(row[3] for row in running.cash()) == JANUARY + difference(changed)
    assert running.book.verify() == []


def test_a_late_correction_that_is_taken_back_closes_its_break(running):
    running.price("01-05", 60)
    assert running.eod("02-11").open_breaks == 1
    running.price("01-05", price(day("01-05")))
    assert (running.eod("02-12").open_breaks, len(running.cash())) == (0, 1)


def test_a_substitute_binds_only_its_scope(desk):
    others = [
        {"trade_id": name, "counterparty": party}
        for name, party in [("U", "ACME"), ("V", "BOREAL")]
    ]
    desk.market(without=["01-12"]).trade({}, *others)
    desk.book.set_fixing("OIL", price=61, trade_id="U", **on("01-12"))
    desk.book.set_fixing("OIL", price=60, counterparty="acme", **on("01-12"))
    desk.trade(trade_id="W")
    assert desk.eod("02-01").open_breaks == 1
    settled = desk.rows("select trade_id, amount from settlements order by 1")
    assert settled == [
        (name, JANUARY + difference({"01-12": x})) for name, x in [("T", 60), ("U", 61), ("W", 60)]
    ]
    desk.book.set_fixing("OIL", price=62, **on("01-12"))
    assert desk.eod("02-02").open_breaks == 0
    shown = desk.rows(
        "select price from observations where pricing_date = '2021-01-12' order by trade_id"
    )
    assert (shown, desk.book.verify()) == ([(60,), (61,), (62,), (60,)], [])


@pytest.mark.parametrize("scope", [{}, {"counterparty": "ACME"}])
@pytest.mark.parametrize("approve", [True, False])
def test_when_the_real_price_turns_up_a_break_asks_which_counts(desk, scope, approve):
    desk.market(without=["01-12"]).trade(end="2021-01")
    desk.book.set_fixing("OIL", price=60, **scope, **on("01-12"))
    desk.eod("02-01")
    desk.price("01-12", 55, correct=False)
    assert (desk.eod("03-01").open_breaks, len(desk.cash())) == (1, 1)
    desk.book.decide(desk.breaks()[0]["break_id"], approve=approve, reason="ruled")
    assert desk.eod("03-02").open_breaks == 0
    assert sum(row[3] for row in desk.cash()) == JANUARY + difference(
        {"01-12": 55 if approve else 60}
    )
    assert desk.book.verify() == []


def test_a_published_price_takes_no_substitute(running):
    with pytest.raises(LifecycleError, match="was published"):
        running.book.set_fixing("OIL", price=60, **on("01-12"))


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


def test_payments_net_by_entity_and_counterparty_or_by_trade(desk):
    desk.market().load("reference", "[counterparty.GROSS]\nnetting = 'trade'")
    names = [
        ("A", "ACME", "main"),
        ("B", "ACME", "main"),
        ("C", "ACME", "uk"),
        ("D", "GROSS", "main"),
        ("E", "GROSS", "main"),
    ]
    desk.trade(*({"trade_id": t, "counterparty": c, "entity": e} for t, c, e in names))
    desk.eod("02-01")
    assert desk.rows("select trade_id, amount from payments order by payment_id") == [
        (None, 2 * JANUARY),
        (None, JANUARY),
        ("D", JANUARY),
        ("E", JANUARY),
    ]


def test_a_payment_goes_from_due_to_released_to_paid_and_then_stands(running):
    assert "overdue" in running.cli("status").stdout
    with pytest.raises(LifecycleError, match="release it first"):
        running.book.mark_paid([1], bank_reference="FT1")
    assert (
        running.cli("payment", "release", "--due-by", "2021-02-05", "--actor", "ops").returncode
        == 0
    )
    running.book.mark_paid([1], bank_reference="FT1")
    assert running.rows("select status, released_by, paid_by, bank_reference from payments") == [
        ("paid", "ops", "tester", "FT1")
    ]
    assert "overdue" not in running.cli("status").stdout


@pytest.mark.parametrize(
    "statement",
    [
        "update events set actor = 'x'",
        "delete from prices",
        "truncate settlements",
        "update settlements set amount = 0",
        "update payments set amount = 0",
        "update payments set status = 'due'",
        "delete from valuations",
        "delete from valuation_sets",
    ],
)
def test_the_database_itself_guards_history(running, statement):
    running.book.release([1])
    with running.admin() as admin, pytest.raises(psycopg.Error, match="is refused"):
        admin.execute(statement)


def test_following_events_misses_and_repeats_none_under_concurrent_writers(desk):
    def write(n):
        with open_book(desk.url) as book:
            for m in range(5):
                text = desk.trades_text({"trade_id": f"{n}-{m}", "index": "WTI"})
                book.load("trades", desk.file(f"{n}.csv", text), dry_run=m == 2)

    command = [LIFECYCLE, "events", "--after", "1", "--follow"]
    with subprocess.Popen(
        command, env={"LIFECYCLE_DATABASE_URL": desk.url}, stdout=subprocess.PIPE
    ) as reader:
        try:
            with ThreadPoolExecutor(4) as pool:
                list(pool.map(write, range(4)))
            events = [json.loads(reader.stdout.readline()) for _ in range(16)]
        finally:
            reader.terminate()
    assert [event["sequence"] for event in events] == list(range(2, 18))
    assert len({event["trade_id"] for event in events}) == 16
    assert Decimal(events[0]["payload"]["trade"]["parts"][0]["quantity"]) == 1000


def test_a_period_that_a_holiday_set_free_counts_once_on_an_earlier_date(desk):
    desk.market(without=["01-12"]).trade()
    desk.eod("01-29", "02-01")
    before = desk.npv("01-29")
    desk.load("reference", "[calendar.DESK]\nholidays = [2021-01-12]")
    desk.eod("02-02")
    assert (desk.eod("01-29").open_breaks, desk.npv("01-29")) == (0, before)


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
    with pytest.raises(LifecycleError, match="--to"):
        running.book.correct("T", {"fixed_price": 51}, **on("02-10"))
    done = running.book.correct("T", {"fixed_price": 51}, last=day("01-31"), **on("02-10"))
    assert done.value_after - done.value_before == pytest.approx(-1000, abs=2)


def test_an_amended_quantity_is_whole_whatever_was_terminated(running):
    running.book.terminate("T", fee=0, percent=50, **on("02-10"))
    running.book.amend("T", {"quantity": 2000}, first=day("03-01"), **on("02-10"))
    assert running.rows("select quantity from periods order by period") == [
        (1000,),
        (500,),
        (2000,),
    ]


def test_other_terms_let_no_late_correction_through_and_a_waiver_binds_no_later_trade(running):
    running.price("01-05", 60)
    running.eod("02-11")
    running.book.correct("T", {"payment_lag": 6}, **on("02-12"))
    assert (running.eod("02-12").open_breaks, len(running.cash())) == (1, 1)
    running.book.decide(running.breaks()[0]["break_id"], approve=False, reason="too late")
    running.book.correct("T", {"payment_lag": 7}, **on("02-15"))
    running.trade(trade_id="U", payment_lag=6)
    assert (running.eod("02-15").open_breaks, len(running.cash())) == (0, 1)
    assert running.cash("U")[0][3] == JANUARY + difference({"01-05": 60})
    assert running.book.verify(day("02-15")) == []


def test_substitutes_follow_the_counterparty_and_are_not_seen_before_their_day(desk):
    desk.market(without=["01-12"]).trade({}, {"trade_id": "U", "counterparty": "BOREAL"})
    desk.book.set_fixing("OIL", price=34, counterparty="ACME", **on("01-12"))
    desk.book.set_fixing("OIL", price=55, counterparty="BOREAL", **on("01-12"))
    desk.trade(trade_id="V")
    desk.eod("01-05")
    assert desk.npv("01-05", "V") == desk.npv("01-05")
    desk.book.correct("T", {"counterparty": "BOREAL"}, **on("01-20"))
    desk.eod("02-01")
    assert desk.cash() == desk.cash("U") != desk.cash("V")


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


def test_an_event_and_a_corrected_price_in_one_run_keep_their_causes(desk):
    desk.market(rate=0).trade(end="2021-01")
    desk.eod("02-08")
    desk.price("01-20", price(day("01-20")) + 21)
    desk.book.correct("T", {"fixed_price": 47}, **on("02-09"))
    desk.eod("02-09")
    assert (desk.pnl("02-09")["amendment"], desk.pnl("02-09")["correction"]) == (3000, 1000)


def test_a_holiday_on_an_explicit_pricing_date_leaves_the_trade_open_to_events(desk):
    desk.market().trade(start="2021-03", pricing_dates="2021-03-10")
    desk.load("reference", "[calendar.DESK]\nholidays = [2021-03-10]")
    assert desk.eod("02-01").open_breaks == 1
    desk.book.terminate("T", fee=0, **on("02-02"))
    assert desk.eod("02-02").open_breaks == 0


def test_restating_an_earlier_date_closes_no_break_of_a_later_one(desk):
    desk.market(last="01-08").trade(start="2021-03")
    desk.eod("01-20", "01-22")
    desk.load("rates", "date,currency,tenor,rate_pct\n2021-01-13,USD,1Y,5")
    desk.eod("01-20")
    assert [each["kind"] for each in desk.breaks()] == ["missing_curve", "missing_rates"]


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


def test_a_novation_is_undone_only_once_the_new_trade_is_cancelled(running):
    running.book.novate("T", to="BOREAL", new_id="U", **on("02-10"))
    with pytest.raises(LifecycleError, match="cancel that trade first"):
        running.book.undo("T", **on("02-10"))
    running.book.cancel("U", **on("02-10"))
    running.book.undo("T", **on("02-10"))
    assert running.rows("select distinct trade_id, count(*) from periods group by 1") == [("T", 3)]
