"""`lifecycle rewind` and `counterparty`."""

from datetime import date
from typing import Annotated

from lifecycle.cli.common import Actor, DryRun, Reason, book, day_option, example, group
from lifecycle.cli.output import NOT_STORED, confirm, warn
from lifecycle.errors import count, some

app = group("")
counterparty = group("Put a counterparty's name right.")


@app.command(epilog=example("rewind --to 2022-03-07 --reason 'day and month were swapped'"))
def rewind(
    to: Annotated[date, day_option("--to", "The last date whose runs stay.")],
    reason: Reason,
    dry_run: DryRun = False,
    actor: Actor = None,
) -> None:
    """Take back every run after a date: values, fixings, rolls, breaks and unreleased cash."""
    with book(actor) as opened:
        taken = opened.rewind(to, reason=reason, dry_run=dry_run)
    if taken.dates:
        cash = count(taken.settlements, "settlement")
        print(f"Taken back: the runs of {some(taken.dates)}, with {cash}.")
    else:
        print(f"Nothing was run after {to}; nothing changed.")
    warn(taken.warnings)
    if dry_run:
        print(NOT_STORED)


@counterparty.command(epilog=example("counterparty rename DELAT DELTA --reason misspelt"))
def rename(
    old: str, new: str, reason: Reason, dry_run: DryRun = False, actor: Actor = None
) -> None:
    """Rename a counterparty in every view, or merge it if NEW exists. No cash moves."""
    with book(actor) as opened:
        done = opened.rename_counterparty(old, new, reason=reason, dry_run=dry_run)
    confirm(done, dry_run)
