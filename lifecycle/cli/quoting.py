"""`lifecycle quote` and `roll-hedge`."""

import math
from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer

from lifecycle.cli.common import (
    Day,
    FormatOption,
    Output,
    database,
    day_option,
    example,
    group,
    with_shared_flags,
)
from lifecycle.cli.imports import (
    FileFlags,
    read_options,
)
from lifecycle.cli.output import say, show, warn

app = group("")


def _finite(value: float | None) -> float | None:
    if value is not None and not (math.isfinite(value) and abs(value) < 1e15):
        raise typer.BadParameter("it must be an ordinary number")
    return value


def _number(help: str, least: float | None = None, most: float | None = None) -> Any:
    return typer.Option(help=help, min=least, max=most, callback=_finite)


@app.command(epilog=example("quote deal.csv --date 2020-04-14 --margin 25000"))
@with_shared_flags
def quote(
    file: Path,
    day: Day,
    margin: Annotated[float, _number("What the trade should be worth to us.")] = 0,
    *,
    reading: FileFlags,
    form: FormatOption = None,
    output: Output = None,
) -> None:
    """Price a trades file without booking it. For an option the prices are premiums per unit."""
    from lifecycle.book import quotes
    from lifecycle.reports.table import Table

    options = read_options(reading)
    with database() as db:
        found, warnings = quotes.quote(db, file, day, margin, options)
    warn(warnings)
    show(Table(quotes.Quote._fields, found, "quotes"), form, output)


@app.command(
    "roll-hedge",
    epilog=example(
        "roll-hedge --spot 19.26 --spread 0.9 --carry 0.94 --reversion 0.3 --mean-spread 0.85 \\\n"
        "      --spread-sd 0.35 --rate-pct 9 --months 12",
        "roll-hedge --fit CL --date 2022-06-01 --months 24",
    ),
)
def roll_hedge(
    spot: Annotated[float | None, _number("Today's spot price, S.")] = None,
    spread: Annotated[float | None, _number("Today's front future less carry × spot, D0.")] = None,
    carry: Annotated[float | None, _number("The future's move for 1 of spot, C.", 0, 1.5)] = None,
    reversion: Annotated[float | None, _number("The spread's pull to its mean, k.", 0, 1)] = None,
    mean_spread: Annotated[float | None, _number("That mean, U.")] = None,
    spread_sd: Annotated[float | None, _number("The spread's monthly shock, W.", 0)] = None,
    rate_pct: Annotated[float | None, _number("Continuous interest rate.", -100, 100)] = None,
    months: Annotated[int, typer.Option(min=1, max=600)] = 12,
    fit: Annotated[
        str | None, typer.Option(metavar="SYMBOL", help="Estimate the inputs not given.")
    ] = None,
    day: Annotated[date | None, day_option("--date", "With --fit: use prices up to then.")] = None,
    form: FormatOption = None,
    output: Output = None,
) -> None:
    """Forwards, swap prices and hedges from rolling futures."""
    from lifecycle.pricing.rolling import HedgeRow, RollModel, hedge_table
    from lifecycle.reports.table import Table

    figures = spot, spread, carry, reversion, mean_spread, spread_sd, rate_pct
    names = (*RollModel._fields, "rate_pct")
    inputs = {name: x for name, x in zip(names, figures, strict=True) if x is not None}
    if bool(fit) != bool(day):
        raise typer.BadParameter("--fit and --date go together")
    if fit and day:
        from lifecycle.book.roll_fit import fitted

        with database() as db:
            found = fitted(db, fit, day, months)
        curve_rate = {} if found.rate_pct is None else {"rate_pct": found.rate_pct}
        inputs = found.model._asdict() | curve_rate | inputs
        flags = " ".join(f"--{name.replace('_', '-')} {x:.6g}" for name, x in inputs.items())
        say(f"Fitted on {found.months_of_prices} months: {flags}")
        if "rate_pct" not in inputs:
            say("warning: no rate curve is loaded for that date, so --rate-pct is 0")
            inputs["rate_pct"] = 0
    if absent := [f"--{name.replace('_', '-')}" for name in names if name not in inputs]:
        raise typer.BadParameter(f"give {', '.join(absent)}; or --fit SYMBOL --date D")
    rate = inputs.pop("rate_pct")
    show(
        Table(HedgeRow._fields, hedge_table(RollModel(**inputs), rate, months), "roll hedge"),
        form,
        output,
    )
