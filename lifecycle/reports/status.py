"""What needs attention. It reads only schema `report`, so a monitor needs no more than that."""

from collections.abc import Iterator
from typing import NamedTuple

from lifecycle.errors import count, some
from lifecycle.reports.formats import Table
from lifecycle.store.database import Database

BREAKS_SHOWN = 20
OK, NOTE, BREAK, FAILED = "ok", "note", "break", "failed"


class Item(NamedTuple):
    state: str
    item: str
    detail: str


def open_breaks(db: Database) -> Iterator[Item]:
    rows = db.rows(
        """select break_id, message, count(*) over () from report.breaks where status = 'open'
           order by break_id limit %s""",
        [BREAKS_SHOWN],
    )
    yield from (Item(BREAK, f"break {break_id}", message) for break_id, message, _ in rows)
    if rows and rows[0][2] > len(rows):
        yield Item(BREAK, "more", f"{rows[0][2] - len(rows):,} more: `lifecycle break list`")


def items(db: Database) -> Iterator[Item]:
    latest = db.value("select max(valuation_date) from report.valuation_dates")
    if latest:
        trades, estimated = db.row(
            """select coalesce(sum(trades), 0), coalesce(sum(estimated), 0)
               from report.book_values where valuation_date = %s""",
            [latest],
        )
        told = f"{latest}: {count(trades, 'trade')} valued, {estimated:,} of them estimated"
        yield Item(NOTE if estimated else OK, "last end of day", told)
    else:
        yield Item(NOTE, "last end of day", "none yet: `lifecycle eod --date D`")
    for job, day, state, summary, host in db.rows(
        """select job, business_date, status, summary, host from report.job_runs r
           where status in ('running', 'failed', 'died') and not exists (
               select from report.job_runs later where later.job = r.job and later.run_id > r.run_id
               and later.business_date >= least(r.business_date, %s))
           order by run_id""",
        [latest],
    ):
        told = f"{job} for {day} on {host}" + (f": {summary}" if summary else "")
        yield Item(NOTE if state == "running" else FAILED, f"job {state}", told)
    yield from list(open_breaks(db)) or [Item(OK, "breaks", "none open")]
    for overdue, currency, number, incoming, outgoing in db.rows(
        """select payment_date < %(day)s, currency, count(*), sum(greatest(amount, 0)),
                  -sum(least(amount, 0))
           from report.payments where status <> 'paid' and amount <> 0
           and payment_date <= %(day)s::date + 7 group by 1, 2 order by 1 desc, 2""",
        {"day": latest},
    ):
        told = (
            f"{count(number, 'payment')}: {currency} {incoming:,} to receive, {outgoing:,} to pay"
        )
        yield Item(NOTE, "overdue" if overdue else "due within 7 days", told)
    for kind, number, message in db.rows(
        """select kind, count(*), (array_agg(message order by raised_at desc))[1] from report.alerts
           where raised_at > now() - interval '1 day' group by 1 order by 1"""
    ):
        yield Item(NOTE, kind.replace("_", " "), f"{number:,} in the last day: {message[:200]}")
    if stale := db.column("select valuation_date from report.stale_dates order by 1 desc"):
        yield Item(NOTE, "inputs changed since run", some(stale, 5))


def table(found: list[Item]) -> Table:
    return Table(Item._fields, found, "status")


def exit_status(found: list[Item]) -> int:
    states = {item.state for item in found}
    return 1 if FAILED in states else 3 if BREAK in states else 0
