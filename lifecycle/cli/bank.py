"""`lifecycle import bank` and `lifecycle payment match`"""

from typing import Annotated

import typer

from lifecycle.cli import imports
from lifecycle.cli.common import Actor, DryRun, OptionalReason, book, example

payment = typer.Typer()


@imports.app.command(epilog=example("import bank statement.xml rejections.xml"))
def bank(
    files: imports.Files,
    dry_run: DryRun = False,
    reason: OptionalReason = None,
    actor: Actor = None,
) -> None:
    """Statements, status reports and returns.

    camt.053, camt.054, MT940, BAI2, pain.002 and pacs.004 are told apart by their content.
    """
    imports.load("bank", dict(locals()))


@payment.command(epilog=example("payment match 12 --entry 340"))
def match(
    payment_id: Annotated[int, typer.Argument(metavar="ID")],
    entry: Annotated[int, typer.Option(metavar="N", help="From report.bank_entries.")],
    dry_run: DryRun = False,
    reason: OptionalReason = None,
    actor: Actor = None,
) -> None:
    """Tie a bank entry to a payment by hand."""
    with book(actor) as opened:
        done = opened.match_payment(payment_id, entry, reason=reason, dry_run=dry_run)
    print(done + " (dry run: nothing was stored)" * dry_run)
