"""A blotter is booked as it is written, or refused with a cure that works."""

import csv
import io
import random
import re
import shlex
from decimal import Decimal

import pytest

from lifecycle import LifecycleError, ReadOptions
from lifecycle.domain.reference import Reference
from lifecycle.intake.tags import tags_in
from lifecycle.intake.trades import read_trades
from lifecycle.store.reference import built_in

KNOWN = Reference(built_in())
DEAL = {
    **{"Deal No": "1", "Trade Date": "2024-02-14", "Client": "Acme", "Buy/Sell": "Buy"},
    **{
        "Underlying": "WTI",
        "Start": "2024-04",
        "End": "2024-06",
        "Volume": "1000",
        "Price": "76.5",
    },
}


def text_of(*deals):
    rows = [{name: x for name, x in (DEAL | deal).items() if x is not None} for deal in deals]
    out = io.StringIO()
    writer = csv.DictWriter(out, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return out.getvalue()


@pytest.fixture
def read(tmp_path):
    def reading(deal, **options):
        path = tmp_path / "deals.csv"
        path.write_text(deal if isinstance(deal, str) else text_of(deal))
        table, rows = read_trades(path, ReadOptions(**options), KNOWN)
        if table.problems:
            raise LifecycleError("\n".join(table.problems))
        tags = tags_in(table, rows)
        return [{"type": "swap", "tags": tags.get(row["trade_id"], {})} | row for row in rows]

    return reading


def refusal(read, *arguments):
    with pytest.raises(LifecycleError) as caught:
        read(*arguments)
    return str(caught.value)


@pytest.mark.parametrize(
    ("deal", "expected"),
    [
        ({"Put/Call": "P"}, "floor"),
        ({"C/P": "C"}, "cap"),
        ({"P/C": "put", "Type": "Option"}, "floor"),
        ({"Type": "Option", "Option Type": "Call"}, "cap"),
        ({"Type": "cap", "CallPut": "CALL"}, "cap"),
        ({"Product": "Asian Put Option"}, "floor"),
        ({"Instrument": "Fixed Price Swap", "Put/Call": "-"}, "swap"),
    ],
)
def test_puts_and_calls_are_understood(read, deal, expected):
    (row,) = read(deal)
    assert (row["type"], row["counterparty"]) == (expected, "Acme")


HARMLESS = {
    **{"Status": "Live", "Barrier": "", "Knock-in": "No", "Leverage": "1.0", "Cancelled": "N"},
    **{"Participation": "100%", "Broker Fee": "25", "Business Unit": "Crude", "State": "TX"},
    **{"Comment": "call Bob", "Price Currency": "USD", "Volume Unit": "bbl", "MTM": "-1200"},
    **{"Total Volume": "3000", "Commodity": "Crude oil", "Ref": "X-1", "Desk": "Options"},
    **{"Notional ($)": "229500", "Confirmation Status": "Sent"},
    **{"Side": "B", "Pay Terms": "T+5", "Pricing End": "2024-06-28", "Float %": "100"},
}
HARMFUL = [
    *[("Knock-out", "95"), ("KO Level", "95"), ("BarrierType", "Up"), ("Strike 2", "60")],
    *[("Gearing", "2x"), ("Cap", "$90"), ("Floor Level", "60"), ("Option Premium", "1.25")],
    *[("Deal Status", "Cancelled"), ("Confirmation Status", "Not confirmed"), ("Void?", "Y")],
    *[("Trade Status", "Annulé"), ("Confirmed", "No"), ("Remark", "Cancelled 3 May")],
    *[("Structure", "3-way collar"), ("Description", "WTI put Apr-Jun"), ("Via", "Call")],
    *[("Payment Ccy", "EUR"), ("Qty UOM", "gal"), ("Price Unit", "USc/gal"), ("Lots", "5")],
    *[("Volume Basis", "Total"), ("Volume Type", "Daily"), ("Averaging", "Last day")],
    *[("Payment Frequency", "Quarterly"), ("Fixed", "2.10"), ("Total Qty", "1000")],
    *[("Side", "Sell"), ("Pay/Receive", "Receive fixed"), ("Pay Terms", "Net 30")],
    *[("Termination Date", "2024-05-01"), ("Pricing Start", "2024-04-15"), ("Rounding", "2")],
    *[("Floating Leg 2", "BRENT"), ("Float %", "95")],
]


def test_harmless_columns_become_tags(read):
    (row,) = read(HARMLESS)
    assert row["tags"] == {name: value for name, value in HARMLESS.items() if value}


@pytest.mark.parametrize(("name", "value"), HARMFUL)
def test_a_column_that_bears_on_money_is_refused_until_it_is_ignored(read, name, value):
    deal = {"Price": None, "Strike": "76.5", name: value}
    (ignored,) = shlex.split(refusal(read, deal).split("--ignore ")[1])
    assert ignored == name
    assert read(deal, ignore=(ignored.upper(),)) == read({})


TOTAL = {"Volume": None, "Volume (total)": "3000"}


@pytest.mark.parametrize(
    ("deal", "advice", "cured", "expected"),
    [
        (TOTAL, "quantity (1000, if", {"Volume": None, "quantity": "1000"}, {"quantity": 1000}),
        (TOTAL, "frequency to once", TOTAL | {"frequency": "once"}, {"quantity": 3000}),
        ({"Type": "Option"}, "Put/Call", {"Type": "Option", "Put/Call": "Put"}, {"type": "floor"}),
        ({"Type": "Swap", "Put/Call": "P"}, "correct one", {"Put/Call": "P"}, {"type": "floor"}),
        ({"Product": "WTI put"}, "headed type", {"Product": "WTI put", "type": "put"}, {}),
        ({"Price": "€70"}, "set currency", {"Price": "€70", "currency": "EUR"}, {}),
        ({"Price": "€70"}, "fixed_currency", {"Price": "€70", "fixed_currency": "EUR"}, {}),
        ({"Price": "$70", "Ccy": "GBP"}, "the sign", {"Price": "£70", "Ccy": "GBP"}, {}),
        ({"Ccy": "GBp"}, "write GBP", {"Ccy": "GBP"}, {"currency": "GBP"}),
        ({"Ccy": "USd"}, "write USD", {"Ccy": "USD"}, {"currency": "USD"}),
        ({"Qty UOM": "gal"}, "set unit", {"Qty UOM": "gal", "unit": "gal"}, {"unit": "gal"}),
        ({"Premium ($/bbl)": "2"}, "is a total", {"premium": "6000"}, {"premium": 6000}),
    ],
)
def test_the_advice_works(read, deal, advice, cured, expected):
    assert advice in refusal(read, deal)
    assert read(cured)[0].items() >= expected.items()


def test_naming_the_column_works_and_does_not_hide_a_total(read):
    deal = {"Differential": "-1.5"}
    assert "--columns OURS=Differential" in refusal(read, deal)
    assert read(deal, columns={"spread": "Differential"})[0]["spread"] == Decimal("-1.5")
    with pytest.raises(LifecycleError, match="every period"):
        read({"Volume": None, "Term Bbls": "3000"}, columns={"quantity": "Term Bbls"})


def test_taking_the_cancelled_row_out_books_the_rest(desk):
    live, dead = {"Status": "Live"}, {"Deal No": "2", "Status": "Cancelled"}
    assert re.search("line 3.*rows out", refusal(desk.load, "trades", text_of(live, dead)))
    desk.load("trades", text_of(live))
    assert desk.rows("select trade_id, status from trades") == [("1", "live")]


def random_blotter(rng):
    """Its text, the trades that it stands for, and whether it holds something unbookable."""
    kind = rng.choice(["Type", "Instrument", "Product", "Structure", "Deal Type"])
    right = rng.choice([None, "Put/Call", "C/P", "P/C", "Call/Put", "Option Type", "PutOrCall"])
    volume = rng.choice(["Volume", "Qty", "Monthly Volume", "Volume (total)", "Total Quantity"])
    harmless = dict(rng.sample(sorted(HARMLESS.items() - {("Total Volume", "3000")}), 3))
    # Only those that are harmful to every type: a put may be described as a put.
    harmful = dict(rng.sample(HARMFUL[:15], rng.random() < 0.25))
    sign, deals, known = rng.choice(["", "", "$", "USD ", "€"]), [], []
    for n in range(rng.randint(1, 3)):
        type_, months = rng.choice(["swap", "cap", "floor"]), rng.choice([1, 1, 3])
        each, price = 500 * rng.randint(1, 9), Decimal(rng.randint(5000, 9000)) / 100
        word = {"swap": "", "cap": "Call", "floor": "Put"}[type_]
        deal = {"Deal No": f"D{n}", "End": f"2024-0{3 + months}", "Price": f"{sign}{price}"}
        deal |= {"Volume": None, volume: each * months if "total" in volume.lower() else each}
        if right:
            deal |= {kind: "Option" if word else "Swap", right: word[: rng.choice([1, 4])]}
        else:
            deal[kind] = rng.choice([type_, word or "SWAP"])
        deals.append(DEAL | deal | harmless | harmful)
        known.append((f"D{n}", "Acme", type_, each, price))
    order = rng.sample(list(deals[0]), len(deals[0]))
    out = io.StringIO()
    columns = [name for name in order if deals[0][name] is not None]
    writer = csv.DictWriter(out, columns, extrasaction="ignore", delimiter=rng.choice(",\t|"))
    writer.writeheader()
    writer.writerows(deals)
    return out.getvalue(), known, bool(harmful) or sign == "€"


def test_known_trades_come_back_exactly_or_the_file_is_refused(read):
    rng, loaded = random.Random(13), 0
    for _ in range(200):
        text, known, unbookable = random_blotter(rng)
        try:
            rows = read(text)
        except LifecycleError as error:
            assert unbookable or "every period" in str(error), text
            continue
        terms = ("trade_id", "counterparty", "type", "quantity", "fixed_price")
        assert not unbookable, text
        assert [tuple(map(row.get, terms)) for row in rows] == known, text
        loaded += 1
    assert loaded > 60
