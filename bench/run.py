"""Times whole commands beside the Open Source Risk Engine: `make bench`, or name some parts."""

import argparse
import compileall
import json
import os
import platform
import sys
import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import sqlalchemy as sa

from bench import books, ore
from bench.books import TODAY
from bench.rig import Timing, clocked, measured, middle, rig
from jobs.simulation import write_csv, write_market
from lifecycle.api import database_of
from lifecycle.domain.reference import Reference
from lifecycle.reports.explain import explain
from lifecycle.store import arrays
from lifecycle.store.reference import built_in
from lifecycle.store.valuations import FIGURES, TABLES

ORDINARY = ["2026-03-12", "2026-03-13", "2026-03-16", "2026-03-17", "2026-03-18"]
MONTH_ENDS = [
    ("2026-03-30", "2026-03-31"),
    ("2026-04-29", "2026-04-30"),
    ("2026-05-28", "2026-05-29"),
]
PARTS = ["plain", "ore", "mixed", "million", "year"]


def show(work, timing, remark=""):
    memory = f"{timing.megabytes:6.0f} MB" if timing.megabytes else " " * 9
    print(f"{work:<46}{timing.seconds:8.3f} s {memory}  {remark}", flush=True)
    return timing


def first_day(desk, trades, label):
    loaded = show(f"{label}: import trades", desk.run("import", "trades", trades))
    first = desk.eod(TODAY)
    show(f"{label}: first eod", first, first.output.partition(": ")[2].strip())
    desk.overnight()
    both = Timing(loaded.seconds + first.seconds, max(loaded.megabytes, first.megabytes))
    return show(f"{label}: from file to stored values", both)


def beside_plain(market, folder, label, trades, size):
    """The two books take turns, since a shared machine's speed drifts from minute to minute."""
    with rig(market) as twin, rig(market) as desk:
        plain = first_day(twin, books.plain(folder / "plain.csv", size), "its plain twin")
        loaded = first_day(desk, trades, label)
        pairs = [(twin.eod(day), desk.eod(day)) for day in ORDINARY]
    twins, own = (middle(each) for each in zip(*pairs, strict=True))
    show("its plain twin: ordinary eod", twins)
    show(f"{label}: ordinary eod", own)
    print(
        f"{label}: {loaded.seconds / plain.seconds:.1f} times plain from file to stored values, "
        f"{own.seconds / twins.seconds:.1f} times on an ordinary day"
    )


def run_plain(market, folder, options):
    with rig(market) as desk:
        trades = books.plain(folder / "plain.csv", options.trades)
        found = {"from file to stored values": first_day(desk, trades, "plain")}
        found["ordinary eod"] = show("plain: ordinary eod", desk.eod(*ORDINARY))
        corrections = []
        for n, day in enumerate(["2026-03-19", "2026-03-20", "2026-03-23"]):
            revised = write_csv(
                folder / "revised.csv",
                "date,symbol,contract,price",
                [("2026-02-25", "CL", "2026-04", 60 + n)],
            )
            desk.run("import", "prices", revised, "--correct")
            corrections.append(desk.eod(day))
        show(
            "plain: eod after one corrected price",
            done := middle(corrections),
            done.output.partition(": ")[2].strip(),
        )
        ends = middle([desk.eod(day) for day in pair][1] for pair in MONTH_ENDS)
        found["month-end eod"] = show(
            "plain: month-end eod", ends, ends.output.partition(": ")[2].strip()
        )
        whole = desk.run("eod", "--from", "2026-06-01", "--to", "2026-07-31")
        show("plain: a day within a range of 45", whole._replace(seconds=whole.seconds / 45))
        show("lifecycle --help", middle(desk.run("--help") for _ in range(9)))
        show("lifecycle status", middle(desk.run("status") for _ in range(9)))
        page = folder / "daily.html"
        show(
            "lifecycle report daily",
            desk.run("report", "daily", "-o", page),
            f"{page.stat().st_size // 1000} kB",
        )
        with desk.book() as book, database_of(book) as db:
            look_ups(db)
            show("floor: COPY of one row per trade", floor(db, options.trades))
            sizes = " + ".join(f"pg_total_relation_size('{t.name}')" for t in TABLES)
            size, rows = db.link.execute(f"select {sizes}, count(*) from valuations").fetchone()
            print(f"storage: {size / rows:.0f} bytes a trade a day, indexes included")
            if "ore" in options.parts:
                ore.write_inputs(folder / "ore", book, min(options.ore_trades, options.trades))
                ours = dict(
                    db.link.execute(
                        "select trade_id, npv::float8 from report.valuations where "
                        "valuation_date = %s",
                        [TODAY],
                    ).fetchall()
                )
    if "ore" in options.parts:
        beside_ore(folder / "ore", ours, found, options.trades)


