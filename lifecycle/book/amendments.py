"""The things that happen to a live trade: what each requires, and what it does to the terms."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal

from lifecycle.book import novations, substitutes
from lifecycle.book.trade_events import Making, Outcome, Request, apply, as_typed, check_percent
from lifecycle.domain import amending, events
from lifecycle.engine import fees
from lifecycle.errors import LifecycleError
from lifecycle.intake.table import parse_name
from lifecycle.store import trades
from lifecycle.store.booking import Change
from lifecycle.store.database import Database


def amend(db: Database, request: Request, first: date, terms: Mapping[str, object]) -> Outcome:
    def make(event: Making) -> list[Change]:
        event.require_live()
        trade = amending.amended(event.trade, first, event.cells(terms))
        return [event.change(events.Amended, trade, f"{as_typed(terms)} from {first}")]

    return apply(db, request, make)


def terminate(db: Database, request: Request, fee: Decimal | None, percent: Decimal) -> Outcome:
    """With no fee given, it is the market value of what is ended."""
    check_percent(percent)

    def make(event: Making) -> list[Change]:
        event.require_live()
        remainder, amount = event.remainder(), fee
        if amount is None:
            amount = fees.termination_fee(remainder, percent, event.resolver, event.market())
        trade = event.with_fee(amending.reduced(event.trade, event.is_open, percent), amount)
        if percent == 100:
            trade = trade._replace(status="terminated")
        told = f"{percent}% of the open periods ended, for a fee of {amount:,}"
        return [event.change(events.Terminated, trade, told)]

    return apply(db, request, make)


def novate(db: Database, request: Request, counterparty: str, new_id: str) -> Outcome:
    def make(event: Making) -> list[Change]:
        event.require_live()
        cells = event.cells({"counterparty": counterparty, "trade_id": new_id})
        if None in cells.values():
            raise LifecycleError("give the new counterparty and the new trade's id")
        if trades.by_id(db, [parse_name(new_id)]):
            raise LifecycleError(f"there is a trade {new_id} already; choose another --new-id")
        if cells["counterparty"] == event.trade.counterparty:
            raise LifecycleError(f"the trade is with {event.trade.counterparty} already")
        if (due := event.trade.exercise_date) and due < event.day:
            raise LifecycleError(f"its exercise date, {due}, has passed; exercise it first")
        moved = event.remainder()._replace(trade_date=event.day, **cells)
        moved = substitutes.following(db, moved, moved.counterparty, event.resolver)
        left = amending.reduced(event.trade, event.is_open, Decimal(100))._replace(status="novated")
        told = f"open periods moved to {moved.counterparty} as {moved.trade_id}"
        origin = {"summary": f"novated from {left.trade_id}", "origin": left.trade_id}
        return [
            event.change(events.NovatedAway, left, told, to=moved.trade_id),
            Change(moved, events.NovatedIn, origin, event.day),
        ]

    return apply(db, request, make)


def cancel(db: Database, request: Request) -> Outcome:
    def make(event: Making) -> list[Change]:
        event.require_live()
        if source := novations.origin(event.history):
            event.warnings.append(
                f"its periods came from {source}, and are now in neither trade; "
                f"`lifecycle trade undo {source}` takes the {novations.link(event.trade)} back"
            )
        trade = amending.cancelled(event.trade)
        return [event.change(events.Cancelled, trade, "cancelled as booked in error")]

    return apply(db, request, make)


def restrike(db: Database, request: Request) -> Outcome:
    def make(event: Making) -> list[Change]:
        event.require_live()
        remainder, market = event.remainder(), event.market()
        if remainder.type != "swap" or any(part.notional for part in remainder.parts):
            raise LifecycleError("only a swap with a fixed price can be restruck")
        price = fees.fair_price(remainder, event.resolver, market)
        if all(part.fixed_price == price for part in remainder.parts):
            raise LifecycleError(f"the open periods are at the fair price already, {price}")
        fee = fees.restrike_fee(remainder, price, event.resolver, market)
        trade = event.with_fee(amending.repriced(event.trade, event.is_open, price), fee)
        return [event.change(events.Restruck, trade, f"restruck at {price}, for a fee of {fee:,}")]

    return apply(db, request, make)
