"""`lifecycle trade ...`"""

from datetime import date
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from lifecycle.cli.common import (
    Actor,
    Day,
    DryRun,
    FormatOption,
    Output,
    Reason,
    Reopen,
    TradeId,
    book,
    database,
    day_option,
    example,
    group,
    pairs,
    with_shared_flags,
)
from lifecycle.cli.output import NOT_STORED, Format, chosen, emit, show, warn

if TYPE_CHECKING:
    from lifecycle.api import EventOptions
    from lifecycle.book.trade_events import Outcome

app = group("Look at trades, and record what happens to them.")
Terms = Annotated[
    list[str], typer.Option("--set", metavar="COLUMN=VALUE", help="Give it once for each.")
]
MoreTerms = Annotated[
    list[str] | None, typer.Argument(metavar="[COLUMN=VALUE]...", help="More of them.")
]
IfVersion = Annotated[int | None, typer.Option(help="Refuse unless the trade is at this version.")]
WHEN = "--date 2020-04-14 --reason 'agreed by phone'"


@app.command(
    "list",
    epilog=example(
        "trade list --counterparty ACME --status live",
        "trade list --index WTI --from 2020-04-01 --to 2020-06-30 --price 47",
    ),
)
def list_trades(
    book: str | None = None,
    counterparty: str | None = None,
    status: str | None = None,
    index: str | None = None,
    kind: Annotated[str | None, typer.Option("--type")] = None,
    direction: str | None = None,
    trade_date: Annotated[date | None, day_option("--trade-date", "Agreed on this day.")] = None,
    first: Annotated[date | None, day_option("--from", "Running on this day or later.")] = None,
    last: Annotated[date | None, day_option("--to", "Running on this day or earlier.")] = None,
    quantity: Annotated[str | None, typer.Option(metavar="N|LOW..HIGH")] = None,
    price: Annotated[
        str | None, typer.Option(metavar="P|LOW..HIGH", help="Fixed, or strike.")
    ] = None,
    form: FormatOption = None,
    output: Output = None,
) -> None:
    """List trades, with their index, dates, quantity and price."""
    from lifecycle.reports.query import Bounds, Filters, view

    given = {"book": book, "counterparty": counterparty, "status": status, "index_name": index}
    given |= {"type": kind, "direction": direction, "trade_date": str(trade_date or "")}
    bounds = [
        Bounds("end_date", first, None),
        Bounds("start_date", None, last),
        Bounds("quantity", *_range(quantity, "--quantity")),
        Bounds("fixed_price", *_range(price, "--price")),
    ]
    filters = Filters(equal=[(column, x) for column, x in given.items() if x], bounds=bounds)
    with database() as db, view(db, "trades", filters) as table:
        show(table, form, output)


def _range(text: str | None, flag: str) -> tuple[Decimal | None, Decimal | None]:
    """One number, or two around `..`, of which either may be left out."""
    from lifecycle.intake.numbers import parse_number

    low, dots, high = (text or "").partition("..")
    try:
        least = parse_number(low) if low else None
        most = parse_number(high) if high else None
    except ValueError as error:
        raise typer.BadParameter(f"{text!r}: {error}", param_hint=flag) from None
    return least, most if dots else least


@app.command("show", epilog=example("trade show T1"))
def show_trade(trade_id: TradeId, form: FormatOption = None, output: Output = None) -> None:
    """Show a trade's terms and, as a table or a workbook, its periods, settlements and value."""
    from lifecycle.reports import formats, trade

    with database() as db:
        terms, details = trade.terms(db, trade_id), trade.details(db, trade_id)
    form = chosen(form, output)
    if form == Format.xlsx:
        emit(formats.workbook([terms, *details]), output)
    elif form == Format.table:
        emit(trade.as_text(terms, details), output)
    else:
        show(terms, form, output)


@app.command(epilog=example("trade history T1"))
def history(trade_id: TradeId, form: FormatOption = None, output: Output = None) -> None:
    """Show every version of a trade: who changed it, when and why."""
    from lifecycle.reports import trade

    with database() as db:
        show(trade.history(db, trade_id), form, output)


class EventFlags(NamedTuple):
    dry_run: DryRun = False
    reopen: Reopen = False
    if_version: IfVersion = None
    actor: Actor = None

    def options(self) -> "EventOptions":
        return {"dry_run": self.dry_run, "reopen": self.reopen, "if_version": self.if_version}


def _tell(trade_id: str, day: date, outcome: "Outcome", dry_run: bool) -> None:
    from lifecycle.book.trade_events import CashChange
    from lifecycle.reports.table import Table, money

    print(f"{trade_id}, version {outcome.version}: {outcome.summary}")
    before, after = outcome.value_before, outcome.value_after
    print(
        f"Value on {day}{' (estimated)' * outcome.estimated}: {outcome.currency} {money(before)} "
        f"before, {money(after)} after, a change of {money(after - before)}"
    )
    if outcome.cash:
        print("Change in the cash that the next end of day adds:")
        show(Table(CashChange._fields, outcome.cash))
    else:
        print("No settled cash changes.")
    warn(outcome.warnings)
    if dry_run:
        print(NOT_STORED)


@app.command(epilog=example(f"trade amend T1 --from 2020-06-01 --set quantity=4000 {WHEN}"))
@with_shared_flags
def amend(
    trade_id: TradeId,
    first: Annotated[date, day_option("--from", "Periods that start on or after this.")],
    terms: Terms,
    day: Day,
    reason: Reason,
    more: MoreTerms = None,
    *,
    flags: EventFlags,
) -> None:
    """Give new terms to the periods from a date on."""
    cells = dict(pairs(terms + (more or []), "--set"))
    with book(flags.actor) as opened:
        outcome = opened.amend(
            trade_id, cells, first=first, day=day, reason=reason, **flags.options()
        )
    _tell(trade_id, day, outcome, flags.dry_run)


