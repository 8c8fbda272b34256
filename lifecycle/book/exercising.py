"""A person's decision on a swaption: it is exercised, or it expires."""

from lifecycle.book.trade_events import Making, Outcome, Request, apply
from lifecycle.domain import events, swaptions
from lifecycle.domain.dates import Clock
from lifecycle.engine.moneyness import Moneyness, moneyness
from lifecycle.errors import LifecycleError
from lifecycle.store import journal
from lifecycle.store.booking import Change
from lifecycle.store.database import Database
from lifecycle.store.market import StoredMarket


def exercise(db: Database, request: Request) -> Outcome:
    def make(event: Making) -> list[Change]:
        found, swap = _judged(event), swaptions.exercised(event.trade)
        if found.lapses:
            event.warnings.append(_doubt(event, found, "out of"))
        if event.day != event.trade.exercise_date:
            event.warnings.append(
                f"its exercise date was {event.trade.exercise_date}; it becomes the whole swap "
                "all the same, with any period that has priced since"
            )
        told = f"exercised into a swap that we {swap.direction}"
        return [event.change(events.Exercised, swap, told)]

    return apply(db, request, make)


def expire(db: Database, request: Request) -> Outcome:
    def make(event: Making) -> list[Change]:
        found = _judged(event)
        if found.is_in and found.is_firm:
            event.warnings.append(_doubt(event, found, "in"))
        return [event.change(events.Expired, swaptions.expired(event.trade), "not exercised")]

    return apply(db, request, make)


def _judged(event: Making) -> Moneyness:
    """Refuses unless the trade is a swaption that can be decided on the event's date."""
    event.require_live()
    name, due = event.trade.trade_id, event.trade.exercise_date
    if due is None:
        for version in event.standing:
            if isinstance(version.event, events.Exercised):
                raise LifecycleError(
                    f"trade {name} was exercised on {version.valid_from}; if that was a mistake, "
                    "`lifecycle trade undo` takes it back"
                )
        raise LifecycleError(f"trade {name} is a {event.trade.type}, not a swaption")
    if event.day < due:
        raise LifecycleError(
            f"swaption {name} cannot be decided before its exercise date; give --date {due}, or "
            "end it early with `lifecycle trade terminate`"
        )
    market = StoredMarket(event.db, Clock(due, journal.head(event.db)))
    return moneyness(event.trade, event.resolver, market)


def _doubt(event: Making, found: Moneyness, side: str) -> str:
    return (
        f"it was {side} the money on {event.trade.exercise_date}, when the swap was worth "
        f"{event.old.currency} {found.swap_value:+,} to us"
    )
