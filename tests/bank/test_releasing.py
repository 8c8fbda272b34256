"""A release and its file, and the two people that four eyes asks for."""

import pytest

from lifecycle import LifecycleError
from lifecycle.api import database_of
from lifecycle.bank.payment_files import Draft
from tests.store.helpers import role

PARTY = """
[{table}]
name = "{name}"
street = "1 Runway Road"
postcode = "10001"
town = "New York"
country = "US"
accounts.USD = {{ number = "{number}", aba = "021000021" }}
"""
PARTIES = PARTY.format(table="entity.main", name="Air Ltd", number="4412345678") + PARTY.format(
    table="counterparty.ACME", name="Acme LLC", number="998877665"
)
MOVED = '[counterparty.ACME]\naccounts.USD = { number = "111222333", aba = "021000021" }'
FOUR_EYES = "[settings]\nfour_eyes = true"


def settle_january(desk):
    desk.market(last="03-01").trade(direction="sell")
    desk.load("reference", PARTIES)
    desk.eod("02-01")


@pytest.fixture
def owing(copy_of):
    return copy_of(settle_january)


def status(desk):
    return desk.value("select status from payments where payment_id = 1")


def test_a_file_comes_again_as_it_was_and_each_release_has_its_own_id(owing):
    path = owing.folder / "pay.xml"
    assert owing.book.release([1], file=path) == [1]
    first_id = owing.value("select end_to_end_id from payments")
    owing.load("reference", MOVED)
    assert owing.book.payment_file(1) == path.read_bytes()
    assert f">{first_id}<" in path.read_text()
    owing.book.recall(1)
    with pytest.raises(LifecycleError, match="was recalled"):
        owing.book.payment_file(1)
    owing.book.release([1], file=path)
    assert f">{first_id}<" not in path.read_text()
    assert "111222333" in path.read_text()
    owing.eod("03-01")
    with pytest.raises(LifecycleError, match="not yet paid"):
        owing.book.release([2], file=path)
    assert owing.book.verify() == []


def test_a_release_and_its_file_stand_or_fall_together(owing, monkeypatch):
    with pytest.raises(LifecycleError, match="Nothing was released"):
        owing.book.release([1], file=owing.folder / "absent" / "pay.xml")
    owing.book.release([1], file=owing.folder / "pay.xml", dry_run=True)
    assert (status(owing), list(owing.folder.glob("*pay.xml*"))) == ("due", [])

    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Draft, "publish", stop)
    with pytest.raises(KeyboardInterrupt):
        owing.book.release([1], file=owing.folder / "pay.xml")
    assert (status(owing), list(owing.folder.glob("*pay.xml*"))) == ("released", [])
    assert b"998877665" in owing.book.payment_file()


def test_on_a_shared_server_it_takes_two_logins(owing):
    owing.load("reference", FOUR_EYES)
    with role(owing, "operator") as checker:
        checker.book.approve_payments([1])
        with database_of(checker.book) as db:
            db.actor = "someone else"
        with pytest.raises(LifecycleError, match="another person must release"):
            checker.book.release([1])
        owing.price("01-20", 70)
        owing.eod("02-02")
        with pytest.raises(LifecycleError, match="another amount or account"):
            owing.book.release([1])
        owing.book.approve_payments([1])
        checker.book.release([1], file=owing.folder / "pay.xml")
        checker.book.mark_paid([1], amount=1)
        checker.book.recall(1)
        with pytest.raises(LifecycleError, match="is not approved"):
            checker.book.release([1])
    assert owing.book.verify() == []


def test_a_merge_and_turning_it_off_wait_for_a_second_person(owing):
    owing.trade(trade_id="U", counterparty="APEX")
    owing.load("reference", FOUR_EYES)
    owing.book.rename_counterparty("ACME", "APEX", reason="merger")
    for _ in range(2):
        owing.load("reference", "[settings]\nfour_eyes = false")
    merge, off = (each["break_id"] for each in owing.breaks())
    assert owing.value("select counterparty from payments") == "ACME"
    with pytest.raises(LifecycleError, match="is not approved"):
        owing.book.release([1])
    with pytest.raises(LifecycleError, match="another person"):
        owing.book.decide(off, approve=True, reason="mine")
    with role(owing, "operator") as checker:
        for break_id in (merge, off):
            checker.book.decide(break_id, approve=True, reason="checked")
    owing.book.release([1])
    assert owing.rows("select counterparty, status from payments") == [("APEX", "released")]
