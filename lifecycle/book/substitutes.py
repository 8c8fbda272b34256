"""Agreed prices for days that were never published.

One for all trades is market data. One for a counterparty or a trade becomes part of those
trades' terms, so that it shows in their history and moves with a novation.
"""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from lifecycle.book.names import known_counterparty
from lifecycle.domain.dates import Clock
from lifecycle.domain.layout import Resolver
from lifecycle.domain.market import Market, is_far, published
from lifecycle.domain.periods import split
from lifecycle.domain.reference import Reference, code_key
from lifecycle.domain.rounding import plain
from lifecycle.domain.settlement import Input
from lifecycle.domain.terms import Agreed, Trade
from lifecycle.errors import LifecycleError, count
from lifecycle.store import breaks, journal, trades
from lifecycle.store.database import Database, in_force
from lifecycle.store.market import StoredMarket
from lifecycle.store.periods import is_in_use

SUPERSEDED = "substitute_superseded"


class Substitute(NamedTuple):
    index_name: str
    day: date
    scope: str  # all, counterparty or trade
    party: str
    price: Decimal | None

    @property
    def subject(self) -> str:
        return f"{self.index_name} {self.day} {self.party}".strip()

    @property
    def whom(self) -> str:
        return f"{self.scope} {self.party}" if self.party else "all trades"


def standing(db: Database) -> list[Substitute]:
    rows = db.rows(
        """select distinct on (1, 2, 3, 4) index_name, day, scope, party, price from substitutes
           order by 1, 2, 3, 4, sequence desc"""
    )
    return [Substitute(*row) for row in rows if row[4] is not None]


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
    merged = {each[:2]: each for each in (*trade.agreed, *prices) if each[:2] in days}
    return trade._replace(agreed=tuple(sorted(merged.values())))


def following(db: Database, trade: Trade, was: str, resolver: Resolver) -> Trade:
    """After an event: with its counterparty's prices, not those of the one that it `was` with."""
    held = standing(db)
    theirs, own = by_party(held, "counterparty"), by_party(held, "trade")
    kept = [x for x in trade.agreed if was == trade.counterparty or x not in theirs.get(was, ())]
    prices = [*theirs.get(trade.counterparty, ()), *kept, *own.get(trade.trade_id, ())]
    return applied(trade._replace(agreed=()), prices, resolver) if prices or trade.agreed else trade


def input_of(known: Reference, name: str, day: date) -> Input:
    rates = {code_key(each): each for each in known.names("rate_index")}
    if rate := rates.get(code_key(name)):
        calendar, wanted = known.rate_index(rate).calendar, Input("rate", rate, day, "", rate)
    else:
        index = known.index(known.spelling("index", name))
        calendar = index.calendar
        wanted = Input("price", index.name, day, index.contract_on(day), index.symbol, index.price)
    if not calendar.is_open(day):
        raise LifecycleError(f"{calendar.name} is closed on {day}, so {wanted.name} does not fix")
    return wanted


def _published(market: Market, wanted: Input) -> Decimal | None:
    return published(market, wanted.symbol, wanted.field, wanted.contract, wanted.day)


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
        old = next((each for each in standing(db) if each[:4] == new[:4]), None)
        if old == new:
            return f"{wanted.name} on {day} is already {price} for {new.whom}; nothing changed."
        if old and not correct:
            raise LifecycleError(
                f"{wanted.name} on {day} is already set to {old.price} for {new.whom}; "
                "give --correct to replace it"
            )
        if not old and (real := _published(market, wanted)) is not None:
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
        later = db.value(
            "select max(valid_from) from trade_versions where sequence > %s",
            [market.clock.sequence],
        )
    reach = f" ({count(touched, 'trade')})" if new.scope == "counterparty" else ""
    if later and later > day:
        reach += f"; for a trade with a later event it counts from that, as late as {later}"
    return f"{wanted.name} on {day} is set to {price} for {new.whom}{reach}.{doubt}"


def _scope(db: Database, counterparty: str | None, trade_id: str | None) -> tuple[str, str]:
    if counterparty and trade_id:
        raise LifecycleError("give --counterparty or --trade, not both")
    if trade_id:
        return "trade", trades.one(db, trade_id).trade.trade_id
    if not counterparty:
        return "all", ""
    return "counterparty", known_counterparty(db, counterparty)


