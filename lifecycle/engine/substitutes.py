"""Notices when the real price turns up for a day that was given a substitute."""

from datetime import date
from decimal import Decimal

from lifecycle.domain.market import Market, published
from lifecycle.domain.periods import Period
from lifecycle.domain.reference import Index, Reference, code_key, name_and_contract
from lifecycle.domain.rounding import plain
from lifecycle.domain.settlement import Input, inputs_of, period_price
from lifecycle.engine.stakes import Choice, with_stakes
from lifecycle.errors import LifecycleError, some
from lifecycle.store import breaks, renames, substitutes, trades
from lifecycle.store.database import Database
from lifecycle.store.market import StoredMarket
from lifecycle.store.periods import Periods
from lifecycle.store.substitutes import Substitute

SUPERSEDED = "substitute_superseded"


def _published_index(known: Reference, name: str) -> Index:
    base, contract = (name, "") if name in known.names("index") else name_and_contract(name)
    index = known.index(known.traded_spelling(base) if contract else known.spelling("index", base))
    if index.legs:
        legs = some(leg.series.name for leg in index.legs)
        raise LifecycleError(f"{index.name} is a formula; set the price of one of its legs: {legs}")
    if contract and not index.future:
        raise LifecycleError(f"{index.name} is not on a future; leave out {contract}")
    return index.held_to(contract) if contract else index


def input_of(known: Reference, name: str, day: date) -> Input:
    rates = {code_key(each): each for each in known.names("rate_index")}
    if rate := rates.get(code_key(name)):
        calendar, wanted = known.rate_index(rate).calendar, Input("rate", rate, day, "", rate)
    else:
        index = _published_index(known, name)
        calendar = index.calendar
        wanted = Input("price", index.name, day, index.contract_on(day), index.symbol, index.price)
    if not calendar.is_open(day):
        raise LifecycleError(f"{calendar.name} is closed on {day}, so {wanted.name} does not fix")
    return wanted


def published_price(market: Market, wanted: Input) -> Decimal | None:
    return published(market, wanted.symbol, wanted.field, wanted.contract, wanted.day)


def raise_superseded(db: Database, periods: Periods, market: StoredMarket) -> None:
    """A break for each substitute whose real price has turned up, and is another."""
    found, held = [], substitutes.standing(db)
    waived = _waived(db) if held else set()
    for each in held:
        try:
            wanted = input_of(market.reference, each.index_name, each.day)
        except LifecycleError:
            continue  # the day has since become a holiday
        real = published_price(market, wanted)
        if real is None or real == each.price or (each.subject, plain(real)) in waived:
            continue
        if period_ids := substitutes.periods_using(db, each):
            using = periods.by_id(market.clock, period_ids)
            choices = {n: _choice(period, each, real, market) for n, period in using.items()}
            known = {n: choice for n, choice in choices.items() if choice}
            keys = {version.key for version in bound_by(db, each)} if each.party else None
            found.append(with_stakes(db, market.clock, _superseded(each, real), known, keys))
    breaks.sync(db, [SUPERSEDED], found, market.day)


def _waived(db: Database) -> set[tuple[str, str]]:
    """Each subject and real price. A counterparty's is also under the name that it has now."""
    names, latest = renames.every(db), {}
    for each in breaks.decisions(db, SUPERSEDED):
        fixing, _, party = each.subject.partition(f" {each.day} ")
        renamed = f"{fixing} {each.day} {renames.name_now(party, each.sequence, names)}"
        for subject in (each.subject, renamed) if party else (each.subject,):
            latest[subject, each.proposal] = each.approved
    return {key for key, approved in latest.items() if not approved}


def bound_by(db: Database, substitute: Substitute) -> list[trades.Version]:
    """A counterparty's or a trade's own trades, and those that they were novated to."""
    if substitute.scope == "trade":
        reached = [trades.one(db, substitute.party)]
    else:
        reached = trades.with_counterparty(db, substitute.party)
    found = {version.key: version for version in reached}
    while reached:
        reached = trades.novated_from(db, [version.trade.trade_id for version in reached])
        found |= {version.key: version for version in reached}
    return [found[key] for key in sorted(found)]


def _choice(period: Period, agreed: Substitute, real: Decimal, market: Market) -> Choice | None:
    """Days still to fix are taken at the real price, which for a swap makes no difference."""
    inputs, corrected = {}, {}
    for each in inputs_of(period):
        stand_in = each.read(market) or (plain(real) if each.kind == "price" else None)
        if stand_in is None:
            return None
        inputs[each.key] = stand_in
        if not agreed.party and (each.name, each.day) == agreed.fixing:
            corrected[each.key] = plain(real)
    new = _with_own_price(period, agreed, real) if agreed.party else period
    return Choice(period, period_price(period, inputs), new, period_price(new, inputs | corrected))


def _with_own_price(period: Period, agreed: Substitute, price: Decimal) -> Period:
    legs = []
    for leg in period.legs:
        window = leg.window
        if window.agreed and window.quotation.index_name == agreed.index_name:
            days = zip(window.days, window.agreed, strict=True)
            own = tuple(price if day == agreed.day else held for day, held in days)
            leg = leg._replace(window=window._replace(agreed=own))
        legs.append(leg)
    return period._replace(legs=tuple(legs))


def _superseded(each: Substitute, real: Decimal) -> breaks.Break:
    message = (
        f"{each.index_name} on {each.day} was set to {each.price} for {each.whom}, and has now "
        f"been published at {real}. `lifecycle break approve` takes the published price; "
        "`lifecycle break waive` keeps the agreed one."
    )
    detail = {**each._asdict(), "proposal": plain(real)}
    return breaks.Break(SUPERSEDED, each.subject, message, detail)
