"""`lifecycle hedge` and `what-if`."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from lifecycle.cli.common import Day, FormatOption, Output, book, day_option, example, group, pairs
from lifecycle.cli.output import Format, chosen, emit, show, warn

app = group("")


@app.command(
    epilog=example(
        "hedge --date 2022-03-02 --trades hedge.csv --broker CLEARCO",
        "hedge --from 2022-03-03 --to 2022-06-30 --output hedge.html",
    )
)
def hedge(
    day: Annotated[date | None, day_option("--date", "Hedge this date's deltas.")] = None,
    first: Annotated[date | None, day_option("--from", "Back-test from this date.")] = None,
    last: Annotated[date | None, day_option("--to", "And up to this one.")] = None,
    name: Annotated[str | None, typer.Option("--book", help="Default: all together.")] = None,
    trades: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the lots as a trades file.")
    ] = None,
    broker: Annotated[str, typer.Option(help="The counterparty in the --trades file.")] = "BROKER",
    form: FormatOption = None,
    output: Output = None,
) -> None:
    """The futures to trade today, or the back-test of a daily delta hedge."""
    from lifecycle.reports import hedging

    form = chosen(form, output)
    if day and not (first or last):
        if trades and trades.suffix.lower() not in (".csv", ".xlsx"):
            raise typer.BadParameter("end its name in .csv or .xlsx", param_hint="--trades")
        with book() as opened:
            found = opened.hedge(day, book=name)
        warn(found.warnings)
        if trades:
            show(hedging.trades_table(found, broker), output=trades)
            warn(
                [
                    f"{order.symbol} {order.contract} has no settlement on {day}; "
                    f"fill in its fixed_price in {trades}"
                    for order in found.orders
                    if order.price is None
                ]
            )
        show(hedging.orders_table(found), form, output)
    elif first and last and not (day or trades):
        with book() as opened:
            test = opened.back_test(first, last, book=name)
        warn(test.warnings)
        if form == Format.html:
            emit(hedging.back_test_page(test), output)
        else:
            show(hedging.back_test_table(test), form, output)
    else:
        raise typer.BadParameter("give --date, with or without --trades; or else --from and --to")


@app.command("what-if", epilog=example("what-if --date 2022-03-02 --shift CL=-10% --shift NG=+0.5"))
def what_if(
    day: Day,
    shift: Annotated[
        list[str],
        typer.Option(metavar="SYMBOL=MOVE", help="A percentage, or an amount as it is quoted."),
    ],
    form: FormatOption = None,
    output: Output = None,
) -> None:
    """Value the book with curves moved, and give the margin called. Stores nothing."""
    from lifecycle.engine.what_if import Shifted
    from lifecycle.reports.table import Table

    shifts = dict(pairs(shift, "--shift"))
    if len(shifts) < len(shift):
        raise typer.BadParameter("a symbol is shifted twice; give it once", param_hint="--shift")
    with book() as opened:
        found = opened.what_if(day, shifts)
    warn(found.warnings)
    show(Table(Shifted._fields, found.books, f"What if on {day}"), form, output)
