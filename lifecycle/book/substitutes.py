"""Agreed prices for days that were never published.

One for all trades is market data. One for a counterparty or a trade becomes part of those
trades' terms, so that it shows in their history and moves with a novation.
"""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from lifecycle.book.names import known_counterparty
from lifecycle.domain.dates import Clock
from lifecycle.domain.events import PriceAgreed, SubstituteSet
from lifecycle.domain.layout import Resolver
from lifecycle.domain.market import is_far
from lifecycle.domain.splitting import split
from lifecycle.domain.terms import Agreed, Trade
from lifecycle.engine.substitutes import bound_by, input_of, published_price
from lifecycle.errors import LifecycleError, count
from lifecycle.store import booking, journal, reference, substitutes, trades
from lifecycle.store.booking import Change
from lifecycle.store.database import Database
from lifecycle.store.market import StoredMarket
from lifecycle.store.substitutes import Scope, Substitute, standing


def by_party(held: Iterable[Substitute], scope: str) -> dict[str, list[Agreed]]:
    """The prices agreed with each counterparty, or for each trade."""
    found = defaultdict(list)
    for each in held:
        if each.scope == scope and each.price is not None:
            found[each.party].append(Agreed(each.index_name, each.day, each.price))
    return found


def applied(trade: Trade, prices: Iterable[Agreed], resolver: Resolver) -> Trade:
    """The trade with those of the prices that fall on its pricing days."""
    periods = (resolver.period(terms) for part in trade.parts for terms in split(part.schedule))
    days = {fixing for period in periods for fixing in period.fixings}
    merged = {each.fixing: each for each in (*trade.agreed, *prices) if each.fixing in days}
    return trade._replace(agreed=tuple(sorted(merged.values())))


def following(db: Database, trade: Trade, was: str, resolver: Resolver) -> Trade:
    """After an event: with its counterparty's prices, not those of the one that it `was` with."""
    held = standing(db)
    theirs, own = by_party(held, "counterparty"), by_party(held, "trade")
    kept = [x for x in trade.agreed if was == trade.counterparty or x not in theirs.get(was, ())]
    prices = [*theirs.get(trade.counterparty, ()), *kept, *own.get(trade.trade_id, ())]
    return applied(trade._replace(agreed=()), prices, resolver) if prices or trade.agreed else trade


def agree(
    db: Database,
    name: str,
    day: date,
    price: Decimal,
    reason: str,
    counterparty: str | None = None,
    trade_id: str | None = None,
    correct: bool = False,
    dry_run: bool = False,
) -> str:
    with db.writing(dry_run):
        market = StoredMarket(db, Clock(date.max, journal.head(db)))
        wanted = input_of(market.reference, name, day)
        new = Substitute(wanted.name, day, *_scope(db, counterparty, trade_id), price)
        if new.party and wanted.kind == "rate":
            raise LifecycleError("an overnight rate can be set only for all trades")
        old = next((each for each in standing(db) if each.place == new.place), None)
        if old == new:
            return f"{wanted.name} on {day} is already {price} for {new.whom}; nothing changed."
        if old and not correct:
            raise LifecycleError(
                f"{wanted.name} on {day} is already set to {old.price} for {new.whom}; "
                "give --correct to replace it"
            )
        if not old and (real := published_price(market, wanted)) is not None:
            raise LifecycleError(
                f"{wanted.name} was published on {day}, at {real}; to change it, "
                "use `lifecycle import prices --correct`"
            )
        earlier = market.earlier_prices(wanted.symbol, wanted.contract, day)
        last = next(filter(None, (each.of(wanted.field) for _, each in earlier)), price)
        doubt = f" Check it: the last published price is {last}." * is_far(price, last)
        touched = record(db, new, reason)
        if new.scope == "trade" and not touched:
            raise LifecycleError(f"trade {trade_id} does not price {wanted.name} on {day}")
        later = trades.latest_event_date(db, after=market.clock.sequence)
    reach = f" ({count(touched, 'trade')})" if new.scope == "counterparty" else ""
    if later and later > day:
        reach += f"; for a trade with a later event it counts from that, as late as {later}"
    return f"{wanted.name} on {day} is set to {price} for {new.whom}{reach}.{doubt}"


def _scope(db: Database, counterparty: str | None, trade_id: str | None) -> tuple[Scope, str]:
    if counterparty and trade_id:
        raise LifecycleError("give --counterparty or --trade, not both")
    if trade_id:
        return "trade", trades.one(db, trade_id).trade.trade_id
    if not counterparty:
        return "all", ""
    return "counterparty", known_counterparty(db, counterparty)


def withdraw(
    db: Database,
    name: str,
    day: date,
    reason: str,
    counterparty: str | None = None,
    trade_id: str | None = None,
    dry_run: bool = False,
) -> str:
    with db.writing(dry_run):
        wanted = input_of(reference.current(db), name, day)
        gone = Substitute(wanted.name, day, *_scope(db, counterparty, trade_id), None)
        if not any(each.place == gone.place for each in standing(db)):
            raise LifecycleError(
                f"{wanted.name} on {day} has no substitute for {gone.whom}; "
                "see `lifecycle report substitutes`"
            )
        record(db, gone, reason)
    return f"The substitute for {wanted.name} on {day} is withdrawn for {gone.whom}."


def take_published(db: Database, agreed: Substitute, published: Decimal, reason: str) -> None:
    """Withdrawing it would leave its scope on any wider substitute, so then the price is set."""
    wider = {"all": (), "counterparty": ("all",), "trade": ("all", "counterparty")}[agreed.scope]
    is_covered = any(e.fixing == agreed.fixing and e.scope in wider for e in standing(db))
    record(db, agreed._replace(price=published if is_covered else None), reason)


def record(db: Database, new: Substitute, reason: str) -> int:
    """Sets a substitute or, with no price, withdraws it. Gives the trades whose terms changed."""
    held = [each for each in standing(db) if each.fixing == new.fixing]
    old = next((each.price for each in held if each.place == new.place), None)
    substitutes.add(db, new, journal.append(db, SubstituteSet(**new._asdict()), new.day, reason))
    if new.scope == "all":
        return 0
    # What was agreed for one trade wins over what was agreed with its counterparty.
    with_own = {e.party for e in held if e.scope == "trade" and e.place != new.place}
    versions, changes = bound_by(db, new), []
    resolver = trades.resolver_for(db, [version.key for version in versions])
    for version in versions:
        trade = version.trade
        is_own = new.party == (trade.trade_id if new.scope == "trade" else trade.counterparty)
        inherited = (*new.fixing, old) in trade.agreed  # through a novation
        if trade.status == "cancelled" or trade.trade_id in with_own or not (is_own or inherited):
            continue
        trade = _with_price(trade, new, held, resolver)
        if trade != version.trade:
            told = "as published" if new.price is None else f"agreed at {new.price}"
            details = {"summary": f"{new.index_name} on {new.day} {told}"}
            since = max(new.day, version.valid_from)
            changes.append(Change(trade, PriceAgreed, details, since, version))
    booking.save(db, changes, resolver, reason)
    return len(changes)


def _with_price(trade: Trade, new: Substitute, held: list[Substitute], resolver: Resolver) -> Trade:
    """A trade that loses a price of its own falls back on its counterparty's, if there is one."""
    others = [each for each in held if each.place != new.place]
    prices = by_party(others, "counterparty").get(trade.counterparty, [])
    if new.price is not None:
        prices = [Agreed(new.index_name, new.day, new.price)]
    kept = tuple(each for each in trade.agreed if each.fixing != new.fixing)
    return applied(trade._replace(agreed=kept), prices, resolver)
