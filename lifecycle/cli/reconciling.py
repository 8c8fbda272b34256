"""`lifecycle reconcile`."""

from collections import Counter
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from lifecycle.cli.common import (
    BREAKS_OPEN,
    FormatOption,
    Output,
    book,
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


class Kind(StrEnum):
    values = "values"
    settlements = "settlements"


@app.command(
    epilog=example(
        "reconcile values marks.xlsx --counterparty ACME --date 2020-04-30 --tolerance 2%",
        "reconcile settlements invoice.csv --counterparty ACME --date 2020-05-07",
    )
)
@with_shared_flags
def reconcile(
    kind: Kind,
    file: Path,
    counterparty: Annotated[str, typer.Option(metavar="NAME", help="Who sent the file.")],
    day: Annotated[date, day_option("--date", "The valuation date, or the payment date.")],
    our_side: Annotated[
        bool, typer.Option("--our-side", help="In the file, positive is owed to us.")
    ] = False,
    tolerance: Annotated[
        str | None,
        typer.Option(
            metavar="AMOUNT|N%", help="Default: 10% for values, the smallest coin for settlements."
        ),
    ] = None,
    *,
    reading: FileFlags,
    form: FormatOption = None,
    output: Output = None,
) -> None:
    """Check a counterparty's valuation statement or invoice. Exits with 3 unless all agree."""
    options = read_options(reading)
    with book() as opened:
        found = opened.reconcile(
            kind.value,
            file,
            counterparty=counterparty,
            day=day,
            our_side=our_side,
            tolerance=tolerance,
            options=options,
        )
    say("\n".join(found.notes))
    show(found.table(), form, output)
    results = Counter(line.result for line in found.lines)
    say(", ".join(f"{n:,} {result}" for result, n in results.items()) or "Nothing to compare.")
    warn(found.warnings)
    if not found.agreed:
        raise typer.Exit(BREAKS_OPEN)
