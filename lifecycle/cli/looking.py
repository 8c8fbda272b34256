"""`lifecycle report`, `sql` and `explain`."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from lifecycle.cli.common import (
    Day,
    FormatOption,
    Output,
    TradeId,
    database,
    day_option,
    example,
    group,
    pairs,
)
from lifecycle.cli.output import Format, chosen, emit, say, show, warn
from lifecycle.errors import LifecycleError

app = group("")


@app.command(
    epilog=example(
        "report",
        "report valuations --date 2020-04-30 --book crude",
        "report daily -o daily.html",
        "report month-end --month 2022-03 -o march.xlsx",
        "report statement --counterparty ACME --date 2020-05-07 -o acme.xlsx",
        "report statement --counterparty ACME --from 2020-04-01 --to 2020-06-30 -o acme.html",
    )
)
def report(
    name: Annotated[str | None, typer.Argument(help="Leave it out to list them.")] = None,
    day: Annotated[date | None, day_option("--date", "Only this date.")] = None,
    first: Annotated[date | None, day_option("--from", "From this date.")] = None,
    last: Annotated[date | None, day_option("--to", "Up to this date.")] = None,
    month: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="Only this month.")] = None,
    trade: Annotated[str | None, typer.Option(metavar="ID", help="Only this trade.")] = None,
    book: Annotated[str | None, typer.Option(help="Only this book.")] = None,
    counterparty: Annotated[str | None, typer.Option(help="Only this counterparty.")] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN=VALUE", help="May be repeated. No VALUE finds NULL."),
    ] = None,
    limit: Annotated[int | None, typer.Option(min=0, help="At most so many rows.")] = None,
    form: FormatOption = None,
    output: Output = None,
) -> None:
    """Print a view, the daily page, the month end or a settlement statement."""
    from lifecycle.reports import query
    from lifecycle.reports.table import Table

    if (first or date.min) > (last or date.max) or (day and (first or last)):
        raise typer.BadParameter("give --date, or --from and --to in that order")
    named = {"trade_id": trade, "book": book, "counterparty": counterparty}
    equal = [(column, value) for column, value in named.items() if value]
    equal += pairs(where or [], "--where")
    if name in ("month-end", "month_end"):
        if day or first or last or equal or limit:
            raise typer.BadParameter("report month-end takes --month, and no other filter")
        _month_end(_first_of(month), chosen(form, output, Format.html), output)
        return
    equal += [("month", f"{_first_of(month):%Y-%m}")] if month else []
    is_range = bool(first or last)
    if name == "daily":
        if is_range or limit or equal:
            raise typer.BadParameter("report daily does not take those filters")
        _daily(day, chosen(form, output, Format.html), output)
    elif name == "statement":
        if limit or equal not in ([], [("counterparty", counterparty)]):
            raise typer.BadParameter("report statement does not take those filters")
        if is_range:
            first, last = first or date.min, last or date.max
        _statement(counterparty, day or first, last, chosen(form, output), output)
    elif name is None:
        with database() as db:
            reports = sorted([*query.views(db), *query.PAGES])
            show(Table(query.View._fields, reports), form, output)
    else:
        filters = query.Filters(day or first, day or last, equal, limit)
        with database() as db:
            for column, value in equal:
                if column in named and not query.is_booked(db, column, value):
                    say(f"warning: no trade has {column} {value!r}")
            with query.view(db, name, filters) as table:
                show(table._replace(title=name), form, output)


def _daily(day: date | None, form: Format, output: Path | None) -> None:
    from lifecycle.reports import daily

    if form != Format.html:
        raise typer.BadParameter("the daily page is HTML; its figures are in `report book_values`")
    with database() as db, db.reading():
        emit(daily.page(db, day), output)


def _first_of(month: str | None) -> date:
    try:
        return date.fromisoformat(f"{month}-01")
    except ValueError:
        raise typer.BadParameter("give a month like 2022-03", param_hint="--month") from None


def _month_end(first: date, form: Format, output: Path | None) -> None:
    from lifecycle.reports import formats, month_end

    if form not in (Format.html, Format.xlsx):
        raise typer.BadParameter(
            "the month end is html or xlsx; its figures are in `report monthly` and `report ledger`"
        )
    with database() as db, db.reading():
        pack = month_end.pack(db, first)
    warn(pack.cautions)
    emit(pack.html() if form == Format.html else formats.workbook(pack.tables(), say), output)


def _statement(
    counterparty: str | None,
    first: date | None,
    last: date | None,
    form: Format,
    output: Path | None,
) -> None:
    from lifecycle.reports import formats
    from lifecycle.reports.statement import statement as statement_for

    if not counterparty or not first:
        raise typer.BadParameter(
            "a statement needs --counterparty, and its payment date as --date, or --from and --to"
        )
    with database() as db, db.reading():
        statement = statement_for(db, counterparty, first, last)
    if form == Format.html:
        warn(statement.gaps())
        emit(statement.html(), output)
    elif form == Format.xlsx:
        emit(formats.workbook(statement.tables(), say), output)
    elif form == Format.table:
        parts = ["\n".join([table.title, *formats.aligned(table)]) for table in statement.tables()]
        emit("\n\n".join([statement.title, *parts]) + "\n", output)
    else:
        by_title = {table.title: table for table in statement.tables()}
        show(by_title["Amounts"], form, output)


@app.command(epilog=example('sql "select book, sum(npv) from valuations group by 1" --format csv'))
def sql(
    query: Annotated[str, typer.Argument(help="One query; - reads it from standard input.")],
    form: FormatOption = None,
    output: Output = None,
) -> None:
    """Run any read-only query. The views of schema `report` need no prefix."""
    import sys

    from lifecycle.reports.query import run

    with database() as db, run(db, sys.stdin.read() if query == "-" else query) as table:
        show(table, form, output)


@app.command(epilog=example("explain T1 --date 2020-04-14 --period 1"))
def explain(
    trade_id: TradeId,
    day: Day,
    period: Annotated[int | None, typer.Option(help="Only this period's steps.")] = None,
    form: FormatOption = None,
    output: Output = None,
) -> None:
    """Show how a trade's value was reached, day by day."""
    from lifecycle.reports.explain import explain as steps_of

    with database() as db, db.reading():
        table = steps_of(db, trade_id, day)
    steps = [step for step in table.records() if period in (None, step["period"])]
    if not steps:
        raise LifecycleError(
            f"trade {trade_id} has no period {period} that is open or unpaid on {day}"
        )
    show(table._replace(rows=[list(step.values()) for step in steps]), form, output)
