"""The daily page. It reads totals, never trades, so its size does not grow with the book."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from lifecycle.domain.dates import first_day
from lifecycle.errors import LifecycleError
from lifecycle.pricing.pnl import CAUSES
from lifecycle.reports import charts
from lifecycle.reports.html import render
from lifecycle.reports.table import Table
from lifecycle.store import attention, summaries
from lifecycle.store.database import Database

ROWS = 15  # of any one table
CHARTS = 6  # of any one kind
CURVE_MONTHS = 36


class Chart(NamedTuple):
    caption: str
    svg: str


class Listing(NamedTuple):
    table: Table
    left_out: int  # rows


class Position(NamedTuple):
    symbol: str
    unit: str  # lots or units
    size_by_month: dict[str, float]


def chosen_date(db: Database, day: date | None) -> date:
    chosen = day or summaries.latest_valuation_date(db)
    if chosen is None or not summaries.has_values(db, chosen):
        raise LifecycleError(f"{day or 'the book'} has no values; run `lifecycle eod` first")
    return chosen


def page(db: Database, day: date | None, note: str = "") -> str:
    day = chosen_date(db, day)
    currencies = summaries.by_currency(db, day)
    positions = _largest_positions(db, day)
    breaks = attention.open_breaks(db, ROWS)
    books = summaries.largest_books(db, day, ROWS)
    cash = attention.cash_due_by_date(db, day, ROWS)
    late = attention.overdue_by_counterparty(db, ROWS)
    return render(
        "daily.html",
        title=f"Daily report for {day}",
        note=note,
        currencies=currencies,
        converted=summaries.in_reporting_currency(db, day),
        breaks=Listing(_breaks_table(breaks.rows), breaks.left_out),
        books=Listing(Table(summaries.BookValue._fields, books.rows), books.left_out),
        causes=[_causes(total) for total in currencies[:CHARTS]],
        histories=[_history(db, day, total.currency) for total in currencies[:CHARTS]],
        curves=[chart for position in positions for chart in _curve(db, day, position.symbol)],
        positions=[_position_chart(position) for position in positions],
        accruals=summaries.periods_pricing(db, day, ROWS),
        cash=Listing(Table(attention.CashDue._fields, cash.rows), cash.left_out),
        late=Listing(Table(attention.Overdue._fields, late.rows), late.left_out),
    )


def _breaks_table(breaks: list[attention.OpenBreak]) -> Table:
    rows = [(each.break_id, each.business_date, each.message) for each in breaks]
    return Table(("break", "since", "message"), rows)


def _causes(total: summaries.CurrencyTotal) -> Chart:
    caption = f"P&L by cause, {total.currency}"
    sizes = {cause.replace("_", " "): float(getattr(total, cause)) for cause in CAUSES}
    return Chart(caption, charts.bars(sizes, caption, across=True))


def _history(db: Database, day: date, currency: str) -> Chart:
    values = summaries.year_of_values(db, day, currency)
    points = [charts.Point(value.valuation_date, value.npv) for value in values]
    caption = f"Value over time, {currency}"
    return Chart(caption, charts.lines({"value": points}, caption))


def _largest_positions(db: Database, day: date) -> list[Position]:
    sizes: dict[str, dict[str, float]] = defaultdict(dict)
    units = {}
    for net in summaries.net_positions(db, day):
        units[net.symbol] = "units" if net.lots is None else "lots"
        size = net.quantity if net.lots is None else net.lots
        sizes[net.symbol][net.contract or "spot"] = size
    largest_first = sorted(sizes, key=lambda symbol: -sum(map(abs, sizes[symbol].values())))
    return [Position(symbol, units[symbol], sizes[symbol]) for symbol in largest_first[:CHARTS]]


def _position_chart(position: Position) -> Chart:
    caption = f"{position.symbol}, {position.unit}"
    return Chart(caption, charts.bars(position.size_by_month, f"Position in {caption}"))


def _curve(db: Database, day: date, symbol: str) -> Iterator[Chart]:
    series = {
        str(curve_date): [
            charts.Point(first_day(point.contract), point.price)
            for point in summaries.curve(db, symbol, curve_date, CURVE_MONTHS)
        ]
        for curve_date in summaries.last_two_curve_dates(db, symbol, day)
    }
    if series:
        yield Chart(symbol, charts.lines(series, f"Forward curve of {symbol}"))