def look_ups(db):
    dates = db.link.execute("select valuation_date from report.valuation_dates order by 1")
    days = [day for (day,) in dates]
    label = f"with {len(days)} days stored"
    history = "select * from report.valuations where trade_id = %s"
    totals = "select book, sum(npv) from report.valuations where valuation_date = %s group by 1"
    show(
        f"one trade's history, {label}",
        clocked(lambda n: db.link.execute(history, [f"T{15 + 36 * n}"])),
    )
    show(
        f"one trade's explanation, {label}",
        clocked(lambda n: explain(db, f"T{18 + 36 * n}", days[n])),
    )
    show(f"a day's totals by book, {label}", clocked(lambda n: db.link.execute(totals, [days[n]])))


def floor(db, size):
    db.link.execute("create table floor (like valuations)")
    columns = {name: np.arange(size, dtype=np.int32) for name in ("set_id", "trade_key")}
    columns |= {name: np.random.default_rng(0).random(size) for name in FIGURES}
    return clocked(
        lambda _: arrays.store(
            db, sa.table("floor"), columns | {"quality": np.zeros(size, np.int16)}
        )
    )


def beside_ore(folder, ours, found, size):
    done = measured([sys.executable, "-m", "bench.ore", folder])
    theirs = json.loads(done.output)
    priced = len(theirs["values"])
    gap = max(abs(value - ours[name]) for name, value in theirs["values"].items())
    if gap > 0.01:
        sys.exit(f"the values differ from ORE's, by up to {gap:,.2f}")
    rates = {work: priced / theirs[work] for work in ("nightly", "reprice")}
    for work, rate in rates.items():
        show(
            f"ORE {work}, {priced:,} trades",
            Timing(theirs[work], done.megabytes),
            f"{rate:,.0f} trades a second",
        )
    print(f"values agree: the largest gap over {priced:,} trades is {gap:.1e} USD")
    for work, against in (
        ("ordinary eod", "reprice"),
        ("month-end eod", "reprice"),
        ("from file to stored values", "nightly"),
    ):
        rate = size / found[work].seconds
        print(
            f"{work}: {rate:,.0f} trades a second, {rate / rates[against]:.1f} times ORE's "
            f"{against}"
        )


def run_year(market, folder):
    """No trade matures within the year, so the last day has as many to value as the first."""
    with rig(market) as desk:
        desk.run("import", "trades", books.plain(folder / "year.csv", 20_000, earliest=-10))
        desk.eod(TODAY)
        desk.overnight()
        early = show("20,000 trades: stored days 2 to 6", desk.eod(*ORDINARY))
        desk.run("eod", "--from", "2026-03-19", "--to", "2027-02-18")
        late = desk.eod("2027-02-19", "2027-02-22", "2027-02-23", "2027-02-24", "2027-02-25")
        show(
            "20,000 trades: stored days 248 to 252",
            late,
            f"{late.seconds / early.seconds:.2f} times the first",
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS, help=", ".join(PARTS))
    parser.add_argument("--trades", type=int, default=100_000)
    parser.add_argument("--ore-trades", type=int, default=10_000, help="it needs 0.55 GB for 1,000")
    options = parser.parse_args()
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}; "
        f"{options.trades:,} trades"
    )
    for package in ("lifecycle", "jobs"):  # as an installed wheel has it
        compileall.compile_dir(Path(__file__).parents[1] / package, quiet=1)
    with tempfile.TemporaryDirectory(prefix="lifecycle-bench-") as name:
        folder = Path(name)
        market = write_market(
            folder, Reference(built_in()), books.FIRST_PRICE, date(2027, 3, 1), months=54
        )
        if {"plain", "ore"} & set(options.parts):
            run_plain(market, folder, options)
        for part, write, size in (
            ("mixed", books.mixed, options.trades),
            ("million", books.plain, 10 * options.trades),
        ):
            if part in options.parts:
                trades = write(folder / f"{part}.csv", size)
                beside_plain(market, folder, part, trades, options.trades)
        if "year" in options.parts:
            run_year(market, folder)


if __name__ == "__main__":
    main()
