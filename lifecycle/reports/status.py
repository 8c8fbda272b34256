"""What needs attention. It reads only schema `report`, so a monitor needs no more than that."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from lifecycle.errors import count, some
from lifecycle.reports.table import Table
from lifecycle.store import attention, deliveries, summaries, swaptions
from lifecycle.store.database import Database

BREAKS_SHOWN = 20
LATE_SHOWN = 10  # counterparties
DAYS_AHEAD = 7  # for payments
OK, NOTE, BREAK, FAILED = "ok", "note", "break", "failed"


class Item(NamedTuple):
    state: str
    item: str
    detail: str


def items(db: Database) -> Iterator[Item]:
    last_valued = summaries.latest_valuation_date(db)
    yield _last_end_of_day(db, last_valued)
    yield from _unfinished_runs(db, last_valued)
    yield from list(open_breaks(db)) or [Item(OK, "breaks", "none open")]
    if last_valued:
        yield from _cash_due(db, last_valued)
        yield from _who_is_late(db)
        yield from (Item(NOTE, "delivery", each.warning) for each in deliveries.near(db))
        yield from (Item(NOTE, "exercise date", each.message) for each in swaptions.coming(db))
    for alerts in attention.alerts_of_last_day(db):
        detail = f"{alerts.number:,} in the last day: {alerts.latest_message[:200]}"
        yield Item(NOTE, alerts.kind.replace("_", " "), detail)
    if stale_dates := attention.dates_with_changed_inputs(db):
        yield Item(NOTE, "inputs changed since run", some(stale_dates, 5))


def open_breaks(db: Database) -> Iterator[Item]:
    breaks = attention.open_breaks(db, BREAKS_SHOWN)
    yield from (Item(BREAK, f"break {each.break_id}", each.message) for each in breaks.rows)
    if breaks.left_out:
        yield Item(BREAK, "more", f"{breaks.left_out:,} more: `lifecycle break list`")


def _last_end_of_day(db: Database, day: date | None) -> Item:
    if day is None:
        return Item(NOTE, "last end of day", "none yet: `lifecycle eod --date D`")
    totals = summaries.by_currency(db, day)
    trades = sum(int(total.trades) for total in totals)
    estimated = sum(int(total.estimated) for total in totals)
    detail = f"{day}: {count(trades, 'trade')} valued, {estimated:,} of them estimated"
    return Item(NOTE if estimated else OK, "last end of day", detail)


def _unfinished_runs(db: Database, last_valued: date | None) -> Iterator[Item]:
    for run in attention.unfinished_runs(db, last_valued):
        detail = f"{run.job} for {run.business_date} on {run.host}"
        detail += f": {run.summary}" if run.summary else ""
        yield Item(NOTE if run.status == "running" else FAILED, f"job {run.status}", detail)


def _cash_due(db: Database, day: date) -> Iterator[Item]:
    for cash in attention.cash_due_within(db, day, DAYS_AHEAD):
        when = "overdue" if cash.state == "overdue" else f"due within {DAYS_AHEAD} days"
        amounts = f"{cash.currency} {cash.to_receive:,} to receive, {cash.to_pay:,} to pay"
        yield Item(NOTE, when, f"{count(cash.payments, 'payment')}: {amounts}")


def _who_is_late(db: Database) -> Iterator[Item]:
    late = attention.overdue_by_counterparty(db, LATE_SHOWN)
    for each in late.rows:
        amounts = f"{each.currency} {each.to_receive:,} to receive, {each.to_pay:,} to pay"
        age = f"up to {count(each.days_overdue, 'day')} late" if each.days_overdue else "due today"
        yield Item(NOTE, "unpaid", f"{each.counterparty}: {amounts}, {age}")
    if late.left_out:
        yield Item(NOTE, "unpaid", f"{late.left_out:,} more are in the view `ageing`")


def table(found: list[Item]) -> Table:
    return Table(Item._fields, found, "status")


def exit_status(found: list[Item]) -> int:
    states = {item.state for item in found}
    return 1 if FAILED in states else 3 if BREAK in states else 0
