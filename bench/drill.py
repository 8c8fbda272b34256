"""The fault drill: a month with two schedulers and many faults must equal a month with none.

Each day a file arrives and the day falls due. The schedulers are the product's own `serve`, with
`until` as their calendar. They are forked from this process, so that a kill lands in their work
and not in starting Python.
"""

import argparse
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

from bench import books
from jobs.runner import weekdays
from jobs.scheduling.config import load
from jobs.scheduling.daemon import serve
from jobs.simulation import write_csv, write_market
from lifecycle import DatabaseError, open_book
from lifecycle.domain.reference import Reference
from lifecycle.store.connection import open_link
from lifecycle.store.database import RUN_LOCK
from lifecycle.store.embedded import Server
from lifecycle.store.reference import built_in

DAYS = weekdays(date(2026, 3, 11), date(2026, 4, 9))
LATE, LATE_BY = "2026-03-30,CL,2026-05,", 3  # this price comes three days late, after month end
SCHEDULE = """
poll_seconds = 0.2
end_of_day = {{ first_date = {first}, at = "00:00" }}
retry = {{ first_seconds = 0.05, longest_seconds = 0.2 }}
feed = [{{ kind = "prices", inbox = "inbox", quiet_seconds = 0, correct = true }}]
"""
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


class Month:
    def __init__(self, folder, seed):
        self.folder, self.server = folder, Server(folder)
        self.chance, self.faults = random.Random(seed), Counter()
        self.workers, self.job_seconds = [], 0.2

    def ask(self, query, *parameters):
        while True:
            with (
                suppress(DatabaseError, psycopg.Error),
                closing(open_link(self.server.url())) as link,
            ):
                return link.execute(query, parameters).fetchall()
            time.sleep(0.05)

    def spawn(self, day):
        fork = multiprocessing.get_context("fork")
        worker = fork.Process(
            target=scheduler, args=(self.server.url(), self.folder, day), daemon=True
        )
        worker.start()
        return worker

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

    def run(self, market, trades, days, faults):
        (self.folder / "inbox").mkdir(parents=True)
        (self.folder / "schedule.toml").write_text(SCHEDULE.format(first=days[0]))
        header, *lines = market["prices"].read_text().splitlines()
        self.chance.shuffle(faults)
        with self.server.in_use():
            with open_book(home=self.folder) as book:
                for kind in ("rates", "fx", "vols"):
                    book.load(kind, market[kind])
                book.load("trades", trades)
            for n, day in enumerate(days):
                self.morning(n, days, header, lines)
                self.workers = [self.spawn(day), self.spawn(day)]
                # Faults lean early, so that a day which ends too soon leaves room for the rest.
                for _ in range(min(len(faults), -(-3 * len(faults) // (2 * (len(days) - n))))):
                    if not self.strike(faults[-1], day):
                        break
                    faults.pop()
                self.finish(day)
            with open_book(home=self.folder) as book:
                found = {
                    view: sorted(map(str, book.sql(f"select {columns} from {view}")))
                    for view, columns in COMPARED.items()
                }
                runs = Counter(row["status"] for row in book.sql("select status from job_runs"))
                return found, runs, book.verify(days[-1]) + book.verify(days[len(days) // 2])

    def morning(self, n, days, header, lines):
        """The day's prices, with a late one and a correction, and now and then a person's doing."""
        day, before = str(days[n]), str(days[n - 1]) if n else ""
        rows = [x for x in lines if before < x[:10] <= day and not x.startswith(LATE)]
        if n >= LATE_BY and LATE.startswith(str(days[n - LATE_BY])):
            rows += [x for x in lines if x.startswith(LATE)]
        if n % 4 == 3:
            rows.append(f"2026-03-10,CL,2026-04,{70 + n},,")
        write_csv(self.folder / "inbox" / f"{day}.csv", header, (x.split(",") for x in rows))
        with open_book(home=self.folder, actor="ops") as book:
            if n % 3 == 1:
                book.terminate(f"T{n + 10}", fee="1500", percent=40, day=days[n], reason="drill")
            if n % 5 == 2:
                due = book.sql(
                    "select * from payments where status = 'due' and payment_date < %s", [days[n]]
                )
                book.release(sorted(row["payment_id"] for row in due)[:20])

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
    wanted = Counter(
        {"kills": 12, "crashes": 2, "cuts": 3}
        if options.short
        else {"kills": 200, "crashes": 20, "cuts": 40}
    )
    with tempfile.TemporaryDirectory(prefix="lifecycle-drill-") as name:
        folder = Path(name)
        market = write_market(folder, Reference(built_in()), books.FIRST_PRICE, days[-1], months=3)
        trades = books.mixed(folder / "trades.csv", size)
        calm, _, _ = Month(folder / "calm", options.seed).run(market, trades, days, [])
        began, month = time.monotonic(), Month(folder / "rough", options.seed)
        rough, runs, differences = month.run(market, trades, days, list(wanted.elements()))
    print(
        f"{len(days)} days, {size:,} trades, {time.monotonic() - began:.0f} s; faults "
        f"{dict(month.faults)}; runs {dict(runs)}"
    )
    for view, rows in calm.items():
        print(f"{view}: {len(rows):,} rows, {'equal' if rows == rough[view] else 'DIFFERENT'}")
    print(*differences or ["verify: clean"], sep="\n")
    if calm != rough or differences or (not options.short and month.faults != wanted):
        sys.exit("the drill failed")


if __name__ == "__main__":
    main()
