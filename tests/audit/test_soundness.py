"""`verify` names what is wrong with a book that equals its journal, as format 1 could leave it."""

from lifecycle.domain.events import Corrected, Undone
from lifecycle.store import booking, trades
from lifecycle.store.connection import connect
from tests.desk import on


def store_unchecked(desk, name, event, version, **terms):
    with connect(desk.url) as db, db.writing():
        old = trades.one(db, name)
        trade = trades.histories(db, [old.key])[old.key][version - 1].trade._replace(**terms)
        change = booking.Change(trade, event, {"summary": "unchecked"}, old.valid_from, old)
        booking.save(db, [change], trades.resolver_for(db, [old.key]), "test")


def test_a_period_that_is_live_in_two_trades(running):
    running.book.novate("T", to="BOREAL", new_id="U", **on("02-10"))
    store_unchecked(running, "T", Undone, 1)
    (fault,) = running.book.verify()
    assert "2021-02-01 to 2021-03-31 is live in both T and U" in fault
    running.book.cancel("U", **on("02-10"))
    assert running.book.verify() == []


def test_a_live_trade_that_is_never_valued(desk):
    desk.market().trade(trade_date="2021-09-01")
    store_unchecked(desk, "T", Corrected, 1, trade_date=on("01-09")["day"])
    desk.eod("02-10")
    (fault,) = desk.book.verify()
    assert "T is live, but has no value on 2021-02-10" in fault
    desk.book.correct("T", {"trade_date": "2021-01-09"}, **on("02-10"))
    assert (desk.eod("02-10").valued, desk.book.verify()) == (1, [])
