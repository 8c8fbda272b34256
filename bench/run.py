"""Times whole commands beside the Open Source Risk Engine: `make bench`, or name some parts."""

import argparse
import compileall
import os
import platform
import sys
import tempfile
import time
import traceback
from pathlib import Path

from bench.context import Context
from bench.parts import details, plain, upgrade, varied
from bench.rig import Failed

# Parts run in this order. ORE comes first, since the others give their ratios to it.
USUAL = {
    "ore": plain.time_ore,
    "varied": varied.time_commands,
    "sample": varied.time_ore,
    "plain": plain.time_commands,
    "upgrade": upgrade.time_upgrade,
    "plain-million": plain.time_million,
    "varied-million": varied.time_million,
}
ON_REQUEST = {"details": details.time_details, "year": details.time_year}
PARTS = USUAL | ON_REQUEST


def read_options():
    listing = "\n".join(f"  {name:<16}{part.__doc__}" for name, part in PARTS.items())
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog=f"parts:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("parts", nargs="*", default=list(USUAL), help=f"default: all but {', '.join(ON_REQUEST)}")
    add("--trades", type=int, default=100_000, help="the million parts take ten times as many")
    add("--ore-trades", type=int, default=10_000, help="plain swaps for ORE: 0.55 GB a thousand")
    add("--sample-trades", type=int, default=2_000, help="varied trades for ORE")
    options = parser.parse_args()
    if unknown := [name for name in options.parts if name not in PARTS]:
        parser.error(f"no part is named {', '.join(unknown)}: choose from {', '.join(PARTS)}")
    if min(options.trades, options.ore_trades, options.sample_trades) < 100:
        parser.error("each size must be at least 100 trades")
    return options


def succeeds(name, context):
    """A part that fails is reported, and the later ones still run."""
    print(f"\n== {name}: {PARTS[name].__doc__}", flush=True)
    began = time.perf_counter()
    try:
        PARTS[name](context)
    except Failed as error:
        print(f"FAILED: {error}", flush=True)
        return False
    except Exception:
        traceback.print_exc()
        return False
    print(f"({name} took {time.perf_counter() - began:.0f} s)", flush=True)
    return True


def main():
    options = read_options()
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}; "
        f"{options.trades:,} trades. The targets are set for 100,000."
    )
    for package in ("lifecycle", "jobs", "migrations"):  # as an installed wheel has it
        compileall.compile_dir(Path(__file__).parents[1] / package, quiet=1)
    with tempfile.TemporaryDirectory(prefix="lifecycle-bench-") as folder:
        context = Context(Path(folder), options.trades, options.ore_trades, options.sample_trades)
        failed = [name for name in PARTS if name in options.parts and not succeeds(name, context)]
    if failed:
        sys.exit(f"failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
