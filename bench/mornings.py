"""What arrives, and what people do, on each morning of the fault drill."""

import random
import threading
from collections import Counter
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from jobs import end_of_day
from jobs.simulation import write_csv

LATE, LATE_BY = "2026-03-30,CL,2026-05,", 3  # this price comes three days late, after month end
PRICES = "date,symbol,contract,price"


def price_rows(n, days, lines):
    """The day's prices, with a late one and now and then a correction."""
    day, before = str(days[n]), str(days[n - 1]) if n else ""
    rows = [x for x in lines if before < x[:10] <= day and not x.startswith(LATE)]
    if n >= LATE_BY and LATE.startswith(str(days[n - LATE_BY])):
        rows += [x for x in lines if x.startswith(LATE)]
    if n % 4 == 3:
        rows.append(f"2026-03-10,CL,2026-04,{70 + n},,")
    return [row.split(",") for row in rows]


def doings(n, days, folder):
    """A person's commands, mistakes and cures among them. Each takes a book and a reason."""
    day, trade = days[n], f"T{n + 100}"
    if n % 3 == 1:
        yield lambda b, why: b.terminate(f"T{n + 10}", fee="1500", percent=40, day=day, reason=why)
    if n % 5 == 2:
        yield lambda book, why: book.release(_overdue(book, day), reason=why)
    if n % 4 == 1:
        ahead = day + timedelta(30)
        yield lambda b, why: b.novate(trade, to="WRONG", new_id=f"N{n}", day=ahead, reason=why)
    if n % 4 == 2:
        yield lambda book, why: book.undo(f"T{n + 99}", to_version=1, day=day, reason=why)
        yield lambda book, why: book.correct(trade, {"payment_lag": 9}, day=day, reason=why)
    if n % 6 == 3:
        yield lambda book, _: end_of_day(book, day + timedelta(60), force=True)
        yield lambda book, why: book.rewind(days[n - 1], reason=why)
    if n % 7 == 4:
        stray = write_csv(folder / "stray.csv", PRICES, [(days[n - 1], "TAPIS", "", 80 + n)])
        yield lambda book, why: book.load("prices", stray, reason=why)
        yield lambda book, why: book.load("prices", stray, withdraw=True, reason=why)
        yield lambda book, why: book.rename_counterparty(*_two_names(book), reason=why)


def _overdue(book, day):
    due = book.sql("select * from payments where status = 'due' and payment_date < %s", [day])
    return sorted(row["payment_id"] for row in due)[:20]


def _two_names(book):
    rows = book.sql("select distinct counterparty from trades order by 1 limit 2")
    return [row["counterparty"] for row in rows]


class Publisher(ThreadingHTTPServer):
    """Serves each day's rate curves on loopback. Its next `failures` answers go wrong."""

    def __init__(self, rates, seed):
        super().__init__(("127.0.0.1", 0), _Answer)
        self.header, *self.lines = rates.read_text().splitlines()
        self.chance, self.failures, self.failed = random.Random(seed), 0, Counter()
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def handle_error(self, *_):
        """A scheduler may be killed in the middle of its request."""


class _Answer(BaseHTTPRequestHandler):
    def do_GET(self):
        publisher, day = self.server, self.path.strip("/")
        rows = [line for line in publisher.lines if line.startswith(day)]
        body, fault = "\n".join([publisher.header, *rows, ""]).encode(), None
        if publisher.failures:
            fault = publisher.chance.choice(["refused", "cut short", "dropped"])
            publisher.failures -= 1
            publisher.failed[fault] += 1
        if fault != "dropped":
            self.send_response(503 if fault == "refused" else 200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[:-20] if fault == "cut short" else body)

    def log_message(self, *_):
        pass
