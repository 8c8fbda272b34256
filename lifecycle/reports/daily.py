"""The daily page. It reads totals, never trades, so its size does not grow with the book."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import Any

from lifecycle.domain.dates import first_day
from lifecycle.errors import LifecycleError
from lifecycle.pricing.pnl import CAUSES
from lifecycle.reports import charts
from lifecycle.reports.formats import Table
from lifecycle.reports.html import render
from lifecycle.reports.query import fetch
from lifecycle.store.database import Database

ROWS = 15  # of any one table
CHARTS = 6  # of any one kind
CURVE_MONTHS = 36
Chart = tuple[str, str]  # caption, SVG


def chosen_date(db: Database, day: date | None) -> date:
    found: date | None = db.value(
        """select max(valuation_date) from report.valuation_dates
           where valuation_date = coalesce(%s, valuation_date)""",
        [day],
    )
    if found is None:
        raise LifecycleError(f"{day or 'the book'} has no values; run `lifecycle eod` first")
    return found


def _top(db: Database, query: str, *parameters: object) -> tuple[Table, int]:
    """The first rows, and how many were left out."""
    table = fetch(db, f"select *, count(*) over () from ({query}) q limit {ROWS}", *parameters)
    rows = list(table.rows)
    left_out = rows[0][-1] - len(rows) if rows else 0
    return Table(table.columns[:-1], [row[:-1] for row in rows]), left_out


def page(db: Database, day: date | None, note: str = "") -> str:
    day = chosen_date(db, day)
    sums = ", ".join(
        f"sum({name}) as {name}" for name in ("trades", "estimated", "npv", "total", *CAUSES)
    )
    totals = fetch(
        db,
        f"""select currency, {sums} from report.book_values where valuation_date = %s
            group by 1 order by sum(trades) desc, 1""",
        day,
    )
    currencies = [dict(zip(totals.columns, row, strict=True)) for row in totals.rows]
    held = _holdings(db, day)
    return render(
        "daily.html",
        title=f"Daily report for {day}",
        note=note,
        currencies=currencies,
        converted=db.row(
            """select reporting_currency, sum(npv), sum(total) from report.totals
               where valuation_date = %s group by 1 having every(npv is not null)""",
            [day],
        ),
        breaks=_top(
            db,
            """select break_id as break, business_date as since, message from report.breaks
               where status = 'open' order by 1""",
        ),
        books=_top(
            db,
            f"""select book, currency, trades, npv, total, {", ".join(CAUSES)}
                from report.book_values where valuation_date = %s order by abs(npv) desc, 1, 2""",
            day,
        ),
        causes=[_causes(each) for each in currencies[:CHARTS]],
        histories=[_history(db, day, each["currency"]) for each in currencies[:CHARTS]],
        curves=[chart for symbol in held for chart in _curve(db, day, symbol)],
        positions=[
            (caption := f"{symbol}, {unit}", charts.bars(months, f"Position in {caption}"))
            for symbol, (unit, months) in held.items()
        ],
        accruals=_top(
            db,
            """select index_name, start_date, end_date, days_passed, pricing_days,
                      round(average_so_far, 4) from report.accruals where valuation_date = %s
               order by extract(day from start_date) <> 1, extract(day from end_date + 1) <> 1,
                        end_date, index_name, start_date""",
            day,
        ),
        cash=_top(
            db,
            """select case when payment_date < %s then 'overdue' else 'due' end as state,
                      min(payment_date) as payment_date, currency, count(*) as payments,
                      sum(greatest(amount, 0)) as to_receive, -sum(least(amount, 0)) as to_pay,
                      sum(amount) as net
               from report.payments where status <> 'paid' and amount <> 0
               group by 1, case when payment_date >= %s then payment_date end, currency
               order by 1 desc, 2, 3""",
            *(day, day),
        ),
    )


def _causes(totals: dict[str, Any]) -> Chart:
    caption = f"P&L by cause, {totals['currency']}"
    sizes = {cause.replace("_", " "): float(totals[cause]) for cause in CAUSES}
    return caption, charts.bars(sizes, caption, across=True)


def _history(db: Database, day: date, currency: str) -> Chart:
    points = db.rows(
        """select valuation_date, sum(npv)::float8 from report.book_values
           where currency = %s and valuation_date between %s::date - 366 and %s
           group by 1 order by 1""",
        [currency, day, day],
    )
    caption = f"Value over time, {currency}"
    return caption, charts.lines({"value": [(row[0], row[1]) for row in points]}, caption)


def _holdings(db: Database, day: date) -> dict[str, tuple[str, dict[str, float]]]:
    """The largest positions: each symbol's unit, and its size by month."""
    months: dict[str, dict[str, float]] = defaultdict(dict)
    units = {}
    for symbol, contract, lots, quantity in db.rows(
        """select symbol, coalesce(contract, 'spot'), sum(lots)::float8, sum(quantity)::float8
           from report.positions where valuation_date = %s group by 1, 2 order by 1, 2""",
        [day],
    ):
        units[symbol] = "units" if lots is None else "lots"
        months[symbol][contract] = quantity if lots is None else lots
    ranked = sorted(months, key=lambda symbol: -sum(map(abs, months[symbol].values())))
    return {symbol: (units[symbol], months[symbol]) for symbol in ranked[:CHARTS]}


def _curve(db: Database, day: date, symbol: str) -> Iterator[Chart]:
    quoted = "from report.prices where symbol = %s and contract is not null and price is not null"
    series = {}
    for dated in db.column(
        f"""select distinct price_date {quoted} and price_date between %s::date - 14 and %s
            order by 1 desc limit 2""",
        [symbol, day, day],
    ):
        points = db.rows(
            f"""select contract, price::float8 {quoted} and price_date = %s
                order by 1 limit {CURVE_MONTHS}""",
            [symbol, dated],
        )
        series[str(dated)] = [(first_day(month), price) for month, price in points]
    if series:
        yield symbol, charts.lines(series, f"Forward curve of {symbol}")
