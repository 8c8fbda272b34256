"""Closes a listed future, or rolls it into a later month."""

from decimal import Decimal

from lifecycle.book import slips, substitutes
from lifecycle.book.trade_events import Making, Outcome, Request, apply, check_percent
from lifecycle.domain import events, margins
from lifecycle.domain.market import fixing
from lifecycle.domain.quotations import quotation_of
from lifecycle.domain.rounding import EXACT, ONE, plain
from lifecycle.domain.terms import Closing, Row, Trade
from lifecycle.errors import LifecycleError
from lifecycle.store import trades
from lifecycle.store.booking import Change
from lifecycle.store.database import Database


def close(db: Database, request: Request, price: Decimal, percent: Decimal) -> Outcome:
    """`percent` is of what is still held."""
    check_percent(percent)

    def make(event: Making) -> list[Change]:
        _require_trading(event, "end it with `lifecycle trade terminate --fee`")
        trade = _closed(event, price, percent)
        return [event.change(events.Terminated, trade, f"{percent}% closed at {price}")]

    return apply(db, request, make)


def roll(
    db: Database,
    request: Request,
    month: str,
    new_id: str,
    price: Decimal | None,
    new_price: Decimal | None,
) -> Outcome:
    """A price that is not given is the day's settlement."""

    def make(event: Making) -> list[Change]:
        _require_trading(event, "an index rolls by itself")
        cells = event.cells({"trade_id": new_id}) | _contract(event, month)
        if None in cells.values():
            raise LifecycleError("give the month to roll to and the new trade's id")
        if trades.by_id(db, [cells["trade_id"]]):
            raise LifecycleError(f"there is a trade {new_id} already; choose another --new-id")
        old, new = event.trade.parts[0].schedule.contract_month, cells["contract_month"]
        if new <= old:
            raise LifecycleError(f"--to must be a later month than {old}")
        opened = _opened(event, cells["trade_id"], new, new_price)
        closing = _settlement(event, event.trade, "--price") if price is None else price
        left = _closed(event, closing, Decimal(100))
        told = f"closed at {closing}, and rolled to {new} at {opened.parts[0].fixed_price}"
        origin = {"summary": f"rolled from {left.trade_id}", "origin": left.trade_id}
        return [
            event.change(events.RolledAway, left, f"{told} as {new_id}", to=opened.trade_id),
            Change(opened, events.RolledIn, origin, event.day),
        ]

    return apply(db, request, make)


def _contract(event: Making, month: str) -> Row:
    try:
        return event.cells({"contract_month": month})
    except LifecycleError:  # its advice is for --set and for files
        raise LifecycleError(f"--to {month} is not a month; write it like 2026-12") from None


def _require_trading(event: Making, otherwise: str) -> None:
    trade, terms = event.trade, event.trade.parts[0].schedule
    if not trade.is_future:
        raise LifecycleError(f"trade {trade.trade_id} is a {trade.type}, not a future; {otherwise}")
    event.require_live()
    if event.day > terms.end:
        raise LifecycleError(
            f"{terms.index_name} {terms.contract_month} last traded on {terms.end}, and "
            f"{trade.trade_id} closed at that day's settlement; if it was closed by then, give "
            "that date"
        )
    if not event.resolver.reference.index(terms.index_name).calendar.is_open(event.day):
        raise LifecycleError(f"{terms.index_name} does not trade on {event.day}; check --date")


def _closed(event: Making, price: Decimal, percent: Decimal) -> Trade:
    trade = event.trade
    event.warnings += slips.far_deal(event.db, trade, price, event.day, event.resolver)
    share = EXACT.multiply(margins.held(trade).share, EXACT.divide(percent, 100))
    closings = (*trade.closings, Closing(event.day, price, share))
    return trade._replace(closings=closings, status="terminated" if percent == 100 else "live")


def _opened(event: Making, trade_id: str, month: str, price: Decimal | None) -> Trade:
    held = margins.held(event.trade)
    part = held._replace(
        schedule=held.schedule._replace(contract_month=month),
        quantity=Decimal(plain(EXACT.multiply(held.quantity, held.share))),
        share=ONE,
    )
    trade = event.trade._replace(
        trade_id=trade_id, trade_date=event.day, closings=(), agreed=(), settled_to=None
    )
    trade = margins.completed(trade._replace(parts=(part,)), event.resolver.reference)
    price = _settlement(event, trade, "--new-price") if price is None else price
    event.warnings += slips.far_deal(event.db, trade, price, event.day, event.resolver)
    trade = trade._replace(parts=(trade.parts[0]._replace(fixed_price=price),))
    return substitutes.following(event.db, trade, "", event.resolver)


def _settlement(event: Making, trade: Trade, flag: str) -> Decimal:
    """Of the event's day, in the currency of the trade's prices."""
    terms, reference = trade.parts[0].schedule, event.resolver.reference
    index = reference.index(terms.index_name).held_to(terms.contract_month or "")
    price = fixing(event.market(), index.name, index.symbol, "settle", index.contract, event.day)
    if price is None:
        raise LifecycleError(
            f"no {index.name} price for {event.day}; load it with `lifecycle import prices`, or "
            f"give {flag}"
        )
    factor = quotation_of(terms, index, [index], reference).factor
    return EXACT.divide(EXACT.multiply(price, factor.numerator), factor.denominator)
