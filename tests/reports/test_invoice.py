"""The statement as a counterparty receives it."""

import csv

import pytest

from tests.desk import JANUARY, on

PARTIES = """
[entity.main]
name = "Example Air Ltd"
street = "1 Runway Road"
postcode = "10001"
town = "New York"
country = "US"
accounts.USD = { number = "4412345678", aba = "021000021" }

[counterparty.ACME]
name = "Acme <Trading> LLC"
town = "Houston"
country = "US"
lei = "506700GE1G29325QX363"
"""
STATEMENT = "report", "statement", "--counterparty", "ACME"


@pytest.fixture(scope="module")
def billed(open_desk):
    """January is owed to us, and later we owe a fee."""
    with open_desk() as desk:
        desk.market(last="02-26").trade()
        desk.load("reference", PARTIES)
        desk.eod("02-01")
        desk.book.terminate("T", fee=-1234, percent=40, **on("02-10"))
        desk.eod("02-10")
        yield desk


def test_each_payment_says_who_pays_whom_where_and_for_what(billed):
    done = billed.cli(*STATEMENT, "--from", "2021-02-01", "--format", "html")
    _, invoice, advice = done.stdout.split("<section")
    assert "Invoice LC000001P" in invoice and f"USD {JANUARY:,.2f}" in invoice
    assert "Acme &lt;Trading&gt; LLC pays Example Air Ltd" in invoice
    assert "1 Runway Road, 10001 New York, US" in invoice
    assert "number 4412345678" in invoice and "ABA 021000021" in invoice
    assert "Example Air Ltd pays Acme" in advice and "4412345678" not in advice
    assert "partial early termination on 2021-02-10" in advice and "by phone" not in advice
    assert "counterparty ACME lacks accounts.USD" in done.stderr


def test_a_range_holds_its_last_date_and_says_when_each_amount_is_due(billed):
    done = billed.cli(*STATEMENT, "--to", "2021-02-05", "--format", "csv")
    assert [row["payment_date"] for row in csv.DictReader(done.stdout.splitlines())] == [
        "2021-02-05"
    ]
    empty = billed.cli(*STATEMENT, "--to", "2021-02-04")
    assert empty.returncode == 1 and "nearest dates are 2021-02-05" in empty.stderr
