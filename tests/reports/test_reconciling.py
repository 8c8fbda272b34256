"""A counterparty's files against the book. January pays each trade a multiple of JANUARY."""

from decimal import Decimal

import pytest

from lifecycle import ReadOptions
from lifecycle.errors import LifecycleError
from tests.desk import JANUARY, average, day

DUE = "02-05"


@pytest.fixture(scope="module")
def acme(open_desk):
    with open_desk() as desk:
        desk.market(last="02-10").trade(
            {"trade_id": "A", "Their Ref": "0017"},
            {"trade_id": "AVG", "Their Ref": "CXL-TARF 2", "direction": "sell", "quantity": 2000},
            {"trade_id": "B", "Their Ref": "0017", "counterparty": "BOREAL"},
            {"trade_id": "C", "Their Ref": "9", "counterparty": "CORAL"},
            {"trade_id": "D", "Their Ref": "9", "counterparty": "CORAL", "quantity": 3000},
        )
        desk.eod("02-01")
        yield desk


def check(desk, text, kind="settlements", when=DUE, counterparty="acme", **flags):
    file = desk.file("theirs.csv", text.format(one=JANUARY, two=2 * JANUARY))
    return desk.book.reconcile(kind, file, counterparty=counterparty, day=day(when), **flags)


def results(found):
    return {line.trade_id: line.result for line in found.lines}


@pytest.mark.parametrize(
    "text",
    [
        "trade_id,amount\nA,-{one}\nAVG,{two}\n",
        "Acme Bank\nInvoice 12\n\nDeal No,Ccy,Net Amount\n17,USD,({one})\nCXL-TARF 2,USD,{two}\n"
        "Net amount due,USD,{one}\nPlease pay by the due date.\n",
        "Ref,Pay,Receive\n0017,{one},\nAVG,,{two}\nTotal,{one},{two}\n",
        "Ref,Pay,Receive\n0017,({one}),-\nAVG,-,{two}\n",
        "Ref,Pay/Receive,Amount\n0017,Pay,{one}\nAVG,Receive,{two}\n",
        "Ref,Amount\n0017,{one}\n0017,-{two}\n0017 total,-{one}\nAVG,{two}\n,{one}\n",
        "Ref,Due Date,Amount\nA,2021-02-05,-{one}\nAVG,2021-02-05,{two}\nA,2021-03-05,7\n",
    ],
)
def test_invoices_as_they_are_sent(acme, text):
    found = check(acme, text)
    assert [(x.trade_id, x.ours, x.theirs, x.result) for x in found.lines] == [
        ("A", JANUARY, JANUARY, "agreed"),
        ("AVG", -2 * JANUARY, -2 * JANUARY, "agreed"),
    ]
    assert found.agreed and not found.warnings


def test_a_difference_shows_our_terms(acme):
    text = f"Nr;Betrag\n0017;-{JANUARY + Decimal('0.02')}\n#0097;5,00\n".replace(".", ",")
    options = ReadOptions(columns={"trade_id": "Nr", "amount": "Betrag"})
    found = check(acme, text, options=options)
    assert results(found) == {"A": "differs", "AVG": "only_ours", "#0097": "only_theirs"}
    line = found.lines[0]
    assert line.difference == Decimal("-0.02")
    assert (line.quantity, line.fixed_price, line.average) == (1000, 50, average(1))
    assert results(check(acme, text, options=options, tolerance="0.02"))["A"] == "agreed"


def test_values_agree_within_a_tenth_of_the_larger(acme):
    text = f"id,MTM\nA,{-1.11 * acme.npv('02-01', 'A'):.2f}\n"
    text += f"AVG,{-1.12 * acme.npv('02-01', 'AVG'):.2f}\n"
    assert results(check(acme, text, "values", "02-01")) == {"A": "agreed", "AVG": "differs"}
    assert check(acme, text, "values", "02-01", tolerance="11%").agreed


def test_reversed_signs_get_a_hint(acme):
    text = "id,amount\nA,{one}\nAVG,-{two}\n"
    assert check(acme, text, our_side=True).agreed
    flags = "--counterparty", "ACME", "--date", day(DUE)
    done = acme.cli("reconcile", "settlements", "theirs.csv", *flags)
    assert done.returncode == 3 and "give --our-side" in done.stderr


def test_another_currency_never_agrees(acme):
    found = check(acme, "id,ccy,amount\nA,EUR,-{one}\nAVG,USD,{two}\n")
    assert [x.result for x in found.lines if x.trade_id == "A"] == ["only_ours", "only_theirs"]
    assert "currency" in found.warnings[0]


def test_trades_that_share_a_reference_are_compared_together(acme):
    found = check(acme, f"id,amount\n9,{-4 * JANUARY}\n", counterparty="CORAL")
    assert results(found) == {"C + D": "agreed"}


def test_a_date_with_no_payment_names_the_nearest(acme):
    found = check(acme, "id,amount\n17,1\n", when="02-04")
    assert results(found) == {"A": "only_theirs"} and "2021-02-05" in found.warnings[0]


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("id,amount\nA,1\nAVG,tbc\n", {}, "line 3.*not a number"),
        ("id,amount\nA,1\n,5\n", {}, "line 3.*needs its trade's id"),
        ("id,sum\nA,1\n", {}, "--columns amount="),
        ("id,amount\nA,1\n", {"tolerance": "-1"}, "give an amount"),
        ("id,amount\nA,1\n", {"kind": "values"}, "eod --date 2021-02-05"),
    ],
)
def test_what_cannot_be_compared_is_refused(acme, text, flags, message):
    with pytest.raises(LifecycleError, match=message):
        check(acme, text, **flags)
