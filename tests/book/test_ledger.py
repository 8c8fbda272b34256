"""What a sign-off posts. January's cash is due on 5 February."""

from decimal import Decimal

import psycopg
import pytest

from jobs import run_job
from lifecycle import open_book
from lifecycle.errors import InputError
from lifecycle.reports import query
from lifecycle.store import migrate
from lifecycle.store.connection import connect
from tests.desk import JANUARY, Desk, day, half_up, on
from tests.ledger import check_balances, posted
from tests.store import format1
from tests.store.helpers import role


def close(desk, when, run=True):
    if run:
        desk.eod(when)
    desk.book.sign_off(day(when), again=True)
    check_balances(desk, day(when))
    assert desk.book.verify() == []


def by_book(desk, account):
    query = "select book, sum(amount) from ledger where account = %s group by 1"
    return {book: amount for book, amount in desk.rows(query, account) if amount}


def test_an_operator_posts_a_part_payment_across_books_and_its_recall(desk):
    with role(desk, "operator") as ops:
        ops.market().trade(
            {"trade_id": "A", "book": "air", "quantity": 3000},
            {"trade_id": "B", "book": "sea", "direction": "sell"},
        )
        ops.eod("02-08")
        ops.book.mark_paid([1], amount=Decimal(1000), day=day("02-08"))
        close(ops, "02-08", run=False)
        assert by_book(desk, "realised_pnl") == {"air": -3 * JANUARY, "sea": JANUARY}
        assert by_book(desk, "cash") == {"air": 1500, "sea": -500}
        assert by_book(desk, "receivables") == {"air": 3 * JANUARY - 1500, "sea": 500 - JANUARY}
        ops.book.recall(1, reason="bounced")
        assert desk.book.verify() == []
        close(ops, "02-09")
        assert by_book(desk, "cash") == {}


def test_books_whose_payment_nets_to_nothing_settle_with_each_other(desk):
    desk.market().trade({"book": "air"}, {"trade_id": "B", "book": "sea", "direction": "sell"})
    close(desk, "02-08")
    assert by_book(desk, "receivables") == {}
    assert by_book(desk, "cash") == {"air": JANUARY, "sea": -JANUARY}


def test_what_the_values_counted_is_posted_though_no_settle_job_has_run(desk):
    desk.market().trade()
    run_job(desk.book, "value", day("02-08"))
    close(desk, "02-08", run=False)
    assert posted(desk, day("02-08"))["USD", "receivables"] == JANUARY
    close(desk, "02-09")
    assert desk.value("select count(distinct entry_id) from ledger where kind = 'due'") == 1


def test_closing_an_earlier_date_or_again_leaves_later_balances(desk):
    desk.market().trade()
    desk.eod("01-20")
    close(desk, "02-08")
    later = posted(desk, day("02-08"))
    close(desk, "01-20", run=False)
    first = posted(desk, day("01-20"))
    desk.price("01-12", 70)
    close(desk, "01-20")
    assert posted(desk, day("01-20")) != first
    assert posted(desk, day("02-08")) == later


def test_a_merge_moves_no_amount_and_a_new_book_takes_the_balances(desk):
    desk.market().trade({"book": "air"}, {"trade_id": "B", "book": "air", "counterparty": "BOREAL"})
    close(desk, "02-08")
    desk.book.rename_counterparty("BOREAL", "ACME", reason="merged")
    assert desk.rows("select distinct counterparty from ledger") == [("ACME",)]
    assert desk.book.verify() == []
    close(desk, "02-09")
    assert desk.rows("select distinct kind from ledger where entry_date = '2021-02-09'") == [
        ("revaluation",)
    ]
    desk.book.correct("B", {"book": "sea"}, **on("02-10"))
    close(desk, "02-10")
    assert by_book(desk, "realised_pnl") == {"air": -JANUARY, "sea": -JANUARY}


def test_an_opening_balance_is_equity_even_if_its_date_was_pruned(desk):
    desk.market().trade(settled_to="2021-02-08")
    desk.eod("02-08", "02-09")
    opening = desk.value("select sum(opening) from pnl")
    gain = desk.value("select sum(total) from pnl")
    assert desk.book.prune(day("02-09")).dates == [day("02-08")]
    close(desk, "02-09", run=False)
    found = posted(desk, day("02-09"))
    assert found["USD", "opening_equity"] == -opening != 0
    assert abs(found["USD", "unrealised_pnl"] + gain) < 0.001


