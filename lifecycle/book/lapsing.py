"""Swaptions whose date has passed with no decision: each lapses, or waits under a break.

A lapse is a run's judgement and no person's. So it is taken back with its run, and when a
corrected price or term no longer bears it out.
"""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from functools import cache

from lifecycle.domain import lineage, swaptions
from lifecycle.domain.dates import DAY, Clock
from lifecycle.domain.events import Corrected, Expired, Undone
from lifecycle.engine.moneyness import Moneyness, moneyness
from lifecycle.store import booking, reported, trades
from lifecycle.store import swaptions as stored
from lifecycle.store.booking import Change
from lifecycle.store.breaks import Break
from lifecycle.store.database import Database
from lifecycle.store.market import StoredMarket
from lifecycle.store.trades import Version

History = Sequence[Version]


def review(db: Database, clock: Clock, keys: Sequence[int], break_kind: str) -> list[Break]:
    """Judges these swaptions, live or expired, and gives the breaks of those that must wait."""
    resolver, changes, waiting = trades.resolver_for(db, keys), [], []
    market_of = cache(lambda day: StoredMarket(db, clock._replace(day=day)))
    # A run must not be refused for reaching back into a signed-off date.
    earliest = min(max(reported.signed_dates(db), default=date.min) + DAY, clock.day)
    for history in trades.histories(db, keys).values():
        latest, lapse = history[-1], _lapse_of(history)
        trade, due = latest.trade, latest.trade.exercise_date
        if due is None or trade.starts > clock.day or (trade.status != "live" and not lapse):
            continue
        found = moneyness(trade, resolver, market_of(due)) if due < clock.day else None
        if found and found.lapses:
            if not lapse:
                since = max(due + DAY, trade.starts, latest.valid_from, earliest)
                details = {"summary": f"out of the money on {due}", "run_date": clock.day}
                changes.append(Change(swaptions.expired(trade), Expired, details, since, latest))
            continue
        if lapse:
            changes.append(_revived(history, lapse, max(lapse.valid_from, earliest)))
        if found:
            waiting.append(_break(break_kind, latest, found))
    booking.save(db, changes, resolver, "judged on the market of its exercise date")
    return waiting


def take_back_after(db: Database, day: date, reason: str) -> None:
    """The lapses that the runs for later dates made."""
    keys = [each.trade_key for each in stored.with_status(db, swaptions.EXPIRED)]
    if changes := list(_revivals(trades.histories(db, keys).values(), day)):
        booking.save(db, changes, trades.resolver_for(db, keys), reason)


def _revivals(histories: Iterable[History], day: date) -> Iterator[Change]:
    for history in histories:
        if (lapse := _lapse_of(history)) and _run_date(lapse) > day:
            yield _revived(history, lapse, min(lapse.valid_from, day + DAY))


def _run_date(version: Version) -> date:
    return (isinstance(version.event, Expired) and version.event.run_date) or date.min


def _lapse_of(history: History) -> Version | None:
    """The version by which a run expired the trade, if that is why it is expired."""
    if history[-1].trade.status != swaptions.EXPIRED:
        return None
    expiries = [v for v in lineage.standing(history) if isinstance(v.event, Expired)]
    return expiries[-1] if _run_date(expiries[-1]) > date.min else None


def _revived(history: History, lapse: Version, since: date) -> Change:
    latest, standing = history[-1], lineage.standing(history)
    trade = latest.trade._replace(status="live")
    since = max(since, standing[standing.index(lapse) - 1].valid_from)
    summary = f"its lapse of {lapse.valid_from} is taken back"
    if standing[-1] is not lapse:  # an undo would take the later corrections with it
        return Change(trade, Corrected, {"summary": summary}, since, latest)
    details = {"summary": summary, "to_version": lapse.number - 1}
    return Change(trade, Undone, details, since, latest)


def _break(kind: str, version: Version, found: Moneyness) -> Break:
    trade, currency = version.trade, version.currency
    name, due = trade.trade_id, trade.exercise_date
    state = "It was in the money"
    if not found.is_firm:
        state = "That day's prices are missing, so it cannot be judged until they are loaded"
    message = (
        f"Swaption {name} passed its exercise date, {due}, with no decision. {state}, and it "
        f"settles nothing meanwhile. At stake, if exercised (+ is owed to us): "
        f"{trade.counterparty} {currency} {found.swap_value:+,}. Record the decision with "
        f"`lifecycle trade exercise {name}` or `lifecycle trade expire {name}`."
    )
    stake = {"counterparty": trade.counterparty, "currency": currency, "amount": found.swap_value}
    return Break(kind, name, message, {"at_stake": [stake]})
