"""Further figures of the plain book, which have no target."""

import numpy as np
import sqlalchemy as sa

from bench import books
from bench.books import ORDINARY_DAYS, TODAY
from bench.figures import show
from bench.parts.loading import load_and_value
from bench.rig import clocked, middle, rig
from jobs.simulation import write_csv
from lifecycle.api import database_of
from lifecycle.reports.explain import explain
from lifecycle.store import arrays
from lifecycle.store.figures import FIGURES
from lifecycle.store.valuations import TABLES


def time_details(context):
    """A corrected price, a range of dates, look-ups over many stored days, and storage."""
    with rig(context.plain_market) as desk:
        load_and_value(desk, books.plain(context.folder / "plain.csv", context.trades), TODAY)
        _time_corrections(desk, context.folder)
        whole = desk.run("eod", "--from", "2026-03-17", "--to", "2026-05-29")
        show("a day within a range of 54", whole._replace(seconds=whole.seconds / 54))
        show("lifecycle --help", desk.repeat("--help", times=9))
        show("lifecycle status", desk.repeat("status", times=9))
        page = context.folder / "daily.html"
        show("report daily", desk.run("report", "daily", "-o", page), _kilobytes(page))
        with desk.book() as book, database_of(book) as db:
            _time_look_ups(db)
            show("floor: COPY of one row a trade", _floor(db, context.trades))
            sizes = " + ".join(f"pg_total_relation_size('{table.name}')" for table in TABLES)
            size, rows = db.link.execute(f"select {sizes}, count(*) from valuations").fetchone()
            print(f"storage: {size / rows:.0f} bytes a trade a day, indexes included")


def time_year(context):
    """Whether a day slows down as a year of them is stored, on a fifth as many plain swaps."""
    # No trade matures within the year, so the last day has as many to value as the first.
    trades = books.plain(context.folder / "year.csv", context.trades // 5, earliest=-10)
    with rig(context.plain_market) as desk:
        load_and_value(desk, trades, TODAY)
        early = show("stored days 2 to 6", desk.eod(*ORDINARY_DAYS))
        desk.run("eod", "--from", "2026-03-19", "--to", "2027-02-18")
        late = desk.eod("2027-02-19", "2027-02-22", "2027-02-23", "2027-02-24", "2027-02-25")
        show("stored days 248 to 252", late, f"{late.seconds / early.seconds:.2f} times the first")


def _kilobytes(path):
    return f"{path.stat().st_size // 1000} kB"


def _time_corrections(desk, folder):
    timings = []
    for price, day in enumerate(ORDINARY_DAYS[:3], start=60):
        row = ("2026-02-25", "CL", "2026-04", price)
        revised = write_csv(folder / "revised.csv", "date,symbol,contract,price", [row])
        desk.run("import", "prices", revised, "--correct")
        timings.append(desk.eod(day))
    typical = middle(timings)
    show("eod after one corrected price", typical, typical.summary)


def _time_look_ups(db):
    dates = db.link.execute("select valuation_date from report.valuation_dates order by 1")
    days = [day for (day,) in dates]
    history = "select * from report.valuations where trade_id = %s"
    totals = "select book, sum(npv) from report.valuations where valuation_date = %s group by 1"
    for work, look_up in {
        "one trade's history": lambda n: db.link.execute(history, [f"T{15 + n}"]),
        "one trade's explanation": lambda n: explain(db, f"T{18 + n}", days[n]),
        "a day's totals by book": lambda n: db.link.execute(totals, [days[n]]),
    }.items():
        show(work, clocked(look_up), f"with {len(days)} days stored, without process start")


def _floor(db, size):
    db.link.execute("create table floor (like valuations)")
    columns = {name: np.arange(size, dtype=np.int32) for name in ("set_id", "trade_key")}
    columns |= {name: np.random.default_rng(0).random(size) for name in FIGURES}
    columns |= {"quality": np.zeros(size, np.int16), "is_opening": np.zeros(size, bool)}
    return clocked(lambda _: arrays.store(db, sa.Table("floor", sa.MetaData()), columns))