def test_accounts_take_the_users_codes(desk):
    desk.market().trade()
    desk.load("reference", '[accounts]\nreceivables = "0120"')
    close(desk, "02-08")
    desk.load("reference", '[accounts]\nrealised_pnl = "7000"')
    codes = dict(desk.rows("select account, code from ledger where code is not null"))
    assert codes == {"receivables": "0120", "realised_pnl": "7000"}
    with pytest.raises(InputError, match="receivables"):
        desk.load("reference", '[accounts]\nrecievables = "1"')


def test_the_database_keeps_the_ledger_and_verify_sees_past_it(desk):
    desk.market().trade()
    close(desk, "02-08")
    with desk.admin() as admin:
        for statement in (
            "update ledger_lines set amount = 0",
            "delete from ledger_lines",
            "truncate ledger_lines",
            """insert into ledger_lines select entry_id + 9, account, sequence, entry_date, kind,
               entity, book, counterparty, currency, amount from ledger_lines""",
        ):
            with pytest.raises(psycopg.Error, match="refused"):
                admin.execute(statement)
        admin.execute("set session_replication_role = replica")
        admin.execute("update ledger_lines set amount = 2 * amount where kind = 'due'")
    found = "\n".join(desk.book.verify())
    assert "its entries are not those" in found
    assert f"realised_pnl: balance is {half_up(-2 * JANUARY, 2)}" in found


def test_the_hedge_summary_weights_the_open_periods(desk):
    desk.market().trade(
        {"end": "2021-04"},
        {"trade_id": "B", "start": "2021-03", "quantity": 3000, "fixed_price": 55},
        {"trade_id": "C", "start": "2021-03", "type": "collar", "floor_price": 45},
    )
    desk.eod("02-08")
    assert desk.rows(
        """select quarter, index_name, type, unit, currency, quantity, fixed_price, floor_price
           from hedge_summary order by quarter, type"""
    ) == [
        ("2021-Q1", "OIL", "collar", "bbl", "USD", 1000, 50, 45),
        ("2021-Q1", "OIL", "swap", "bbl", "USD", 5000, 53, None),
        ("2021-Q2", "OIL", "swap", "bbl", "USD", 1000, 50, None),
    ]


def test_the_hedge_summary_is_printed_quarter_by_quarter(desk):
    desk.market().trade({"end": "2021-04"}, {"trade_id": "B", "index": "OIL-2", "end": "2021-04"})
    with connect(desk.url) as db, query.view(db, "hedge_summary", query.Filters()) as table:
        printed = [(row["quarter"], row["index_name"]) for row in table.records()]
    assert printed == [(q, index) for q in ("2021-Q1", "2021-Q2") for index in ("OIL", "OIL-2")]


def test_a_book_of_format_1_starts_its_ledger_at_its_next_sign_off(empty_url, tmp_path):
    format1.build(empty_url)
    with connect(empty_url, check=False) as db:
        migrate.upgrade(db)
    with open_book(empty_url) as book:
        desk = Desk(book, empty_url, tmp_path)
        assert desk.rows("table ledger") == []
        close(desk, "02-10", run=False)
        spread = 1000 * Decimal("-0.25")  # each contract is that much under the next
        assert posted(desk, day("02-10"))["USD", "realised_pnl"] == -(JANUARY + spread)


def test_the_ledger_is_printed_entry_by_entry_and_filtered_by_date(desk):
    desk.market().trade({}, {"trade_id": "B", "counterparty": "BOREAL"})
    close(desk, "01-29")
    close(desk, "02-08")
    on_the_day = query.Filters(first=day("02-08"), last=day("02-08"))
    with connect(desk.url) as db, query.view(db, "ledger", on_the_day) as table:
        printed = [(row["entry_id"], row["account"]) for row in table.records()]
    wanted = "select entry_id, account from ledger where entry_date = '2021-02-08'"
    assert printed == sorted(desk.rows(wanted)) != []
