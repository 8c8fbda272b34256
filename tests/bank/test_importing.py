import pytest

from jobs.scheduling import loader
from jobs.scheduling.config import Feed
from lifecycle.api import database_of
from tests.bank.files import OURS, camt, entry, load


def amounts(desk):
    return [amount for (amount,) in desk.rows("select amount from bank_entries order by entry_id")]


def test_equal_payments_are_two_and_each_is_known_in_any_other_file(desk):
    notices = [camt(entry("10"), kind=54, name=name) for name in "AB"]
    assert load(desk, *notices, dry_run=True).new == 2
    assert amounts(desk) == []
    assert load(desk, *notices).new == 2
    day = camt(entry("10", reference="R"), entry("10", reference="R"), entry("-3"))
    swift = f""":20:X\n:25:BANKUS33/00{OURS}\n:60F:C210205USD0,\n:61:210205C10,NTRFNONREF//Z1
:61:210205C10,NTRFNONREF//Z2\n:61:210205D3,NCHGNONREF\n:61:210208C10,NTRFX\n:62F:C210208USD27,"""
    assert [load(desk, each).new for each in (day, swift)] == [1, 1]
    events = desk.value("select count(*) from events")
    assert load(desk, swift, day, *notices).new == 0
    assert desk.value("select count(*) from events") == events
    assert amounts(desk) == [10, 10, -3, 10]
    assert desk.book.verify() == []


def test_two_pages_of_one_day_share_no_entry_and_a_gap_warns(desk):
    pages = camt(entry("10"), balances=(0, 10)), camt(entry("10"), balances=(10, 20))
    assert load(desk, *pages).warnings == []
    assert amounts(desk) == [10, 10]
    (warning,) = load(desk, camt(balances=(25, 25), day="2021-02-09")).warnings
    assert "gap" in warning and "20 on 2021-02-05" in warning and "25 on 2021-02-09" in warning
    missing = camt(entry("5", day="2021-02-08"), balances=(20, 25), day="2021-02-08")
    assert load(desk, missing).warnings == []


def test_a_feed_loads_bank_files_and_verify_sees_a_changed_entry(desk):
    path = desk.file("statement", camt(entry("10"), balances=(0, 11)))
    with database_of(desk.book) as db:
        outcome = loader.load(db, Feed(kind="bank", inbox=desk.folder), path)
    assert outcome.new == 1 and "does not add up" in outcome.warnings[0]
    with desk.admin() as admin:
        admin.execute("alter table bank_entries disable trigger append_only")
        admin.execute("update bank_entries set amount = 11")
    assert desk.book.verify() == ["bank entries, entry_id 1: amount is 11, and should be 10"]


@pytest.mark.parametrize(
    ("written", "is_ours"),
    [
        ("37040044/532013000", True),
        ("0532013000USD", True),
        ("10020030/532013000", False),
        ("13000", False),
    ],
)
def test_our_iban_and_its_domestic_number_are_one_account(desk, written, is_ours):
    iban = "DE89370400440532013000"
    desk.load("reference", f'[entity.main]\naccounts.USD = {{ iban = "{iban}" }}')
    load(desk, camt(entry("10"), account=iban), camt(entry("10"), account=written))
    assert amounts(desk) == ([10] if is_ours else [10, 10])
