"""The futures that would flatten a date's deltas."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from lifecycle.domain.market import Market, published
from lifecycle.domain.rounding import rounded
from lifecycle.errors import LifecycleError, unknown
from lifecycle.store import hedging, valuations
from lifecycle.store.database import Database
from lifecycle.store.market import StoredMarket


class Order(NamedTuple):
    symbol: str
    contract: str
    lots: int  # positive is to buy
    price: Decimal | None  # the date's settlement


class Hedge(NamedTuple):
    day: date
    sequence: int  # the last event that the date's values saw
    book: str | None  # None where the deltas are of several
    orders: list[Order]
    warnings: list[str]


def book_named(db: Database, name: str | None) -> str | None:
    """The stored spelling of a book that a user typed."""
    known = sorted({each.book for each in hedging.all_groupings(db)})
    if name is None or name in known:
        return name
    for each in known:
        if each.casefold() == name.casefold():
            return each
    raise LifecycleError(unknown("book", name, known))


def hedge(db: Database, day: date, book: str | None) -> Hedge:
    held = valuations.current(db, day)
    if held is None:
        raise LifecycleError(f"{day} has no values; run `lifecycle eod --date {day}` first")
    market, warnings = StoredMarket(db, held.standing.clock), []
    if valuations.is_stale(db, day):
        warnings.append(
            f"the book has changed since {day} was valued, and these lots do not see that; "
            f"run `lifecycle eod --date {day}` again"
        )
    deltas = [each for each in hedging.deltas(db, day, book_named(db, book)) if each.delta]
    lots: defaultdict[tuple[str, str], Decimal] = defaultdict(Decimal)
    left: defaultdict[str, Decimal] = defaultdict(Decimal)
    for each in deltas:
        if each.contract and each.delta_lots is not None:
            lots[each.symbol, each.contract] += each.delta_lots
        else:
            left[_why_not(market, each)] += each.delta
    warnings += [f"a delta of {x:,.2f} {why}" for why, x in sorted(left.items()) if round(x, 2)]
    orders = [
        Order(symbol, contract, -whole, published(market, symbol, "settle", contract, day))
        for (symbol, contract), size in sorted(lots.items())
        if (whole := int(rounded(size, 0)))
    ]
    books = {each.book for each in deltas}
    only = books.pop() if len(books) == 1 else None
    return Hedge(day, held.standing.clock.sequence, only, orders, warnings)


def _why_not(market: Market, delta: hedging.Delta) -> str:
    symbol = delta.symbol
    if symbol not in market.reference.names("future"):
        cause = "it is no future, so it has no lots"
    elif (future := market.reference.future(symbol)).lot is None:
        cause = (
            f"it has no lot size; give `lot` under [future.{symbol}] with "
            "`lifecycle import reference`"
        )
    elif delta.contract not in future.expiries:
        cause = "it lies past the listed contracts"
    else:
        cause = f"there is no rate into {future.currency}; load one with `lifecycle import fx`"
    return f"{delta.currency} in {symbol} is not hedged: {cause}"
