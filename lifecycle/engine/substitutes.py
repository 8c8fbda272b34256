"""Notices when the real price turns up for a day that was given a substitute."""

from datetime import date
from decimal import Decimal

from lifecycle.domain.market import Market, published
from lifecycle.domain.reference import Reference, code_key
from lifecycle.domain.rounding import plain
from lifecycle.domain.settlement import Input
from lifecycle.errors import LifecycleError
from lifecycle.store import breaks, substitutes
from lifecycle.store.database import Database

SUPERSEDED = "substitute_superseded"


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


def published_price(market: Market, wanted: Input) -> Decimal | None:
    return published(market, wanted.symbol, wanted.field, wanted.contract, wanted.day)


def raise_superseded(db: Database, market: Market) -> None:
    """A break for each substitute whose real price has turned up, and is another."""
    found, decided = [], breaks.rulings(db, SUPERSEDED)
    for each in substitutes.standing(db):
        try:
            real = published_price(market, input_of(market.reference, each.index_name, each.day))
        except LifecycleError:
            continue  # the day has since become a holiday
        if real is None or real == each.price or decided.get((each.subject, plain(real))) is False:
            continue
        if not substitutes.is_needed(db, each):
            continue
        message = (
            f"{each.index_name} on {each.day} was set to {each.price} for {each.whom}, and has now "
            f"been published at {real}. `lifecycle break approve` takes the published price; "
            "`lifecycle break waive` keeps the agreed one."
        )
        detail = {**each._asdict(), "proposal": plain(real)}
        found.append(breaks.Break(SUPERSEDED, each.subject, message, detail))
    breaks.sync(db, [SUPERSEDED], found, market.day)
