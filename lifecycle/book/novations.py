"""Keeps a novated trade and the trade that it made in step, so that no period is live in both."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import combinations

from lifecycle.domain import amending, lineage
from lifecycle.domain.events import Cancelled, NovatedAway, NovatedIn, Undone
from lifecycle.domain.terms import Trade
from lifecycle.errors import LifecycleError
from lifecycle.store import trades
from lifecycle.store.booking import Change
from lifecycle.store.database import Database
from lifecycle.store.trades import Version

History = Sequence[Version]


def link(trade: Trade) -> str:
    """What links it to another trade. A future's roll is kept in step as a novation is."""
    return "roll" if trade.is_future else "novation"


def successors(versions: History) -> list[str]:
    """The trades that these events' novations made."""
    return [version.event.to for version in versions if isinstance(version.event, NovatedAway)]


def origin(history: History) -> str | None:
    """The trade that this one was novated from."""
    first = history[0].event
    return first.origin if isinstance(first, NovatedIn) else None


def _history(db: Database, trade_id: str) -> History:
    key = trades.one(db, trade_id).key
    return trades.histories(db, [key])[key]


def follow(db: Database, history: History, change: Change) -> list[Change]:
    """What a trade's new version does to the trades that its novations made."""
    kept = lineage.standing(history, change.details.get("to_version"))
    return list(_in_step(db, history, lineage.standing(history), kept, change.valid_from))


def _in_step(
    db: Database, history: History, before: History, after: History, day: date
) -> Iterator[Change]:
    """`before` and `after` are the trade's standing events."""
    for trade_id in successors(history):
        if trade_id not in successors(after):
            yield from _ended(db, _history(db, trade_id), day)
        elif trade_id not in successors(before):
            yield from _revived(db, _history(db, trade_id), day)


def _ended(db: Database, history: History, day: date) -> Iterator[Change]:
    """Even if it is cancelled already, so long as that counts only from later."""
    last = history[-1]
    if last.trade.status != "cancelled" or last.valid_from > day:
        told = f"cancelled from {day}, as its {link(last.trade)} is undone"
        details = {"summary": told, "with_novation": True}
        yield Change(amending.cancelled(last.trade), Cancelled, details, day, last)
    yield from _in_step(db, history, [], [], day)


def _revived(db: Database, history: History, day: date) -> Iterator[Change]:
    last = history[-1]
    own = [v for v in history if not (isinstance(v.event, Cancelled) and v.event.with_novation)]
    if own[-1] is not last and own[-1].trade.status != "cancelled":
        details = {"summary": f"back, as is its {link(last.trade)}", "to_version": own[-1].number}
        standing = lineage.standing(history, own[-1].number)
        since = max(day, standing[-1].valid_from)
        yield Change(amending.restored(own[-1].trade, last.trade), Undone, details, since, last)
        yield from _in_step(db, history, [], standing, day)


def refuse_reviving(db: Database, history: History) -> None:
    """A trade that a novation made lives only while that novation stands."""
    name, source = history[0].trade.trade_id, origin(history)
    standing = lineage.standing(_history(db, source)) if source else []
    if standing and (name not in successors(standing) or standing[-1].trade.status == "cancelled"):
        raise LifecycleError(
            f"the {link(history[0].trade)} that made {name} has been undone; "
            f"{history[0].event.kind.removesuffix('_in')} again, "
            f"or see `lifecycle trade history {source}`"
        )


def _family(db: Database, history: History) -> list[Version]:
    """The latest version of every trade that novations link to this one."""
    while source := origin(history):
        history = _history(db, source)
    family, waiting = [], [history[0].trade.trade_id]
    while waiting:
        history = _history(db, waiting.pop())
        family.append(history[-1])
        waiting += successors(history)
    return family


def shared_periods(db: Database, history: History) -> Iterator[str]:
    """Says of each two trades in a family of novations which days both have live."""
    if history[0].trade.is_future:  # those of a roll are on different contracts
        return
    for one, other in combinations([version.trade for version in _family(db, history)], 2):
        for mine in (part.schedule for part in one.parts if part.share):
            for theirs in (part.schedule for part in other.parts if part.share):
                first, last = max(mine.start, theirs.start), min(mine.end, theirs.end)
                if first <= last:
                    yield f"{first} to {last} is live in both {one.trade_id} and {other.trade_id}"


def refuse_shared_periods(db: Database, history: History) -> None:
    """Call it after saving. An event that leaves the trade with no live period always passes."""
    name = history[0].trade.trade_id
    is_linked = origin(history) or successors(history)
    if is_linked and trades.one(db, name).trade.status != "cancelled":
        for clash in shared_periods(db, history):
            raise LifecycleError(f"after this, {clash}, which a novation links; change one first")
