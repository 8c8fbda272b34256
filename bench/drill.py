"""The fault drill: a month with two schedulers and many faults must equal a month with none.

Each day a file arrives, another is fetched, people make and cure mistakes, and the day falls due.
 The schedulers are the product's own `serve`, with
`until` as their calendar. They are forked from this process, so that a kill lands in their work
and not in starting Python.
"""

import argparse
import math
import multiprocessing
import os
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing, suppress
from datetime import date
from pathlib import Path

import psycopg

from bench import books, mornings
from jobs.runner import weekdays
from jobs.scheduling.config import load
from jobs.scheduling.daemon import serve
from jobs.simulation import write_csv, write_market
from lifecycle import DatabaseError, LifecycleError, open_book
from lifecycle.domain.reference import Reference
from lifecycle.store.connection import open_link
from lifecycle.store.database import RUN_LOCK
from lifecycle.store.embedded import Server
from lifecycle.store.reference import built_in

DAYS = weekdays(date(2026, 3, 11), date(2026, 4, 9))
SCHEDULE = """
poll_seconds = 0.2
end_of_day = {{ first_date = {first}, at = "00:00" }}
retry = {{ first_seconds = 0.05, longest_seconds = 0.2 }}
feed = [
    {{ kind = "prices", inbox = "inbox", quiet_seconds = 0, correct = true }},
    {{ kind = "rates", inbox = "rates", url = "{url}/{{date}}", at = "00:00", attempts = 50 }},
]
"""
FULL = {"kills": 620, "crashes": 30, "cuts": 150, "commands": 80, "fetches": 120}
SHORT = {"kills": 12, "crashes": 2, "cuts": 3, "commands": 6, "fetches": 5}
COMPARED = {
    "settlements": "*",
    "payments": "payment_id, entity, counterparty, currency, payment_date, amount, status",
    "valuations": "*",
    "valuations_as_reported": "*",
    "pnl": "*",
    "positions": "*",
}


def scheduler(url, folder, day):
    os.environ["LIFECYCLE_DATABASE_URL"] = url
    sys.stderr = (folder / "scheduler.log").open("a")
    serve(load(folder / "schedule.toml"), None, False, day)


def command(url, doing, reason):
    try:
        with open_book(url, actor="ops") as book:
            doing(book, reason)
    except LifecycleError as error:  # such as a killed command's lock, which has yet to go
        sys.exit(str(error))


