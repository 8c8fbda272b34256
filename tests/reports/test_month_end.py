"""Two signed months, with an opening balance, a euro trade, and January restated in February."""

import zipfile
from decimal import Decimal

import pytest

from lifecycle.errors import LifecycleError
from lifecycle.reports import month_end
from lifecycle.store.connection import connect
from tests.desk import JANUARY, day, on, price, weekdays


def pack(desk, month):
    with connect(desk.url) as db, db.reading():
        return month_end.pack(db, day(f"{month}-01"))


def tables(found):
    return {table.title: table.records() for table in found.tables()}


def total(rows, column, **equal):
    rows = [row for row in rows if row["entity"] != "Total" and equal.items() <= row.items()]
    return sum(row[column] for row in rows)


def near(value):
    return pytest.approx(Decimal(value), abs=Decimal("0.06"))


@pytest.fixture(scope="module")
def closed(open_desk):
    with open_desk() as desk:
        desk.market(last="03-10").rates("EUR", 1, last="03-10")
        days = enumerate(weekdays(day("2020-12-31"), day("03-10")))
        desk.load("fx", "date,pair,rate\n" + "".join(f"{x},EURUSD,1.{200 + n}\n" for n, x in days))
        desk.trade(
            {"trade_id": "T"},
            {"trade_id": "CUT", "quantity": 3000, "book": "<b>jet</b>"},
            {"trade_id": "EURO", "currency": "EUR", "fixed_price": 40, "counterparty": "BOREAL"},
        )
        desk.eod("01-29")
        desk.book.sign_off(day("01-29"))
        desk.january = tables(pack(desk, "01"))
        desk.trade(trade_id="OLD", quantity=500, settled_to="2021-02-10")
        desk.book.terminate("CUT", fee=100, percent=50, **on("01-29"))
        for when in ("01-29", "02-10", "02-26"):
            desk.eod(when)
        desk.unsigned = pack(desk, "02")
        desk.book.sign_off(day("02-26"))
        desk.eod("03-08")
        paid = desk.rows("select payment_id from payments where amount > 0")
        desk.book.mark_paid([each for (each,) in paid], day=day("03-08"))
        yield desk


@pytest.mark.parametrize("currency", ["USD", "EUR"])
def test_the_totals_agree(closed, currency):
    found = pack(closed, "02")
    assert found.cautions == []
    shown = tables(found)

    def of(table, column, **equal):
        return total(shown[table], column, currency=currency, **equal)

    def signed(when):
        query = "select sum(npv) from valuations_as_reported where valuation_date = %s"
        return closed.value(f"{query} and currency = %s", day(when), currency)

    opening, brought_in, pnl, due, closing = (
        of("Roll forward", column)
        for column in ("opening_npv", "brought_in", "pnl", "fell_due", "closing_npv")
    )
    assert (opening, closing) == (near(signed("01-29")), near(signed("02-26")))
    assert opening + brought_in + pnl - due == near(closing)
    causes = shown["PnL by cause"][0].keys() - {"entity", "book", "currency", "total"}
    assert sum(of("PnL by cause", cause) for cause in causes) == near(pnl)
    assert of("Ledger", "debits") == of("Ledger", "credits") > 0
    posted = {
        account: of("Ledger entries", "amount", account=account)
        for account in ("realised_pnl", "unrealised_pnl", "opening_equity")
    }
    assert posted == {
        "realised_pnl": -due,
        "unrealised_pnl": near(due - pnl),
        "opening_equity": near(-brought_in),
    }
    held = (of("Ledger", "carried_forward", account=each) for each in month_end.DERIVATIVES)
    assert sum(held) == near(closing) == of("Exposure", "npv")
    owed = (of("Ledger", "carried_forward", account=each) for each in ("receivables", "payables"))
    assert sum(owed) == of("Ageing", "overdue") == of("Exposure", "overdue") == due != 0


def test_the_opening_balance_and_the_restatement_are_shown(closed):
    shown = tables(pack(closed, "02"))
    assert total(shown["Roll forward"], "brought_in") == near(closed.npv("02-10", "OLD"))
    moved = closed.npv("01-29", "CUT") - closed.npv("01-29", "CUT", "valuations_as_reported")
    assert abs(moved) > 100 and total(shown["PnL by cause"], "restatement") == near(moved)
    assert total(shown["Roll forward"], "fell_due", currency="USD") == 4 * JANUARY + 100
    assert {row["days_overdue"] for row in shown["Ageing"]} == {21}


def test_a_signed_month_keeps_its_figures_and_says_that_it_was_restated(closed):
    found = pack(closed, "01")
    for title in ("Roll forward", "PnL by cause", "Ledger", "Exposure"):
        assert tables(found)[title] == closed.january[title]
    assert [each.split(" ")[0] for each in found.cautions] == ["Restated"]


def test_what_is_not_final_comes_first(closed, desk):
    assert [each.split(":")[0] for each in closed.unsigned.cautions] == ["Not signed off"]
    desk.market(without=["01-12"], last="01-29").trade()
    desk.eod("01-29")
    desk.price("01-13", 55)
    page = pack(desk, "01").html()
    words = (
        "Estimated",
        "Stale",
        "Not signed off",
        "Break 1",
        "not hedge accounting",
        "Roll forward",
    )
    assert sorted(words, key=page.index) == list(words)
    with pytest.raises(LifecycleError, match="2021-04 has no values"):
        pack(desk, "04")


def test_the_page_and_the_workbook(closed):
    for name in ("pack.html", "pack.xlsx"):
        assert closed.cli("report", "month-end", "--month", "2021-02", "-o", name).returncode == 0
    assert "&lt;b&gt;jet" in (closed.folder / "pack.html").read_text()
    with zipfile.ZipFile(closed.folder / "pack.xlsx") as workbook:
        assert b"not hedge accounting" in workbook.read("xl/worksheets/sheet1.xml")
    assert "like 2022-03" in closed.cli("report", "month-end", "--month", "March").stderr


def test_a_month_signed_again_is_tied_to_its_ledger(desk):
    desk.market(rate=0, last="02-26").trade()
    desk.eod("01-29")
    desk.book.sign_off(day("01-29"))
    desk.price("01-12", price(day("01-12")) + 21)  # one of 21 prices, on 1,000 barrels
    desk.eod("01-29")
    desk.book.sign_off(day("01-29"), again=True)
    (caution,) = (x for x in pack(desk, "01").cautions if not x.startswith("Restated"))
    assert "USD 1,000.00 more profit" in caution
    desk.eod("02-26")
    desk.book.sign_off(day("02-26"))
    (caution,) = pack(desk, "02").cautions
    assert "USD 1,000.00 less profit" in caution