@app.command(epilog=example(f"trade correct T1 --set fixed_price=47 {WHEN}"))
@with_shared_flags
def correct(
    trade_id: TradeId,
    terms: Terms,
    day: Day,
    reason: Reason,
    more: MoreTerms = None,
    first: Annotated[
        date | None, day_option("--from", "Only periods that start from then.")
    ] = None,
    last: Annotated[date | None, day_option("--to", "Only periods that end by then.")] = None,
    *,
    flags: EventFlags,
) -> None:
    """Put right terms that were mistyped, in every period. Settled ones get adjustments."""
    cells = dict(pairs(terms + (more or []), "--set"))
    with book(flags.actor) as opened:
        outcome = opened.correct(
            trade_id, cells, first=first, last=last, day=day, reason=reason, **flags.options()
        )
    _tell(trade_id, day, outcome, flags.dry_run)


@app.command(epilog=example(f"trade terminate T1 --fee market --percent 40 {WHEN}"))
@with_shared_flags
def terminate(
    trade_id: TradeId,
    day: Day,
    reason: Reason,
    fee: Annotated[
        str | None, typer.Option(metavar="AMOUNT|market", help="Positive is owed to us.")
    ] = None,
    price: Annotated[str | None, typer.Option(metavar="P", help="Closes a future at it.")] = None,
    percent: Annotated[str, typer.Option(metavar="P", help="The share that ends.")] = "100",
    *,
    flags: EventFlags,
) -> None:
    """End the open periods, or a share of them, for a fee; or close a future at a price."""
    with book(flags.actor) as opened:
        outcome = opened.terminate(
            trade_id,
            fee=fee,
            price=price,
            percent=percent,
            day=day,
            reason=reason,
            **flags.options(),
        )
    _tell(trade_id, day, outcome, flags.dry_run)


@app.command(epilog=example(f"trade roll F1 --to 2020-06 --new-id F2 {WHEN}"))
@with_shared_flags
def roll(
    trade_id: TradeId,
    to: Annotated[str, typer.Option(metavar="MONTH")],
    new_id: Annotated[str, typer.Option(metavar="ID")],
    day: Day,
    reason: Reason,
    price: Annotated[str | None, typer.Option(metavar="P", help="Of the old month.")] = None,
    new_price: Annotated[str | None, typer.Option(metavar="P", help="Of the new month.")] = None,
    *,
    flags: EventFlags,
) -> None:
    """Close a future and open a later month, by default at the day's settlements."""
    with book(flags.actor) as opened:
        outcome = opened.roll(
            trade_id,
            to=to,
            new_id=new_id,
            price=price,
            new_price=new_price,
            day=day,
            reason=reason,
            **flags.options(),
        )
    _tell(trade_id, day, outcome, flags.dry_run)


@app.command(epilog=example(f"trade novate T1 --to BOREAL --new-id T2 {WHEN}"))
@with_shared_flags
def novate(
    trade_id: TradeId,
    to: Annotated[str, typer.Option(metavar="COUNTERPARTY")],
    new_id: Annotated[str, typer.Option(metavar="ID")],
    day: Day,
    reason: Reason,
    *,
    flags: EventFlags,
) -> None:
    """Move the open periods to a new trade with another counterparty."""
    with book(flags.actor) as opened:
        outcome = opened.novate(
            trade_id, to=to, new_id=new_id, day=day, reason=reason, **flags.options()
        )
    _tell(trade_id, day, outcome, flags.dry_run)


def _without_terms(name: str, help: str, why: str) -> None:
    @app.command(
        name, help=help, epilog=example(f"trade {name} T1 --date 2020-04-14 --reason '{why}'")
    )
    @with_shared_flags
    def command(trade_id: TradeId, day: Day, reason: Reason, *, flags: EventFlags) -> None:
        with book(flags.actor) as opened:
            event = getattr(opened, name)
            outcome = event(trade_id, day=day, reason=reason, **flags.options())
        _tell(trade_id, day, outcome, flags.dry_run)


_without_terms(
    "cancel",
    "Take back a trade that was booked in error. What was settled is reversed.",
    "booked twice",
)
_without_terms(
    "restrike", "Move the open periods to the fair price, for a fee that keeps the value.", "reset"
)
_without_terms("exercise", "Make a swaption the swap that it is a right to.", "notified")
_without_terms("expire", "Record that a swaption was not exercised.", "declined")


@app.command(
    epilog=example(
        "trade undo T1 --date 2020-04-14 --reason 'wrong fee'",
        "trade undo T1 --to-version 1 --date 2020-04-14 --reason 'wrong trade'",
    )
)
@with_shared_flags
def undo(
    trade_id: TradeId,
    day: Day,
    reason: Reason,
    to_version: Annotated[
        int | None, typer.Option(metavar="N", help="Go back to this version, in one step.")
    ] = None,
    *,
    flags: EventFlags,
) -> None:
    """Take back a trade's latest event, or all since a version. Their cash is reversed."""
    with book(flags.actor) as opened:
        outcome = opened.undo(
            trade_id, day=day, reason=reason, to_version=to_version, **flags.options()
        )
    _tell(trade_id, day, outcome, flags.dry_run)