def record(db: Database, new: Substitute, reason: str) -> int:
    """Sets a substitute or, with no price, withdraws it. Gives the trades whose terms changed."""
    held = standing(db)
    others = [each for each in held if each[:2] == new[:2] and each[:4] != new[:4]]
    old = next((each.price for each in held if each[:4] == new[:4]), None)
    sequence = journal.append(db, [journal.Event("substitute", new.day, reason, new._asdict())])
    db.execute(
        """insert into substitutes (sequence, index_name, day, scope, party, price)
           values (%s, %s, %s, %s, %s, %s)""",
        [sequence, *new],
    )
    if new.scope == "all":
        return 0
    # What was agreed for one trade wins over what was agreed with its counterparty.
    own = {each.party for each in others if each.scope == "trade"}
    versions, changes = _trades_of(db, new), []
    resolver = trades.resolver_for(db, versions)
    for version in versions.values():
        trade = version.trade
        if trade.status == "cancelled" or (new.scope == "counterparty" and trade.trade_id in own):
            continue
        if new.price is None:
            kept = tuple(each for each in trade.agreed if each != (new.index_name, new.day, old))
            trade, told = trade._replace(agreed=kept), "as published"
        else:
            trade = applied(trade, [Agreed(new.index_name, new.day, new.price)], resolver)
            told = f"agreed at {new.price}"
        if trade != version.trade:
            details = {"summary": f"{new.index_name} on {new.day} {told}"}
            since = max(new.day, version.valid_from)
            changes.append(trades.Change(trade, "agreed_price", since, version, details))
    if changes:
        trades.save(db, changes, resolver, reason)
    return len(changes)


def _trades_of(db: Database, substitute: Substitute) -> dict[int, trades.Version]:
    """Its own trades and, if it is being withdrawn, those that they were novated to."""
    column = "trade_id" if substitute.scope == "trade" else "counterparty"
    keys = db.column(
        f"""with recursive own as (
                select trade_key, trade_id from trades join trade_versions v using (trade_key)
                where {in_force("v", trades.LATEST)} and {column} = %s
                union
                select t.trade_key, t.trade_id from trades t join trade_versions v using (trade_key)
                join events e using (sequence) join own o on o.trade_id = e.payload ->> 'from'
                where v.kind = 'novate_in' and %s)
            select trade_key from own""",
        [substitute.party, substitute.price is None],
    )
    return trades.by_key(db, keys)


def _is_needed(db: Database, substitute: Substitute) -> bool:
    return bool(
        db.value(
            f"""select exists (select from period_versions v join periods using (period_id)
                join windows w on w.window_id = any(v.window_ids)
                where {in_force("v", trades.LATEST)} and {is_in_use("v", trades.LATEST)}
                and ((index_name = %(name)s and %(day)s = any(days)
                      and (%(all)s or %(price)s = any(agreed)))
                     or (terms ->> 'rate_index' = %(name)s and %(day)s = any(rate_days))))""",
            {
                "name": substitute.index_name,
                "day": substitute.day,
                "all": not substitute.party,
                "price": substitute.price,
            },
        )
    )


def raise_superseded(db: Database, market: Market) -> None:
    """A break for each substitute whose real price has turned up, and is another."""
    found, decided = [], breaks.decisions(db, SUPERSEDED)
    for each in standing(db):
        try:
            real = _published(market, input_of(market.reference, each.index_name, each.day))
        except LifecycleError:
            continue  # the day has since become a holiday
        if real is None or real == each.price or decided.get((each.subject, plain(real))) is False:
            continue
        if not _is_needed(db, each):
            continue
        message = (
            f"{each.index_name} on {each.day} was set to {each.price} for {each.whom}, and has now "
            f"been published at {real}. `lifecycle break approve` takes the published price; "
            "`lifecycle break waive` keeps the agreed one."
        )
        detail = {**each._asdict(), "proposal": plain(real)}
        found.append(breaks.Break(SUPERSEDED, each.subject, message, detail))
    breaks.sync(db, [SUPERSEDED], found, market.day)
