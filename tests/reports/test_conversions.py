"""How `explain` and the statement word a price that is converted."""

from datetime import date

from jobs import end_of_day
from lifecycle.reports.explain import explain
from lifecycle.store.connection import connect
from tests.desk import run

TRADES = """
trade_id,trade_date,counterparty,direction,type,index,quantity,fixed_price,start,end,pricing,currency,unit,unit_premium
DOLLARS,2025-01-02,ACME,buy,swap,CORN,1000,4,2025-01,2025-01,last,USD,,
POUNDS,2025-01-02,ACME,buy,swap,CORN,1000,0.08,2025-01,2025-01,last,USD,lb,
CENTS,2025-01-02,ACME,buy,cap,CORN,1000,400,2025-01,2025-01,last,,,5.5
"""


def test_cents_are_told_apart_from_the_unit(desk):
    day = date(2025, 1, 31)
    desk.load("prices", f"date,symbol,contract,price\n{day},ZC,2025-03,482\n")
    desk.load("trades", TRADES)
    end_of_day(desk.book, day)
    with connect(desk.url) as db:
        steps = explain(db, "POUNDS", day).records()
    sources = [each["source"] for each in steps]
    assert "sum of weight × figure, times 1/56 for the unit, times 1/100 from USX" in sources
    arguments = ("report", "statement", "--counterparty", "ACME", "--date", "2025-02-07")
    printed = run(*arguments, env={"LIFECYCLE_DATABASE_URL": desk.url}).stdout
    assert "CORN × 1/100 from USX" in printed
    assert "CORN × 1/56 for the unit × 1/100 from USX" in printed
    assert "premium of 5.5 USX a unit" in printed
