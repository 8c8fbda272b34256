"""`lifecycle import ...`"""

import re
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lifecycle.cli.common import (
    Actor,
    DryRun,
    OptionalReason,
    Reopen,
    book,
    day_option,
    example,
    group,
    pairs,
)
from lifecycle.cli.output import warn

if TYPE_CHECKING:
    from lifecycle.api import Kind, ReadOptions

app = group("Load files, all or nothing. CSV, TSV, xlsx and xls are read; - is standard input.")


class Mark(StrEnum):
    point = "point"
    comma = "comma"


Files = Annotated[list[Path], typer.Argument(metavar="FILE...")]
Correct = Annotated[bool, typer.Option("--correct", help="Store rows that differ as new versions.")]
Withdraw = Annotated[
    bool, typer.Option("--withdraw", help="Take out the rows that the file names.")
]
Columns = Annotated[list[str] | None, typer.Option(metavar="OURS=THEIRS,...", help="Name columns.")]
Ignore = Annotated[
    list[str] | None, typer.Option(metavar="COLUMN", help="Leave a column out. May be repeated.")
]
Dated = Annotated[date | None, day_option("--date", "The date of a file that has no date column.")]
Sheet = Annotated[str | None, typer.Option(help="The workbook's sheet.")]
First = Annotated[date | None, day_option("--from", "Skip rows dated earlier.")]
Last = Annotated[date | None, day_option("--to", "Skip rows dated later.")]
Encoding = Annotated[str | None, typer.Option(help="Such as cp1250. Default: found from the file.")]
DayFirst = Annotated[
    bool | None, typer.Option("--day-first/--month-first", help="How to read 01/02/2020.")
]
Decimals = Annotated[Mark | None, typer.Option(help="The decimal mark, for 1,234 or 1.234.")]
Symbol = Annotated[
    str | None, typer.Option(help="The series, where the file names none; or OURS=THEIRS.")
]
Contract = Annotated[
    str | None, typer.Option(metavar="MONTH", help="The delivery month of every row.")
]
Nearby = Annotated[int | None, typer.Option(min=1, help="Every row is of the Nth live contract.")]
Since = Annotated[
    date | None, day_option("--date", "A change counts from then. Default: the last date run.")
]


def read_options(columns: list[str] | None, decimal: Mark | None, **others: Any) -> "ReadOptions":
    from lifecycle.intake.options import ReadOptions

    if (others.get("first") or date.min) > (others.get("last") or date.max):
        raise typer.BadParameter("--from is after --to")
    # A comma starts another pair only before `name=`, since their names may hold commas.
    named = [each for text in columns or () for each in re.split(r",(?=\s*\w+\s*=)", text)]
    others["decimal"] = decimal and decimal.value
    others["ignore"] = tuple(others.get("ignore") or ())
    others["day"] = others.pop("dated", None)
    return ReadOptions(columns=dict(pairs(named, "--columns")), **others)


def load(kind: "Kind", given: dict[str, Any]) -> None:
    """`given` is a command's arguments, each under its own name."""
    files, actor = given.pop("files"), given.pop("actor")
    flags = {
        name: given.pop(name)
        for name in ("correct", "dry_run", "reason", "day", "settled_to", "withdraw", "reopen")
        if name in given
    }
    options = read_options(**given) if given else None
    with book(actor) as opened:
        result = opened.load(kind, *files, options=options, **flags)
    print(*result.notes, sep="\n")
    warn(result.warnings)
    counts = f"{result.new:,} new, {result.changed:,} changed, {result.unchanged:,} unchanged"
    if flags.get("withdraw"):
        counts = f"{result.changed:,} withdrawn, {result.unchanged:,} not stored"
    dry = " (dry run: nothing was stored)" if flags["dry_run"] else ""
    print(f"{kind}: {counts}, {result.skipped:,} skipped{dry}")


@app.command(epilog=example("import trades trades.csv --dry-run"))
def trades(
    files: Files,
    correct: Correct = False,
    dry_run: DryRun = False,
    reopen: Reopen = False,
    reason: OptionalReason = None,
    day: Since = None,
    settled_to: Annotated[
        date | None, day_option("--settled-to", "All that was due by then was paid elsewhere.")
    ] = None,
    actor: Actor = None,
    columns: Columns = None,
    ignore: Ignore = None,
    sheet: Sheet = None,
    first: First = None,
    last: Last = None,
    encoding: Encoding = None,
    day_first: DayFirst = None,
    decimal: Decimals = None,
) -> None:
    """Trades, a row for each.

    Required: trade_id, trade_date, counterparty, direction, index, start, end, quantity and
    fixed_price.
    """
    load("trades", dict(locals()))


