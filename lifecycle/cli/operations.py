"""`lifecycle fixing`, `break`, `close`, `events` and `verify`."""

from datetime import date
from typing import Annotated

import typer

from lifecycle.cli.common import (
    Actor,
    All,
    Day,
    DryRun,
    FormatOption,
    OptionalReason,
    Output,
    Reason,
    Reopen,
    book,
    database,
    day_option,
    example,
    group,
)
from lifecycle.cli.output import confirm, say, show
from lifecycle.errors import LISTED, LifecycleError, count

app = group("")
fixing = group("Agree a price that was never published.")
breaks = group("See what needs a person, and answer it.")
BreakId = Annotated[int, typer.Argument(metavar="ID")]


@fixing.command(
    "set", epilog=example("fixing set WTI --date 2020-03-12 --price 32.60 --reason 'dealer quotes'")
)
def set_fixing(
    index: str,
    day: Annotated[date, day_option("--date", "The day with no price.")],
    price: Annotated[str, typer.Option(metavar="P", help="In the index's own unit and currency.")],
    reason: Reason,
    counterparty: Annotated[str | None, typer.Option(help="Only for its trades.")] = None,
    trade: Annotated[str | None, typer.Option(metavar="ID", help="Only for this trade.")] = None,
    correct: Annotated[bool, typer.Option("--correct", help="Replace an earlier one.")] = False,
    dry_run: DryRun = False,
    reopen: Reopen = False,
    actor: Actor = None,
) -> None:
    """Set a substitute price, for every trade or as agreed with one counterparty."""
    with book(actor) as opened:
        confirmation = opened.set_fixing(
            index,
            day=day,
            price=price,
            reason=reason,
            counterparty=counterparty,
            trade_id=trade,
            correct=correct,
            dry_run=dry_run,
            reopen=reopen,
        )
    confirm(confirmation, dry_run)


@fixing.command(
    "withdraw", epilog=example("fixing withdraw WTI --date 2020-03-12 --reason 'wrong day'")
)
def withdraw_fixing(
    index: str,
    day: Annotated[date, day_option("--date", "The day of the substitute.")],
    reason: Reason,
    counterparty: Annotated[str | None, typer.Option(help="The one agreed with it.")] = None,
    trade: Annotated[str | None, typer.Option(metavar="ID", help="This trade's own.")] = None,
    dry_run: DryRun = False,
    reopen: Reopen = False,
    actor: Actor = None,
) -> None:
    """Take back a substitute price that should not have been set."""
    with book(actor) as opened:
        done = opened.withdraw_fixing(
            index,
            day=day,
            reason=reason,
            counterparty=counterparty,
            trade_id=trade,
            dry_run=dry_run,
            reopen=reopen,
        )
    confirm(done, dry_run)


@breaks.command("list", epilog=example("break list"))
def list_breaks(everything: All = False, form: FormatOption = None, output: Output = None) -> None:
    """List the open breaks."""
    from lifecycle.reports.query import read

    columns = ("break_id", "kind", "business_date", "status", "message")
    wanted = {} if everything else {"status": "open"}
    with database() as db:
        show(read(db, "breaks", columns, equal=wanted, order=["break_id"]), form, output)


@breaks.command(epilog=example("break approve 12 --reason 'the counterparty agrees'"))
def approve(break_id: BreakId, reason: Reason, reopen: Reopen = False, actor: Actor = None) -> None:
    """Take the new data, second another person's change, tie a bank entry, or free a payment."""
    with book(actor) as opened:
        print(opened.decide(break_id, approve=True, reason=reason, reopen=reopen))


@breaks.command(epilog=example("break waive 12 --reason 'past the time limit'"))
def waive(break_id: BreakId, reason: Reason, actor: Actor = None) -> None:
    """Let what was settled or agreed stand."""
    with book(actor) as opened:
        print(opened.decide(break_id, approve=False, reason=reason))


@app.command(epilog=example("close --date 2020-04-30"))
def close(
    day: Day,
    reason: OptionalReason = None,
    again: Annotated[
        bool, typer.Option("--again", help="Report a closed date's restated values.")
    ] = False,
    actor: Actor = None,
) -> None:
    """Sign off a date's values as the reported ones, and post the ledger."""
    with book(actor) as opened:
        done, *warnings = opened.sign_off(day, reason=reason, again=again)
    print(done)
    for warning in warnings:
        say(warning)


@app.command(epilog=example("events --after 1200 --follow"))
def events(
    after: Annotated[int, typer.Option(metavar="N", min=0, help="The last sequence you have.")] = 0,
    follow: Annotated[bool, typer.Option("--follow", help="Keep printing new events.")] = False,
) -> None:
    """Print the journal as JSON Lines, with no gap and no repeat."""
    from lifecycle.store.following import lines_after

    with database() as db:
        for line in lines_after(db, after, follow, say):
            print(line, flush=follow)


@app.command(epilog=example("verify", "verify --date 2020-04-30"))
def verify(
    day: Annotated[date | None, day_option("--date", "Also reproduce this date's values.")] = None,
) -> None:
    """Audit the book against its journal and its prices."""
    with book() as opened:
        differences = opened.verify(day)
    if differences:
        print(*differences[:LISTED], sep="\n")
        raise LifecycleError(
            f"{count(len(differences), 'difference')}; where no cure is named, "
            "restore a backup from before it"
        )
    print("No differences" + (f", and the values of {day} reproduce." if day else "."))
