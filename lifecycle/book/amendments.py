"""The trade events: what each requires, and what it does to the terms."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from itertools import zip_longest

from lifecycle.book import substitutes
from lifecycle.book.trade_events import Making, Outcome, Request, apply
from lifecycle.domain import amending, events
from lifecycle.domain.rounding import rounded
from lifecycle.engine.firm_value import firm_value
from lifecycle.errors import LifecycleError
from lifecycle.intake.table import parse_name
from lifecycle.store import trades
from lifecycle.store.booking import Change
from lifecycle.store.database import Database
from lifecycle.store.trades import Version


def amend(db: Database, request: Request, first: date, terms: Mapping[str, object]) -> Outcome:
    def make(event: Making) -> list[Change]:
        cells, told = event.cells(terms)
        trade = amending.amended(event.trade, first, cells)
        return [event.change(events.Amended, trade, f"{told} from {first}")]

    return apply(db, request, make)


def correct(
    db: Database,
    request: Request,
    terms: Mapping[str, object],
    first: date | None,
    last: date | None,
) -> Outcome:
    """With `first` or `last`, only the periods that lie within them."""

    def make(event: Making) -> list[Change]:
        cells, told = event.cells(terms)
        if (cells.get("trade_date") or event.day) > event.day:
            raise LifecycleError("the trade date cannot be later than the correction's date")
        restruck = _first_restrike(event.history)
        chosen = amending.within(first, last)
        if restruck and "fixed_price" in cells:
            was_open = amending.open_after(restruck, event.resolver)
            if amending.only(event.trade, lambda terms: chosen(terms) and was_open(terms)).parts:
                raise LifecycleError(
                    f"the periods open on {restruck} were restruck, and its fee holds their old "
                    "price; correct the earlier ones with --to, and amend the rest"
                )
        told += f" from {first}" * bool(first) + f" up to {last}" * bool(last)
        return [
            event.change(
                events.Corrected, amending.corrected(event.trade, cells, first, last), told
            )
        ]

    return apply(db, request, make)


def _first_restrike(history: Sequence[Version]) -> date | None:
    """Of those that have not been undone."""
    following = [version.kind for version in history[1:]]
    pairs = zip_longest(history, following)
    return next(
        (v.valid_from for v, then in pairs if v.kind == "restrike" and then != "undo"), None
    )


def terminate(db: Database, request: Request, fee: Decimal | None, percent: Decimal) -> Outcome:
    """With no fee given, it is the market value of what is ended."""
    if not 0 < percent <= 100:
        raise LifecycleError("--percent must be above 0, and 100 at most")

    def make(event: Making) -> list[Change]:
        remainder, amount = event.open_part(), fee
        if amount is None:
            worth = firm_value(remainder, event.resolver, event.market())
            amount = event.fee_worth(worth * float(percent) / 100)
        trade = event.with_fee(amending.reduced(event.trade, event.is_open, percent), amount)
        if percent == 100:
            trade = trade._replace(status="terminated")
        told = f"{percent}% of the open periods ended, for a fee of {amount:,}"
        return [event.change(events.Terminated, trade, told)]

    return apply(db, request, make)


def novate(db: Database, request: Request, counterparty: str, new_id: str) -> Outcome:
    def make(event: Making) -> list[Change]:
        cells, _ = event.cells({"counterparty": counterparty, "trade_id": new_id})
        if None in cells.values():
            raise LifecycleError("give the new counterparty and the new trade's id")
        if trades.by_id(db, [parse_name(new_id)]):
            raise LifecycleError(f"there is a trade {new_id} already; choose another --new-id")
        if cells["counterparty"] == event.trade.counterparty:
            raise LifecycleError(f"the trade is with {event.trade.counterparty} already")
        moved = event.open_part()._replace(trade_date=event.day, **cells)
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
        return [
            event.change(
                events.Cancelled, amending.cancelled(event.trade), "cancelled as booked in error"
            )
        ]

    return apply(db, request, make)


def restrike(db: Database, request: Request) -> Outcome:
    def make(event: Making) -> list[Change]:
        remainder, resolver, market = event.open_part(), event.resolver, event.market()
        if remainder.type != "swap" or any(part.notional for part in remainder.parts):
            raise LifecycleError("only a swap with a fixed price can be restruck")

        def at(price: Decimal) -> float:
            return firm_value(amending.repriced(remainder, event.is_open, price), resolver, market)

        floating = at(Decimal(0))
        if not (annuity := floating - at(Decimal(1))):
            raise LifecycleError("the open periods have no quantity, so they have no fair price")
        period = resolver.period(resolver.strips(remainder)[0].periods[0])
        places = max(window.quotation.decimals for window in period.windows)
        price = rounded(Decimal(floating / annuity), places)
        fee = event.fee_worth(firm_value(remainder, resolver, market) - at(price))
        if all(part.fixed_price == price for part in remainder.parts):
            raise LifecycleError(f"the open periods are at the fair price already, {price}")
        trade = event.with_fee(amending.repriced(event.trade, event.is_open, price), fee)
        return [event.change(events.Restruck, trade, f"restruck at {price}, for a fee of {fee:,}")]

    return apply(db, request, make)


def undo(db: Database, request: Request) -> Outcome:
    """Puts the terms back as they were before the latest event. Its cash is reversed."""

    def make(event: Making) -> list[Change]:
        old, name = event.old, event.trade.trade_id
        if old.number == 1:
            raise LifecycleError(f"trade {name} has no event to undo; cancel it instead")
        if old.kind == "agreed_price":
            raise LifecycleError("its latest event is a substitute; use `fixing set --correct`")
        successor = old.event.to if isinstance(old.event, events.NovatedAway) else None
        if successor and trades.one(db, successor).trade.status != "cancelled":
            raise LifecycleError(f"its periods moved to {successor}; cancel that trade first")
        trade = amending.restored(event.history[-2].trade, event.trade)
        return [event.change(events.Undone, trade, f"version {old.number} ({old.kind}) taken back")]

    return apply(db, request, make, undoing=True)
