"""`verify` finds a tampered row in each derived table."""

import pytest

from tests.desk import day

TAMPERINGS = [
    (
        "update trades set currency = 'EUR' where trade_id = 'T'",
        "trades, trade_id T version 1: currency",
    ),
    ("insert into trades values (99, 'GHOST', 'USD')", "GHOST"),
    ("update trade_versions set counterparty = 'X' where trade_key = 1", "counterparty is X"),
    ("update trade_versions set valid_to = '2021-03-01' where trade_key = 1", "valid_to"),
    (
        "update strips set fixed_price = 49 where trade_key = 1",
        "fixed_price is 49, and should be 50",
    ),
    ("delete from schedule_periods where position = 2", "schedules, trade_id T"),
    ("update periods set end_date = end_date + 1", "end_date"),
    ("update period_versions set payment_date = payment_date + 1", "payment_date"),
    ("update windows set days[1] = days[1] - 1", "observations"),
    (
        "update fixings set price = 1 where day = '2021-01-05'",
        "fixings, index_name OIL day 2021-01-05: price is 1",
    ),
    ("delete from rolls", "rolls"),
    ("update period_prices set floating = floating + 1", "floating"),
    (
        """update period_prices
           set inputs = (inputs::jsonb || '{"OIL 2021-01-05 2021-02": "1"}')::json""",
        "observations of OIL",
    ),
    (
        "update settlements set amount = amount + 0.01 where slot = 1",
        "settlements, trade_id T period 1",
    ),
    ("update settlements set floating_price = 1 where slot = 1", "floating_price is 1"),
    ("delete from settlements where kind = 'premium'", "settlements, trade_id CAP"),
    ("update payments set amount = 0", "payments, payment_id 1: amount is 0"),
    ("update payments set status = 'paid'", "nothing accounts for it"),
    ("update prices set price = price + 1 where day = '2021-01-05'", "observations of OIL"),
    ("delete from prices where day = '2021-06-01'", "prices, event"),
    ("delete from events where sequence = 2", "the journal jumps"),
    ("delete from holidays where holiday_date = '2021-01-01'", "holidays"),
    ("update contracts set last_trade_date = '2021-01-01' where symbol = 'FUT'", "contracts"),
    ("update indices set decimals = 1", "indices"),
    ("update valuations set unaccrued = unaccrued + 0.01", "trade_id T: unaccrued"),
    ("update valuations set carry = 0", "carry"),
    ("update book_totals set total = 0", "book_totals"),
    ("update period_marks set discount = 1", "period_marks"),
    ("update option_marks set unit_values[2] = 0", "option_marks"),
    ("update discount_marks set factor = 1", "discount_marks"),
    ("update fx_marks set rate = 2", "fx_marks"),
    ("update positions set delta = 0", "positions"),
]


@pytest.fixture(scope="module")
def sound(open_desk):
    with open_desk() as desk:
        desk.market().load("vols", "date,symbol,vol_pct\n2021-01-01,FUT,30")
        desk.trade(
            {}, {"trade_id": "CAP", "type": "cap", "premium": 10, "premium_date": "2021-01-06"}
        )
        desk.eod("01-29", "02-01")
        assert desk.book.verify(day("02-01")) == []
        yield desk


@pytest.mark.parametrize(("statement", "told"), TAMPERINGS)
def test_a_tampered_row_is_named(sound, statement, told):
    from lifecycle.audit import differences
    from lifecycle.store.connection import connect

    with connect(sound.url) as db, db.writing(dry_run=True):
        db.link.execute("set local session_replication_role = replica")  # past the triggers
        assert db.link.execute(statement).rowcount
        found = list(differences(db, day("02-01")))
    assert any(told in line for line in found), found


def test_a_false_floating_price_is_named_though_its_period_was_corrected_since(desk):
    desk.market().trade(spread="0.5")
    desk.eod("01-29")
    desk.price("01-28", 70)
    desk.eod("02-01")
    assert desk.book.verify() == []
    with desk.admin() as admin:
        admin.execute("set session_replication_role = replica")  # past the triggers
        admin.execute("update settlements set floating_price = 1 where kind = 'period'")
    (found,) = desk.book.verify()
    assert "trade_id T period 1: floating_price is 1" in found