@app.command(
    epilog=example("import prices prices.csv", "import prices CL.csv --symbol CL --nearby 1")
)
def prices(
    files: Files,
    correct: Correct = False,
    withdraw: Withdraw = False,
    dry_run: DryRun = False,
    reopen: Reopen = False,
    reason: OptionalReason = None,
    actor: Actor = None,
    symbol: Symbol = None,
    contract: Contract = None,
    nearby: Nearby = None,
    dated: Dated = None,
    columns: Columns = None,
    ignore: Ignore = None,
    sheet: Sheet = None,
    first: First = None,
    last: Last = None,
    encoding: Encoding = None,
    day_first: DayFirst = None,
    decimal: Decimals = None,
) -> None:
    """Prices and overnight rates: date, symbol, contract, price, high, low."""
    load("prices", dict(locals()))


@app.command(epilog=example("import rates rates.csv"))
def rates(
    files: Files,
    correct: Correct = False,
    withdraw: Withdraw = False,
    dry_run: DryRun = False,
    reopen: Reopen = False,
    reason: OptionalReason = None,
    actor: Actor = None,
    currency: Annotated[str | None, typer.Option(help="Where the file names none.")] = None,
    par: Annotated[bool, typer.Option("--par", help="The tenor columns hold par yields.")] = False,
    dated: Dated = None,
    columns: Columns = None,
    ignore: Ignore = None,
    sheet: Sheet = None,
    first: First = None,
    last: Last = None,
    encoding: Encoding = None,
    day_first: DayFirst = None,
    decimal: Decimals = None,
) -> None:
    """Discount curves: date, currency, tenor or maturity, rate_pct or discount_factor."""
    load("rates", dict(locals()))


@app.command(epilog=example("import fx eurofxref-hist.csv --from 2026-01-01"))
def fx(
    files: Files,
    correct: Correct = False,
    withdraw: Withdraw = False,
    dry_run: DryRun = False,
    reopen: Reopen = False,
    reason: OptionalReason = None,
    actor: Actor = None,
    symbol: Annotated[str | None, typer.Option(metavar="PAIR", help="Such as EURUSD.")] = None,
    currency: Annotated[str | None, typer.Option(help="The base of a table by currency.")] = None,
    dated: Dated = None,
    columns: Columns = None,
    ignore: Ignore = None,
    sheet: Sheet = None,
    first: First = None,
    last: Last = None,
    encoding: Encoding = None,
    day_first: DayFirst = None,
    decimal: Decimals = None,
) -> None:
    """Exchange rates: date, pair, rate."""
    load("fx", dict(locals()))


@app.command(epilog=example("import vols vols.csv"))
def vols(
    files: Files,
    correct: Correct = False,
    withdraw: Withdraw = False,
    dry_run: DryRun = False,
    reopen: Reopen = False,
    reason: OptionalReason = None,
    actor: Actor = None,
    symbol: Symbol = None,
    contract: Contract = None,
    dated: Dated = None,
    columns: Columns = None,
    ignore: Ignore = None,
    sheet: Sheet = None,
    first: First = None,
    last: Last = None,
    encoding: Encoding = None,
    day_first: DayFirst = None,
    decimal: Decimals = None,
) -> None:
    """Volatilities: date, symbol, contract, strike, vol_pct or normal_vol."""
    load("vols", dict(locals()))


@app.command(epilog=example("import reference holiday.toml --reason 'day of mourning'"))
def reference(
    files: Files,
    dry_run: DryRun = False,
    reopen: Reopen = False,
    reason: OptionalReason = None,
    day: Since = None,
    actor: Actor = None,
    correct: Annotated[bool, typer.Option("--correct", hidden=True)] = False,
) -> None:
    """Calendars, futures, indices, counterparties and settings, in TOML."""
    load("reference", dict(locals()))


@app.command(epilog=example("import bank statement.xml rejections.xml"))
def bank(
    files: Files,
    dry_run: DryRun = False,
    reason: OptionalReason = None,
    actor: Actor = None,
) -> None:
    """Statements, status reports and returns.

    camt.053, camt.054, MT940, BAI2, pain.002 and pacs.004 are told apart by their content.
    """
    load("bank", dict(locals()))