class Month:
    def __init__(self, folder, seed):
        self.folder, self.server = folder, Server(folder)
        self.chance, self.faults = random.Random(seed), Counter()
        self.workers, self.job_seconds = [], 0.3

    def ask(self, query, *parameters):
        while True:
            with (
                suppress(DatabaseError, psycopg.Error),
                closing(open_link(self.server.url())) as link,
            ):
                return link.execute(query, parameters).fetchall()
            time.sleep(0.05)

    def spawn(self, day):
        return self.fork(scheduler, self.folder, day)

    def fork(self, work, *arguments):
        forking = multiprocessing.get_context("fork")
        process = forking.Process(target=work, args=(self.server.url(), *arguments))
        process.start()
        return process

    def is_done(self, day):
        done = (
            "select from report.job_runs where (job, business_date, status) = ('value', %s, "
            "'succeeded')"
        )
        return bool(self.ask(done, day))

    def at_work(self):
        """The process id of the scheduler that is in the middle of a job, if one is."""
        found = self.ask(
            """select split_part(host, 'process ', 2)::int from job_runs r join pg_locks l
               on l.pid = r.backend and l.objid = %s and l.granted where status = 'running'""",
            RUN_LOCK,
        )
        return next((w for w in self.workers if (w.pid,) in found), None)

    def strike(self, fault, day):
        """Strikes at a random moment of a job. Gives False if the day ended first."""
        while not (worker := self.at_work()):
            if self.is_done(day):
                return False
        time.sleep(self.chance.random() ** 2 * self.job_seconds)
        if fault == "kills":
            os.kill(worker.pid, signal.SIGKILL)
            worker.join()
            self.workers[self.workers.index(worker)] = self.spawn(day)
        elif fault == "cuts":
            self.ask(
                """select pg_terminate_backend(pid) from pg_stat_activity
                   where application_name = 'lifecycle' and pid <> pg_backend_pid()"""
            )
        else:
            self.server.control("stop", "--mode=immediate")
            with self.server.in_use():
                pass
        self.faults[fault] += 1
        return True

    def run(self, market, trades, days, wanted):
        """Gives the compared views, the number of runs by status, and what `verify` finds."""
        (self.folder / "inbox").mkdir(parents=True)
        with self.server.in_use(), mornings.Publisher(market["rates"], 1) as publisher:
            url = f"http://127.0.0.1:{publisher.server_port}"
            (self.folder / "schedule.toml").write_text(SCHEDULE.format(first=days[0], url=url))
            with open_book(home=self.folder) as book:
                for kind in ("fx", "vols"):
                    book.load(kind, market[kind])
                book.load("trades", trades)
            try:
                self.live(days, market["prices"], publisher, wanted)
            finally:
                for process in multiprocessing.active_children():
                    process.kill()
                publisher.shutdown()
            with open_book(home=self.folder) as book:
                found = {
                    view: sorted(map(str, book.sql(f"select {columns} from {view}")))
                    for view, columns in COMPARED.items()
                }
                runs = Counter(row["status"] for row in book.sql("select status from job_runs"))
                return found, runs, book.verify(days[-1]) + book.verify(days[len(days) // 2])

    def live(self, days, prices, publisher, wanted):
        header, *lines = prices.read_text().splitlines()
        strikes = [f for f in ("kills", "crashes", "cuts") for _ in range(wanted.get(f, 0))]
        self.chance.shuffle(strikes)
        for n, day in enumerate(days):
            # Faults lean early, so that a day which ends too soon leaves room for the rest.
            share = min(1, 2 / (len(days) - n))
            left = Counter(wanted) - self.faults
            rows = mornings.price_rows(n, days, lines)
            write_csv(self.folder / "inbox" / f"{day}.csv", header, rows)
            for step, doing in enumerate(mornings.doings(n, days, self.folder)):
                kills = math.ceil((Counter(wanted) - self.faults)["commands"] * share)
                self.insist(doing, f"step {step} of {day}", kills)
            publisher.failures = math.ceil(left["fetches"] * share)
            self.workers = [self.spawn(day), self.spawn(day)]
            for _ in range(math.ceil(len(strikes) * share)):
                if not self.strike(strikes[-1], day):
                    self.job_seconds *= 0.8  # this machine is quicker than that
                    break
                strikes.pop()
            self.finish(day)
            self.faults["fetches"] = publisher.failed.total()

    def insist(self, doing, reason, kills):
        """Gives a command until it has taken effect, killing it on up to `kills` of the tries."""
        for _ in range(kills + 100):
            process = self.fork(command, doing, reason)
            process.join(self.chance.uniform(0.02, self.job_seconds / 2) if kills else None)
            if process.is_alive():
                process.kill()
                process.join()
                kills -= 1
                self.faults["commands"] += 1
            self.wait_for_writers()
            if process.exitcode == 0 or self.ask("select from events where reason = %s", reason):
                return
        sys.exit(f"{reason} was never done")

    def wait_for_writers(self):
        """A killed command's last commit may still be on its way."""
        others = "select from pg_stat_activity where application_name = 'lifecycle'"
        while len(self.ask(others)) > 1:
            time.sleep(0.01)

    def finish(self, day):
        deadline = time.monotonic() + 300
        while not self.is_done(day):
            if time.monotonic() > deadline:
                sys.exit(
                    f"{day} was not done in time:\n"
                    f"{(self.folder / 'scheduler.log').read_text()[-2000:]}"
                )
            time.sleep(0.05)
        for worker in self.workers:
            worker.terminate()
        for worker in self.workers:
            worker.join()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--short", action="store_true", help="a week, with fewer faults")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    days, size = (DAYS[12:17], 400) if options.short else (DAYS, 2000)
    wanted = SHORT if options.short else FULL
    os.environ["no_proxy"] = "127.0.0.1"
    with tempfile.TemporaryDirectory(prefix="lifecycle-drill-") as name:
        folder = Path(name)
        market = write_market(folder, Reference(built_in()), books.FIRST_PRICE, days[-1], months=3)
        trades = books.mixed(folder / "trades.csv", size)
        calm, _, _ = Month(folder / "calm", options.seed).run(market, trades, days, {})
        began, month = time.monotonic(), Month(folder / "rough", options.seed)
        rough, runs, differences = month.run(market, trades, days, wanted)
    print(
        f"{len(days)} days, {size:,} trades, {time.monotonic() - began:.0f} s; faults "
        f"{dict(month.faults)}; runs {dict(runs)}"
    )
    for view, rows in calm.items():
        print(f"{view}: {len(rows):,} rows, {'equal' if rows == rough[view] else 'DIFFERENT'}")
    print(*differences or ["verify: clean"], sep="\n")
    if calm != rough or differences or (not options.short and Counter(wanted) - month.faults):
        sys.exit("the drill failed")


if __name__ == "__main__":
    main()
