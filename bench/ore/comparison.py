"""Runs ORE in a process of its own, and checks its values against ours."""

import json
import sys
from collections import defaultdict
from typing import NamedTuple

from bench.figures import OreRates, show
from bench.ore.inputs import write_inputs
from bench.ore.portfolios import PERIOD_MARK
from bench.rig import Failed, Timing, measured

TOLERANCE = 0.01  # USD a trade: the two use the same formulas, so only float error is left


class Results(NamedTuple):
    nightly: Timing
    reprice: Timing
    values: dict[str, float]


def run(folder, market, portfolio):
    write_inputs(folder, market, portfolio)
    process = measured([sys.executable, "-m", "bench.ore", folder])
    log = (folder / "log.txt").read_text().splitlines()
    if alerts := [line for line in log if line.startswith("ALERT")]:
        raise Failed(f"ORE raised {len(alerts):,} alerts. The first: {alerts[0]}")
    found, values = json.loads((folder / "results.json").read_text()), defaultdict(float)
    for name, value in found["values"].items():
        trade_id, _, _ = name.partition(PERIOD_MARK)
        values[trade_id] += value
    nightly, reprice = (Timing(found[work], process.megabytes) for work in OreRates._fields)
    return Results(nightly, reprice, dict(values))


def show_rates(results, size):
    rates = OreRates(nightly=size / results.nightly.seconds, reprice=size / results.reprice.seconds)
    for work, rate in rates._asdict().items():
        show(f"ORE {work}, {size:,} trades", getattr(results, work), f"{rate:,.0f} trades a second")
    return rates


def our_values(book, day):
    rows = book.sql("select trade_id, npv from valuations where valuation_date = %s", [day])
    return {row["trade_id"]: float(row["npv"]) for row in rows}


def check_values(ours, theirs, allowances=None):
    """A trade that one side lacks is worth nothing there. Allowances widen a trade's tolerance."""
    allowances = defaultdict(float, allowances or {})
    gaps = {name: abs(ours.get(name, 0) - theirs.get(name, 0)) for name in ours | theirs}
    if wrong := [name for name, gap in gaps.items() if not gap <= TOLERANCE + allowances[name]]:
        examples = "; ".join(
            f"{name} is {ours.get(name)} here and {theirs.get(name)} there" for name in wrong[:5]
        )
        raise Failed(f"{len(wrong):,} of {len(gaps):,} values differ from ORE's: {examples}")
    exact = [gap for name, gap in gaps.items() if not allowances[name]]
    print(f"values agree to a cent: over {len(exact):,} trades the largest gap is {max(exact):.1e}")
    if rounded := [gap for name, gap in gaps.items() if allowances[name]]:
        print(
            f"{len(rounded):,} more have a settled average that we round and ORE does not. They "
            f"agree within that rounding, and the largest gap is {max(rounded):,.2f}"
        )
