"""Takes back a trade's events, by adding a version that has an earlier one's terms."""

from lifecycle.book import novations
from lifecycle.book.trade_events import Making, Outcome, Request, apply, conformed, moved_start
from lifecycle.domain import amending, events, lineage
from lifecycle.errors import LifecycleError
from lifecycle.store.booking import Change
from lifecycle.store.database import Database
from lifecycle.store.trades import Version


def undo(db: Database, request: Request, to_version: int | None) -> Outcome:
    """Without a version, it goes to the one before the latest event. The cash follows."""

    def make(event: Making) -> list[Change]:
        target = _before_latest(event) if to_version is None else _numbered(event, to_version)
        if event.trade.status == "cancelled":
            novations.refuse_reviving(db, event.history)
        # Substitutes are not the trade's events, so they stay as they now are.
        trade = amending.restored(target.trade, event.trade)._replace(agreed=event.trade.agreed)
        standing = lineage.standing(event.history, target.number)
        if trade == event.trade and standing == event.standing:
            raise LifecycleError(f"trade {trade.trade_id} is as version {target.number} already")
        since = max(event.day, standing[-1].valid_from)
        if trade.starts != event.trade.starts:
            since = moved_start(standing, event.trade, trade, event.day, event.latest_run)
        details = {"summary": _summary(event, target), "to_version": target.number}
        trade = conformed(db, trade, event.old, event.resolver)
        return [Change(trade, events.Undone, details, since, event.old)]

    return apply(db, request, make)


def _before_latest(event: Making) -> Version:
    name = event.trade.trade_id
    latest = [version for version in event.history if version.kind != "agreed_price"][-1]
    if latest.number == 1:
        cure = "cancel it instead"
        if source := novations.origin(event.history):
            link = novations.link(event.trade)
            cure = f"`lifecycle trade undo {source}` takes back the {link} that made it"
        elif len(event.history) > 1:
            cure = "`lifecycle fixing withdraw` takes back a substitute"
        raise LifecycleError(f"trade {name} has no event to undo; {cure}")
    if latest.kind == "undo":
        event.warnings.append(
            f"version {latest.number} was itself an undo, so what it took back now stands again; "
            f"to go further back give --to-version, from `lifecycle trade history {name}`"
        )
    return event.history[latest.number - 2]


def _numbered(event: Making, number: int) -> Version:
    if not 1 <= number < event.old.number:
        name = event.trade.trade_id
        raise LifecycleError(
            f"trade {name} is at version {event.old.number}, and --to-version must be an earlier "
            f"one; see `lifecycle trade history {name}`"
        )
    return event.history[number - 1]


def _summary(event: Making, target: Version) -> str:
    undone = [v for v in event.history[target.number :] if v.kind != "agreed_price"]
    told = ", ".join(f"{version.number} ({version.kind})" for version in undone)
    return f"version{'s' * (len(undone) > 1)} {told} taken back"
