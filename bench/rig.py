"""A scratch book on its own embedded server, and whole commands timed against it."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import NamedTuple

from lifecycle import open_book

LIFECYCLE = [Path(sys.executable).with_name("lifecycle")]
# A child's peak memory starts from its parent's, so a small process in between does the measuring.
MEASURE = """
import os, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)
print(time.perf_counter() - began, usage.ru_maxrss, file=sys.stderr)
sys.exit(os.waitstatus_to_exitcode(status))
"""


class Failed(Exception):
    """A command failed or a value was wrong, so this part of the benchmark cannot go on."""


class Timing(NamedTuple):
    seconds: float
    megabytes: float = 0  # the peak of our own process
    output: str = ""

    @property
    def summary(self):
        """What an `eod` says that it did, without its date."""
        return self.output.partition(": ")[2].strip()


def middle(timings):
    timings = list(timings)
    return Timing(
        median(t.seconds for t in timings), max(t.megabytes for t in timings), timings[0].output
    )


def measured(command, env=None):
    """From process start to exit."""
    done = subprocess.run(
        [sys.executable, "-S", "-c", MEASURE, *map(str, command)],
        env=env,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise Failed(f"{command} failed:\n{done.stdout}{done.stderr}")
    seconds, peak = done.stderr.split()[-2:]
    return Timing(
        float(seconds), int(peak) / (2**20 if sys.platform == "darwin" else 2**10), done.stdout
    )


def clocked(work, times=5):
    """For work inside this process."""
    timings = []
    for n in range(times):
        began = time.perf_counter()
        work(n)
        timings.append(Timing(time.perf_counter() - began))
    return middle(timings)


class Rig:
    def __init__(self, home, program=LIFECYCLE):
        self.home, self.program = home, program
        self.env = {k: v for k, v in os.environ.items() if not k.startswith("LIFECYCLE_")}
        self.env["LIFECYCLE_HOME"] = str(home)

    def run(self, *arguments):
        return measured([*self.program, *arguments], self.env)

    def repeat(self, *arguments, times):
        return middle(self.run(*arguments) for _ in range(times))

    def eod(self, *days):
        return middle(self.run("eod", "--date", day) for day in days)

    def overnight(self):
        """The upkeep that the server does by itself before the next day's run."""
        self.run("db", "shell", "-c", "vacuum analyze", "-c", "checkpoint")

    def book(self):
        return open_book(home=self.home)


@contextmanager
def rig(market, program=LIFECYCLE):
    with tempfile.TemporaryDirectory(prefix="lifecycle-bench-") as folder:
        made = Rig(Path(folder), program)
        made.run("db", "start")
        try:
            for kind, path in market.items():
                made.run("import", kind, path)
            yield made
        finally:
            made.run("db", "stop")
