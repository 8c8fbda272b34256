"""P&L as reported, its months, and the lock on signed-off dates."""

import psycopg
import pytest
from pytest import approx

from jobs import end_of_day
from lifecycle import LifecycleError, open_book
from lifecycle.store import migrate
from lifecycle.store.connection import connect
from tests.desk import JANUARY, Desk, day, on, price
from tests.jobs.test_feeds import inbox, rejection
from tests.jobs.test_scheduler import work
from tests.store import format1

MONTH = "select opening_npv, realised, unrealised, closing_npv from monthly where month = %s"


def figures(desk, query, *parameters):
    return [float(each) for row in desk.rows(query, *parameters) for each in row]


def reported(desk, last):
    query = "select * from pnl_as_reported where valuation_date <= %s order by 2, 1"
    return desk.rows(query, day(last))


def restatements(desk):
    query = "select valuation_date, restatement from pnl_as_reported where restatement <> 0"
    return {when: float(amount) for when, amount in desk.rows(query)}


def assert_sums_agree(desk):
    sums = """select (select sum(total) from book_values) as restated,
        (select sum(total) from pnl_as_reported) as reported,
        sum(realised + unrealised) as months, sum(reporting_total) as converted from monthly"""
    restated, *others = figures(desk, sums)
    assert others == approx([restated] * 3, abs=1e-4)


@pytest.fixture
def closed(desk):
    """January is signed off. With no discounting, 21 on one of its 21 prices is worth 1,000."""
    desk.market(rate=0).trade()
    desk.eod("01-27")
    desk.eod("01-29")
    desk.book.sign_off(day("01-29"))
    return desk


def raise_a_price(desk, by=21):
    return desk.price("01-12", price(day("01-12")) + by)


def test_signed_off_dates_stand_through_restatements_and_pruning(closed):
    signed, january = reported(closed, "01-29"), closed.npv("01-29")
    assert "2021-01-29 is signed off" in raise_a_price(closed).warnings[-1]
    assert closed.eod("01-27", "01-29").reopened  # the 28th is run for the first time
    assert restatements(closed) == approx({day("02-01"): 1000})
    assert figures(closed, MONTH, "2021-01") == approx([0, 0, january, january])
    assert_sums_agree(closed)
    closed.book.sign_off(day("01-29"), again=True)
    closed.book.sign_off(day("01-28"))
    closed.eod("02-01")
    closed.book.rewind(day("01-29"), reason="too soon")
    closed.eod("02-02")
    closed.eod("02-26")
    closed.book.sign_off(day("02-26"))
    assert reported(closed, "01-29") == signed
    signed, february = reported(closed, "02-26"), closed.npv("02-26")

    closed.book.prune(day("03-01"))
    closed.book.terminate("T", fee=100, **on("02-02"))
    for when in ("01-27", "02-02", "02-26", "03-01"):
        closed.eod(when)
    closed.book.prune(day("03-01"))
    assert reported(closed, "02-26") == signed
    assert restatements(closed) == approx({day("02-02"): 1000, day("03-01"): 100 - february})
    assert figures(closed, MONTH, "2021-02") == approx(
        [january, float(JANUARY) + 1000, february - january, february]
    )
    assert figures(closed, MONTH, "2021-03") == approx([february, 100, -february, 0])
    to_date = "select month_to_date, year_to_date from reported_to_date where valuation_date = %s"
    assert figures(closed, to_date, day("03-01")) == approx([100 - february, float(JANUARY) + 1100])
    assert_sums_agree(closed)


def test_an_opening_balance_is_no_gain(desk):
    desk.market(rate=0)
    trades = desk.file("trades.csv", desk.trades_text({}))
    desk.book.load("trades", trades, settled_to=day("02-09"))
    desk.eod("02-09", "02-10")
    first, last = desk.npv("02-09"), desk.npv("02-10")
    assert figures(desk, MONTH, "2021-02") == approx([first, 0, last - first, last], abs=1e-5)


def test_translation_ties_pnl_to_the_converted_value(desk):
    rates = {"01-28": 0.8, "01-29": 0.9, "02-01": 0.75}
    desk.market(rate=0).load("reference", '[settings]\nreporting_currency = "EUR"')
    desk.load("fx", "date,pair,rate" + "".join(f"\n{day(d)},USDEUR,{x}" for d, x in rates.items()))
    desk.trade()
    desk.eod("01-28", "02-01")
    first, second, third = map(desk.npv, rates)
    assert figures(desk, "select translation from totals order by valuation_date") == approx(
        [0, first * 0.1, second * -0.15]
    )
    assert figures(desk, "select reporting_total from monthly order by month") == approx(
        [second * 0.9, third * 0.75 - second * 0.9]
    )


def test_a_locked_date_changes_only_when_reopened(closed):
    assert closed.load("reference", '[settings]\nclosed_dates = "refuse"').warnings == []
    assert closed.eod("01-29").warnings == ()
    for change in (
        lambda: raise_a_price(closed),
        lambda: closed.trade(trade_id="LATE"),
        lambda: closed.book.cancel("T", **on("01-29")),
        lambda: closed.load("reference", "[index.OIL]\nroll_days = 2"),
        lambda: closed.eod("01-28"),
    ):
        with pytest.raises(LifecycleError, match=r"2021-01-29 is signed off.*--reopen"):
            change()
    assert closed.value("select count(*) from valuation_dates") == 2
    assert closed.rows("select * from stale_dates") == []
    done = closed.book.terminate("T", fee=5, reopen=True, **on("01-29"))
    assert "signed off" in done.warnings[-1]
    with pytest.raises(LifecycleError, match="--reopen"):
        closed.eod("01-29")
    assert [kind for _, kind, _, _ in closed.cash()] == ["period"]  # and no fee
    assert end_of_day(closed.book, day("01-29"), reopen=True)[0].reopened
    assert not closed.eod("02-01").reopened


