"""`lifecycle import ...`"""

import re
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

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
    with_shared_flags,
)
from lifecycle.cli.output import warn

if TYPE_CHECKING:
    from lifecycle.api import Kind, ReadOptions

app = group("Load files, all or nothing. CSV, TSV, xlsx and xls are read; - is standard input.")


class DecimalMark(StrEnum):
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
Decimals = Annotated[DecimalMark | None, typer.Option(help="The decimal mark, for 1,234 or 1.234.")]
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


class MarketFlags(NamedTuple):
    correct: Correct = False
    withdraw: Withdraw = False
    dry_run: DryRun = False
    reopen: Reopen = False
    reason: OptionalReason = None
    actor: Actor = None


class FileFlags(NamedTuple):
    """How to read a file."""

    columns: Columns = None
    ignore: Ignore = None
    sheet: Sheet = None
    encoding: Encoding = None
    day_first: DayFirst = None
    decimal: Decimals = None


class DatedFileFlags(NamedTuple):
    """The same, for a file whose rows can be chosen by date."""

    columns: Columns = None
    ignore: Ignore = None
    sheet: Sheet = None
    first: First = None
    last: Last = None
    encoding: Encoding = None
    day_first: DayFirst = None
    decimal: Decimals = None


def read_options(flags: FileFlags | DatedFileFlags, **others: Any) -> "ReadOptions":
    """`others` are further fields of `ReadOptions`."""
    from lifecycle.intake.options import ReadOptions

    given = flags._asdict() | others
    if (given.get("first") or date.min) > (given.get("last") or date.max):
        raise typer.BadParameter("--from is after --to")
    # A comma starts another pair only before `name=`, since their names may hold commas.
    named = [each for text in flags.columns or () for each in re.split(r",(?=\s*\w+\s*=)", text)]
    given["columns"] = dict(pairs(named, "--columns"))
    given["decimal"] = flags.decimal and flags.decimal.value
    given["ignore"] = tuple(flags.ignore or ())
    return ReadOptions(**given)


def _load(kind: "Kind", files: list[Path], actor: str | None, **flags: Any) -> None:
    """`flags` are the keywords of `Book.load`."""
    with book(actor) as opened:
        result = opened.load(kind, *files, **flags)
    print(*result.notes, sep="\n")
    warn(result.warnings)
    counts = f"{result.new:,} new, {result.changed:,} changed, {result.unchanged:,} unchanged"
    if flags.get("withdraw"):
        counts = f"{result.changed:,} withdrawn, {result.unchanged:,} not stored"
    dry = " (dry run: nothing was stored)" if flags["dry_run"] else ""
    print(f"{kind}: {counts}, {result.skipped:,} skipped{dry}")


@app.command(epilog=example("import trades trades.csv --dry-run"))
@with_shared_flags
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
    *,
    reading: DatedFileFlags,
) -> None:
    """Trades, a row for each.

    Required: trade_id, trade_date, counterparty, direction, index, start, end, quantity and
    fixed_price.
    """
    _load(
        "trades",
        files,
        actor,
        correct=correct,
        dry_run=dry_run,
        reopen=reopen,
        reason=reason,
        day=day,
        settled_to=settled_to,
        options=read_options(reading),
    )


@app.command(
    epilog=example("import prices prices.csv", "import prices CL.csv --symbol CL --nearby 1")
)
@with_shared_flags
def prices(
    files: Files,
    flags: MarketFlags,
    symbol: Symbol = None,
    contract: Contract = None,
    nearby: Nearby = None,
    day: Dated = None,
    *,
    reading: DatedFileFlags,
) -> None:
    """Prices and overnight rates: date, symbol, contract, price, high, low."""
    options = read_options(reading, symbol=symbol, contract=contract, nearby=nearby, day=day)
    _load("prices", files, options=options, **flags._asdict())


@app.command(epilog=example("import rates rates.csv"))
@with_shared_flags
def rates(
    files: Files,
    flags: MarketFlags,
    currency: Annotated[str | None, typer.Option(help="Where the file names none.")] = None,
    par: Annotated[bool, typer.Option("--par", help="The tenor columns hold par yields.")] = False,
    day: Dated = None,
    *,
    reading: DatedFileFlags,
) -> None:
    """Discount curves: date, currency, tenor or maturity, rate_pct or discount_factor."""
    options = read_options(reading, currency=currency, par=par, day=day)
    _load("rates", files, options=options, **flags._asdict())


@app.command(epilog=example("import fx eurofxref-hist.csv --from 2026-01-01"))
@with_shared_flags
def fx(
    files: Files,
    flags: MarketFlags,
    symbol: Annotated[str | None, typer.Option(metavar="PAIR", help="Such as EURUSD.")] = None,
    currency: Annotated[str | None, typer.Option(help="The base of a table by currency.")] = None,
    day: Dated = None,
    *,
    reading: DatedFileFlags,
) -> None:
    """Exchange rates: date, pair, rate."""
    options = read_options(reading, symbol=symbol, currency=currency, day=day)
    _load("fx", files, options=options, **flags._asdict())


@app.command(epilog=example("import vols vols.csv"))
@with_shared_flags
def vols(
    files: Files,
    flags: MarketFlags,
    symbol: Symbol = None,
    contract: Contract = None,
    day: Dated = None,
    *,
    reading: DatedFileFlags,
) -> None:
    """Volatilities: date, symbol, contract, strike, vol_pct or normal_vol."""
    options = read_options(reading, symbol=symbol, contract=contract, day=day)
    _load("vols", files, options=options, **flags._asdict())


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
    _load(
        "reference",
        files,
        actor,
        correct=correct,
        dry_run=dry_run,
        reopen=reopen,
        reason=reason,
        day=day,
    )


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
    _load("bank", files, actor, dry_run=dry_run, reason=reason)
