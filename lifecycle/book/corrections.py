"""Puts right terms that were mistyped, and says what the correction cannot reach."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal

from lifecycle.book import novations, trade_events
from lifecycle.book.trade_events import Making, Outcome, Request, apply, as_typed, conformed
from lifecycle.domain import amending, events, lineage
from lifecycle.domain.dates import Clock
from lifecycle.domain.layout import Resolver
from lifecycle.domain.terms import Row, Trade
from lifecycle.engine import fees
from lifecycle.errors import LifecycleError
from lifecycle.intake.trades import parse_cells
from lifecycle.store import journal, payments
from lifecycle.store.booking import Change
from lifecycle.store.database import Database
from lifecycle.store.market import StoredMarket
from lifecycle.store.trades import Version

History = Sequence[Version]


def correct(
    db: Database,
    request: Request,
    terms: Mapping[str, object],
    first: date | None,
    last: date | None,
) -> Outcome:
    """With `first` or `last`, only the periods that lie within them."""

    def make(event: Making) -> list[Change]:
        cells = event.cells(terms)
        trade = corrected(event.standing, event.trade, cells, event.resolver, first, last)
        since = counts_from(event.standing, event.trade, trade, event.day, event.latest_run)
        if "trade_date" in cells and trade.starts <= event.day < event.standing[-1].valid_from:
            since = min(since, event.day)
        is_restruck = "fixed_price" in cells and _restrikes(event.standing)
        if trade == event.trade and not is_restruck and since >= event.old.valid_from:
            raise LifecycleError(f"trade {trade.trade_id} has those terms already")
        told = as_typed(terms) + f" from {first}" * bool(first) + f" up to {last}" * bool(last)
        typed = {column: "" if x is None else str(x) for column, x in terms.items()}
        details = {"summary": told, "terms": typed, "first": first, "last": last}
        trade = conformed(db, trade, event.old, event.resolver)
        change = Change(trade, events.Corrected, details, since, event.old)
        event.warnings += out_of_reach(db, event.history, change, event.resolver)
        return [change]

    return apply(db, request, make)


def _restrikes(standing: History) -> list[date]:
    return [version.valid_from for version in standing if version.kind == "restrike"]


def corrected(
    standing: History,
    trade: Trade,
    cells: Row,
    resolver: Resolver,
    first: date | None = None,
    last: date | None = None,
) -> Trade:
    """The trade as its events would have left it, had these cells been booked."""
    trade_events.refuse_closed(standing, ["cancelled"])
    if "fixed_price" in cells and (restrikes := _restrikes(standing)):
        # The periods that were restruck have the fair price of that day, whatever was booked.
        restruck, inside = amending.open_after(restrikes[0], resolver), amending.within(first, last)
        trade = amending.repriced(
            trade, lambda t: inside(t) and not restruck(t), cells["fixed_price"]
        )
        if not (cells := {column: x for column, x in cells.items() if column != "fixed_price"}):
            return trade
    new = amending.corrected(trade, cells, first, last)
    if trade.status not in ("live", "expired"):  # an expiry leaves the rows as they were
        closing = next(version for version in standing if version.trade.status == trade.status)
        new = amending.closed_like(trade, new, amending.open_after(closing.valid_from, resolver))
    return new


def counts_from(standing: History, old: Trade, new: Trade, day: date, latest_run: date) -> date:
    """The date of the corrected version. It is the correction's own, unless the first day moves."""
    if new.starts != old.starts:
        return trade_events.moved_start(standing, old, new, day, latest_run)
    if not (new == old and new.starts <= day):  # the same terms again mend only their date
        trade_events.refuse_too_early(standing, day)
    return day


def out_of_reach(db: Database, history: History, change: Change, resolver: Resolver) -> list[str]:
    """Warnings of what stays as it was, and may be wrong too."""
    standing, old, new = lineage.standing(history), history[-1], change.trade
    found = [
        f"this does not reach {name}, which its {novations.link(new)} made; "
        "correct that too if it is wrong"
        for name in novations.successors(standing)
    ]
    if new.counterparty != old.trade.counterparty and payments.has_released(db, old.key):
        found.append(
            f"cash with {old.trade.counterparty} has been released; it will be reversed, and "
            f"charged to {new.counterparty}. If only the name was misspelt, use `lifecycle "
            "counterparty rename` instead, which moves no cash"
        )
    is_settled_later = (new.settled_to or date.min) > (old.trade.settled_to or date.min)
    if is_settled_later and payments.has_released(db, old.key):
        found.append(
            "some of its cash has been released here; what of that was due by the new settled_to "
            "date will be reversed"
        )
    pending = events.Corrected.model_validate({"trade": new, **change.details})
    return [*found, *_stale_fees(db, history, pending, resolver)]


def _stale_fees(
    db: Database, history: History, pending: events.Corrected, resolver: Resolver
) -> Iterator[str]:
    standing = lineage.standing(history)
    for n, version in enumerate(standing):
        if version.kind not in ("terminate", "restrike") or version.trade.is_future:
            continue
        before = history[version.number - 2].trade
        paid = sum((fee.amount for fee in version.trade.fees[len(before.fees) :]), Decimal(0))
        seen_then = Clock(version.valid_from, version.sequence - 1)
        if version.kind == "terminate" and _fee(db, version, before, seen_then, resolver) != paid:
            continue  # it was agreed, not computed
        later = [v.event for v in standing[n:] if isinstance(v.event, events.Corrected)]
        right = _replayed(before, [*later, pending], resolver)
        seen_now = seen_then._replace(sequence=journal.head(db))
        fee = right and _fee(db, version, right, seen_now, resolver)
        if fee != paid:
            worth = "cannot be worked out" if fee is None else f"would now be {fee:,}"
            yield (
                f"the fee of {paid:,} for its {version.kind} of {version.valid_from} stays as it "
                f"was, and on the corrected terms {worth}; to change it, use `lifecycle trade undo "
                f"--to-version {version.number - 1}`, correct the trade and {version.kind} it "
                f"again, giving each of the three --date {version.valid_from}"
            )


def _replayed(trade: Trade, later: list[events.Corrected], resolver: Resolver) -> Trade | None:
    """With corrections that were made to a later version."""
    try:
        for each in (correction for correction in later if correction.terms):
            cells = parse_cells(each.terms, resolver.reference)
            trade = amending.corrected(trade, cells, each.first, each.last)
    except LifecycleError:
        return None
    return trade


def _fee(
    db: Database, version: Version, before: Trade, clock: Clock, resolver: Resolver
) -> Decimal | None:
    """What the market made an event's fee, on the terms `before` it; None if it cannot say."""
    try:
        market = StoredMarket(db, clock)
        remainder = amending.only(before, amending.open_after(clock.day, resolver))
        last_part = version.trade.parts[-1]
        if not remainder.parts:
            return None
        if version.kind == "restrike":
            return fees.restrike_fee(
                remainder, last_part.fixed_price or Decimal(0), resolver, market
            )
        percent = 100 * (1 - last_part.share / remainder.parts[-1].share)
        return fees.termination_fee(remainder, percent, resolver, market)
    except LifecycleError:
        return None
