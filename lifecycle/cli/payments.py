"""`lifecycle payment`."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lifecycle.cli.common import (
    Actor,
    All,
    DryRun,
    FormatOption,
    OptionalReason,
    Output,
    book,
    database,
    day_option,
    example,
    group,
)
from lifecycle.cli.output import NOT_STORED, confirm, emit, say, show, warn
from lifecycle.errors import count

if TYPE_CHECKING:
    from lifecycle.store.database import Database

app = group("Take payments from due to released to paid, or back.")
Ids = Annotated[list[int], typer.Argument(metavar="ID...")]
SomeIds = Annotated[list[int] | None, typer.Argument(metavar="[ID]...")]
DueBy = Annotated[date | None, day_option("--due-by", "All that are due by then.")]
Theirs = Annotated[str | None, typer.Option(help="With --due-by: only theirs.")]
BankReference = Annotated[str | None, typer.Option(help="The bank's reference.")]


def _check_choice(ids: list[int] | None, due_by: date | None, counterparty: str | None) -> None:
    if bool(ids) == bool(due_by) or (counterparty and not due_by):
        raise typer.BadParameter("give payment ids, or --due-by")


def _due_and_free(db: "Database", day: date, counterparty: str | None) -> list[int]:
    from lifecycle.bank import payments, releasing

    due, held = releasing.due_by(db, day, counterparty), payments.holds(db)
    for payment_id in sorted(held.keys() & due):
        say(
            f"warning: payment {payment_id} is left out: break {held[payment_id].break_id} holds it"
        )
    return [payment_id for payment_id in due if payment_id not in held]


def _show_payments(db: "Database", ids: list[int], dry_run: bool) -> None:
    from lifecycle.reports.table import Table
    from lifecycle.store import attention

    show(Table(attention.PaymentInstruction._fields, attention.payment_instructions(db, ids)))
    if dry_run:
        say(NOT_STORED)


@app.command("list", epilog=example("payment list", "payment list --counterparty ACME --all"))
def list_payments(
    everything: All = False,
    counterparty: Annotated[str | None, typer.Option(help="Only theirs.")] = None,
    form: FormatOption = None,
    output: Output = None,
) -> None:
    """List the payments that are not yet paid."""
    from lifecycle.book.names import known_counterparty
    from lifecycle.reports.table import Table
    from lifecycle.store import attention

    with database() as db:
        spelt = counterparty and known_counterparty(db, counterparty)
        payments = attention.list_payments(db, not everything, spelt)
    show(Table(attention.ListedPayment._fields, payments), form, output)


@app.command(epilog=example("payment approve 7 8", "payment approve --due-by 2020-05-07"))
def approve(
    ids: SomeIds = None,
    due_by: DueBy = None,
    counterparty: Theirs = None,
    reason: OptionalReason = None,
    dry_run: DryRun = False,
    actor: Actor = None,
) -> None:
    """Approve payments as they now stand, so that another person may release them."""
    from lifecycle.api import Book

    _check_choice(ids, due_by, counterparty)
    with database(actor) as db:
        ids = _due_and_free(db, due_by, counterparty) if due_by else ids or []
        Book(db).approve_payments(ids, reason=reason, dry_run=dry_run)
        _show_payments(db, ids, dry_run)


@app.command(
    epilog=example("payment release 7 8", "payment release --due-by 2020-05-07 --file pay.xml")
)
def release(
    ids: SomeIds = None,
    due_by: DueBy = None,
    counterparty: Theirs = None,
    reference: BankReference = None,
    file: Annotated[
        Path | None, typer.Option(help="Write the outgoing ones here, as pain.001.001.09.")
    ] = None,
    reason: OptionalReason = None,
    dry_run: DryRun = False,
    actor: Actor = None,
) -> None:
    """Release payments to the bank. Their amounts then stand; what comes later makes a new one."""
    from lifecycle.api import Book

    _check_choice(ids, due_by, counterparty)
    with database(actor) as db:
        ids = _due_and_free(db, due_by, counterparty) if due_by else ids or []
        sent = Book(db).release(
            ids, bank_reference=reference, reason=reason, file=file, dry_run=dry_run
        )
        _show_payments(db, ids, dry_run)
    if file and not sent:
        say(f"warning: no payment is outgoing, so {file} was not written")
    elif file and not dry_run:
        say(f"Wrote {file}, with {count(len(sent), 'payment')}")


@app.command("file", epilog=example("payment file 7 -o pay.xml"))
def file_again(
    payment_id: Annotated[
        int | None,
        typer.Argument(metavar="[ID]", help="A payment in it. Default: the latest file."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", "--file", help="Write to this file.")
    ] = None,
) -> None:
    """Write a release's file again, byte for byte."""
    from lifecycle.bank import payment_files

    with database() as db:
        copy = payment_files.again(db, payment_id)
    emit(copy.content.decode(), output)
    warn(copy.warnings)


@app.command(
    epilog=example(
        "payment paid 7 --reference FT2012800417", "payment paid 8 --amount 5000 --date 2020-05-12"
    )
)
def paid(
    ids: Ids,
    reference: BankReference = None,
    amount: Annotated[
        str | None, typer.Option(metavar="A", help="Without a sign. Default: all that is left.")
    ] = None,
    day: Annotated[
        date | None, day_option("--date", "The value date. Default: the payment date.")
    ] = None,
    reason: OptionalReason = None,
    dry_run: DryRun = False,
    actor: Actor = None,
) -> None:
    """Record that money has moved. What is owed to us needs no release first."""
    with book(actor) as opened:
        opened.mark_paid(
            ids, bank_reference=reference, reason=reason, amount=amount, day=day, dry_run=dry_run
        )
    whole = f"{count(len(set(ids)), 'payment')} marked paid."
    done = f"{amount} of payment {ids[0]} marked paid." if amount else whole
    confirm(done, dry_run)


@app.command(epilog=example("payment recall 7 --reason 'stopped at the bank'"))
def recall(
    payment_id: Annotated[int, typer.Argument(metavar="ID")],
    reason: OptionalReason = None,
    dry_run: DryRun = False,
    actor: Actor = None,
) -> None:
    """Take a released or paid payment that did not happen back to due. It tells no bank."""
    with book(actor) as opened:
        done = opened.recall(payment_id, reason=reason, dry_run=dry_run)
    confirm(done, dry_run)


@app.command(epilog=example("payment match 12 --entry 340"))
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
