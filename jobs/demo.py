"""Runs a sample book through some weeks of a simulated market, in a database of its own."""

import shutil
import sys
from datetime import date
from pathlib import Path

from jobs.runner import end_of_day
from jobs.simulation import FUTURES, GRAINS, write_market
from lifecycle import resources
from lifecycle.api import Book
from lifecycle.cli.output import say, show
from lifecycle.reports import daily
from lifecycle.reports.query import read
from lifecycle.reports.table import Table
from lifecycle.store import reference
from lifecycle.store.connection import connect
from lifecycle.store.database import Database
from lifecycle.store.embedded import Server, demo_home

PRICED_FROM, FIRST, LAST = date(2026, 1, 30), date(2026, 2, 2), date(2026, 3, 4)
LABEL = "The market is simulated: no price here is real."
TRADE = "WTI-CAL"  # the one that is followed to its settlement
NEXT = (
    f"explain {TRADE} --date {LAST} --period 2",
    f"report pnl --date {LAST}",
    "report statement --counterparty ACME --date 2026-03-06",
    f"trade terminate JET --fee market --date {LAST} --reason unwound --dry-run",
    "status",
)


def _highlights(db: Database) -> list[Table]:
    fixings = read(
        db,
        "observations",
        ("pricing_date", "contract", "price"),
        equal={"trade_id": TRADE, "period": 1},
        order=["pricing_date"],
        title=f"February's fixings for trade {TRADE}",
    )
    rolls = read(db, "rolls", equal={"index_name": "WTI"}, order=["roll_date"], title="The roll")
    values = read(
        db,
        "valuations",
        ("trade_id", "currency", "npv", "accrued_pv", "unaccrued_pv", "fixed_pv", "unpaid_pv"),
        equal={"valuation_date": LAST},
        order=["trade_id"],
        title=f"The book on {LAST}",
    )
    return [fixings, rolls, _settlement(db), values]


def _settlement(db: Database) -> Table:
    """February's amount, beside the terms that it follows from."""
    february = {"trade_id": TRADE, "period": 1}
    (period,) = read(db, "periods", equal=february).records()
    (settlement,) = read(db, "settlements", equal=february).records()
    cells = period | settlement
    columns = (
        "trade_id",
        "period",
        "quantity",
        "floating_price",
        "fixed_price",
        "amount",
        "currency",
        "payment_date",
    )
    return Table(columns, [[cells[column] for column in columns]], "The settlement")


def run() -> None:
    home = demo_home()
    say("Setting up the demo's own database...")
    server = Server(home)
    server.stop()
    shutil.rmtree(server.folder, ignore_errors=True)
    with connect(home=home, actor="demo") as db:
        book, known = Book(db), reference.current(db)
        files = write_market(home, known, PRICED_FROM, LAST, futures=FUTURES | GRAINS)
        for kind in ("prices", "rates", "fx", "vols"):
            book.load(kind, files[kind])
        book.load("trades", shutil.copy(resources.folder("config") / "demo-trades.csv", home))
        say(f"Running end of day from {FIRST} to {LAST}...")
        end_of_day(book, FIRST, LAST)
        print(LABEL)
        for table in _highlights(db):
            print(f"\n{table.title}")
            show(table)
        (home / "daily.html").write_text(daily.page(db, LAST, LABEL), encoding="utf-8")
    print(f"\nThe daily page: {(home / 'daily.html').resolve().as_uri()}")
    print(f"The files that were loaded are beside it, in {home}")
    print("\nTry next, on the demo's book:")
    called = Path(sys.argv[0])
    program = called.name if shutil.which(called.name) == str(called) else called
    for line in NEXT:
        print(f"  {program} --demo {line}")