def test_the_database_guards_what_was_reported(closed):
    with closed.admin() as admin:
        for statement in (
            "delete from frozen_sets",
            "insert into frozen_sets values ('2021-01-28', 9, 1)",
            "insert into restatements values ('2021-01-27', 1, 5, 0)",
            "delete from book_totals where set_id = 1",
            "update valuation_sets set is_pruned = true where set_id = 1;"
            "delete from valuations where set_id = 1",
            "insert into packed_pnl (set_id) values (1); delete from packed_pnl",
        ):
            with pytest.raises(psycopg.Error, match="is refused"):
                admin.execute(statement)


def test_the_upgrade_rebuilds_earlier_sign_offs_from_their_sets(closed, empty_url):
    raise_a_price(closed)
    closed.eod("01-27", "02-01")
    closed.book.sign_off(day("02-01"))
    format1.build(empty_url, backup=format1.RESTATED)  # the same story, as format 1 stored it
    with connect(empty_url, check=False) as db:
        migrate.upgrade(db)
    with open_book(empty_url) as book:
        upgraded = Desk(book, empty_url, closed.folder)
        assert reported(upgraded, "02-01") == reported(closed, "02-01")
        assert restatements(upgraded) == approx({day("02-01"): 1000})


def test_a_restatement_stays_in_a_month_that_has_business_days_left(desk):
    desk.market(rate=0, last="01-29").trade()
    desk.eod("01-27")
    desk.book.sign_off(day("01-27"))
    raise_a_price(desk)
    desk.eod("01-27")
    assert restatements(desk) == approx({day("01-28"): 1000})
    desk.load("reference", "[calendar.OTHER]\nholidays = [2021-01-28, 2021-01-29]")
    assert restatements(desk) == approx({day("02-01"): 1000})


def test_what_bears_on_no_figure_passes_the_lock_and_leaves_no_date_stale(closed):
    for change in (
        '[settings]\nclosed_dates = "refuse"\n[accounts]\ncash = "1"',
        '[accounts]\ncash = "2"\n[counterparty.ACME]\nnetting = "entity"',
        '[counterparty.ACME]\nnetting = "trade"\n[settings]\nnew_counterparties = "refuse"',
    ):
        assert closed.load("reference", change).warnings == []
    assert closed.rows("table stale_dates") == []
    assert not closed.eod("01-29").reopened


def test_new_bank_details_pass_the_lock(closed):
    closed.load("reference", '[settings]\nclosed_dates = "refuse"')
    for iban in ("DE89370400440532013000", "GB82WEST12345698765432"):
        done = closed.load("reference", f'[counterparty.ACME.accounts.USD]\niban = "{iban}"')
        assert done.warnings == []
    assert closed.rows("table stale_dates") == []


def test_the_lock_holds_substitutes_decisions_and_feeds(desk):
    desk.market(rate=0, without=["01-12"], last="01-29").trade()
    desk.eod("01-29")
    desk.book.sign_off(day("01-29"))
    desk.load("reference", '[settings]\nclosed_dates = "refuse"')

    def needs_reopening(method, *arguments, **options):
        with pytest.raises(LifecycleError, match="--reopen"):
            method(*arguments, **options)
        assert "signed off" in method(*arguments, reopen=True, **options)

    needs_reopening(desk.book.set_fixing, "OIL", price=51, **on("01-12"))
    needs_reopening(desk.book.withdraw_fixing, "OIL", **on("01-12"))
    desk.book.set_fixing("OIL", price=51, reopen=True, **on("01-12"))
    end_of_day(desk.book, day("01-29"), reopen=True)

    schedule, late = inbox(desk), "date,symbol,contract,price\n2021-01-12,FUT,2021-02,53"
    desk.file("in/late.csv", late)
    work(desk, "2021-01-29T12:00", schedule)
    assert "signed off" in rejection(desk)

    desk.book.load("prices", desk.file("late.csv", late), reopen=True)
    end_of_day(desk.book, day("01-29"), reopen=True)
    (asked,) = desk.breaks()
    needs_reopening(desk.book.decide, asked["break_id"], approve=True, reason="published")


def test_verify_audits_what_was_reported(closed):
    raise_a_price(closed)
    closed.eod("01-27", "02-01")
    closed.book.sign_off(day("02-01"))
    closed.book.prune(day("02-01"))
    assert closed.book.verify() == []
    for table, change, back in (
        ("restatements", "amount = amount + 1", "amount = amount - 1"),
        ("frozen_sets", "set_id = -set_id", "set_id = -set_id"),
        ("packed_pnl", "total[1] = total[1] + 1", "total[1] = total[1] - 1"),
    ):
        with closed.admin() as admin:
            admin.execute("set session_replication_role = replica")
            admin.execute(f"update {table} set {change}")
            assert any(table in each for each in closed.book.verify())
            admin.execute(f"update {table} set {back}")
