"""What all trade events share: the checks, the new version, and its effect on value and cash."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from lifecycle.book import novations, substitutes
from lifecycle.book.names import Names
from lifecycle.domain import amending, events, lineage, margins
from lifecycle.domain.dates import MISTYPED_YEAR_DAYS, Clock
from lifecycle.domain.entries import period_of
from lifecycle.domain.layout import Resolver
from lifecycle.domain.rounding import rounded
from lifecycle.domain.terms import Fee, Row, Trade
from lifecycle.domain.units import minor_places
from lifecycle.engine.fees import fee_date
from lifecycle.engine.valuation import standing_now, value
from lifecycle.errors import LifecycleError
from lifecycle.intake.trades import parse_cells
from lifecycle.store import booking, journal, runs, trades
from lifecycle.store.booking import Change
from lifecycle.store.database import Database
from lifecycle.store.figures import ESTIMATED
from lifecycle.store.market import StoredMarket
from lifecycle.store.trades import Version

# These say what the terms always were. Every other event is something that happened on its date.
TIMELESS = (events.Booked, events.NovatedIn, events.Corrected, events.PriceAgreed)


class CashChange(NamedTuple):
    trade_id: str
    period: int | None
    kind: str
    counterparty: str
    payment_date: date
    amount: Decimal


@dataclass(frozen=True)
class Outcome:
    """What an event did, or on a dry run would do. The next end of day records the cash."""

    summary: str
    version: int
    currency: str
    value_before: float  # with that of any trade that a novation made, as is the value after
    value_after: float
    estimated: bool
    cash: list[CashChange]
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Request:
    trade_id: str
    day: date
    reason: str
    dry_run: bool = False
    if_version: int | None = None


def refuse_closed(standing: Sequence[Version], closed: Iterable[str]) -> None:
    """If the trade's status is one of these."""
    trade = standing[-1].trade
    if trade.status in closed:
        closing = next(version for version in standing if version.trade.status == trade.status)
        raise LifecycleError(
            f"trade {trade.trade_id} was {trade.status} on {closing.valid_from}, and is closed; "
            "if that was a mistake, `lifecycle trade undo` takes it back"
        )


def refuse_mistyped_year(trade: Trade, day: date, latest_run: date) -> None:
    if latest_run > date.min and (day - max(latest_run, trade.starts)).days > MISTYPED_YEAR_DAYS:
        raise LifecycleError(
            f"{day} is long after the latest end of day, {latest_run}; check the year, or run "
            "that first"
        )


def refuse_too_early(standing: Sequence[Version], day: date) -> None:
    last = standing[-1]
    trade = last.trade
    if day < trade.starts:
        name = "trade date" if trade.starts == trade.trade_date else "settled_to date"
        raise LifecycleError(
            f"{day} is before the {name} of {trade.trade_id}, {trade.starts}; if that is "
            "mistyped, `lifecycle trade correct` moves it"
        )
    if day < last.valid_from:
        raise LifecycleError(
            f"trade {trade.trade_id} has a later event ({last.kind}, {last.valid_from}); "
            "date this one on or after that, or take that back with `lifecycle trade undo`"
        )


def moved_start(
    standing: Sequence[Version], old: Trade, new: Trade, day: date, latest_run: date
) -> date:
    """The date from which a version counts that moves the trade's first day."""
    happened = [version for version in standing if not isinstance(version.event, TIMELESS)]
    if not happened:
        return min(old.starts, new.starts, day)
    if happened[0].valid_from < new.starts:
        raise LifecycleError(
            f"trade {new.trade_id} has an event ({happened[0].kind}, {happened[0].valid_from}) "
            f"before {new.starts}; take that back with `lifecycle trade undo` first"
        )
    if old.starts > latest_run:  # it must not stay unvalued until its mistyped date
        return min(day, max(latest_run, new.starts))
    return max(day, happened[-1].valid_from)


def conformed(db: Database, trade: Trade, old: Version, resolver: Resolver) -> Trade:
    """The new terms, if they fit together, with the substitutes that now bind them."""
    if trade.is_future != old.trade.is_future:
        raise LifecycleError(
            f"trade {trade.trade_id} cannot become a {trade.type}; cancel it and book it again"
        )
    trade = margins.completed(trade, resolver.reference)
    if faults := [f"{error.column}: {error}" for _, error in resolver.problems(trade)]:
        raise LifecycleError(f"trade {trade.trade_id}, " + "; ".join(dict.fromkeys(faults)))
    if resolver.currency(trade.parts[0].schedule) != old.currency:
        raise LifecycleError(
            f"trade {trade.trade_id} is valued in {old.currency}, which cannot change; cancel it "
            "and book it again"
        )
    return substitutes.following(db, trade, old.trade.counterparty, resolver)


def as_typed(terms: Mapping[str, object]) -> str:
    """For an event's summary, as `--set` takes them."""
    return ", ".join(f"{column}={'' if x is None else x}" for column, x in terms.items())


def check_percent(percent: Decimal) -> None:
    if not 0 < percent <= 100:
        raise LifecycleError("--percent must be above 0, and 100 at most")


class Making:
    """One event in the making, under the write lock and on the trade's latest version."""

    def __init__(self, db: Database, request: Request) -> None:
        self.db, self.day = db, request.day
        self.old = trades.one(db, request.trade_id)
        self.trade = self.old.trade
        if request.if_version not in (None, self.old.number):
            raise LifecycleError(
                f"trade {request.trade_id} is at version {self.old.number}, not "
                f"{request.if_version}; see `lifecycle trade history {request.trade_id}`"
            )
        if not request.reason.strip():
            raise LifecycleError("give a reason")
        self.latest_run = runs.latest_date(db)
        refuse_mistyped_year(self.trade, self.day, self.latest_run)
        self.history = trades.histories(db, [self.old.key])[self.old.key]
        self.standing = lineage.standing(self.history)
        self.resolver = trades.resolver_for(db, [self.old.key])
        self.is_open = amending.open_after(self.day, self.resolver)
        self.warnings: list[str] = []

    def require_live(self) -> None:
        """On the event's date, and with no event after it."""
        refuse_closed(self.standing, ("terminated", "novated", "cancelled", "expired"))
        refuse_too_early(self.standing, self.day)

    def cells(self, given: Mapping[str, object]) -> Row:
        if self.trade.is_future and "lots" in given:
            raise LifecycleError(
                f"a booked future has a quantity and no lots; that of {self.trade.trade_id} is "
                f"{self.trade.parts[0].quantity}, and --set quantity=N corrects it"
            )
        cells = parse_cells(given, self.resolver.reference)
        if self.trade.is_future and (fixed := sorted(cells.keys() & margins.FOLLOWING)):
            raise LifecycleError(f"a future's {fixed[0]} follows its trade_date and contract_month")
        if refusal := Names(self.db, self.resolver.reference).respell(cells):
            raise LifecycleError(refusal)
        return cells

    def remainder(self) -> Trade:
        """The trade with only the periods that are open after the event's date."""
        if self.trade.is_future:
            raise LifecycleError(
                f"trade {self.trade.trade_id} is a future, whose value is paid daily as margin, so "
                "it takes no fee, novation or restrike; close it with `lifecycle trade terminate "
                "--price`, or use `lifecycle trade roll`"
            )
        remainder = amending.only(self.trade, self.is_open)
        if not remainder.parts:
            raise LifecycleError(f"trade {self.trade.trade_id} has no period open after {self.day}")
        return remainder

    def market(self) -> StoredMarket:
        return StoredMarket(self.db, Clock(self.day, journal.head(self.db)))

    def with_fee(self, trade: Trade, amount: Decimal) -> Trade:
        if amount != rounded(amount, minor_places(self.old.currency)):
            raise LifecycleError(f"the fee is finer than the smallest unit of {self.old.currency}")
        fee = Fee(fee_date(self.trade, self.day, self.resolver.reference), amount)
        return trade._replace(fees=(*trade.fees, fee)) if amount else trade

    def change(
        self, kind: type[events.TradeChanged], trade: Trade, summary: str, **details: object
    ) -> Change:
        if trade == self.trade:
            raise LifecycleError(f"trade {trade.trade_id} has those terms already")
        trade = conformed(self.db, trade, self.old, self.resolver)
        return Change(trade, kind, {"summary": summary, **details}, self.day, self.old)


def apply(db: Database, request: Request, make: Callable[[Making], list[Change]]) -> Outcome:
    """`make` gives the trade's new version, then those of any trades that change with it."""
    with db.writing(request.dry_run):
        event = Making(db, request)
        changes = make(event)
        changes += novations.follow(db, event.history, changes[0])
        ids = [change.trade.trade_id for change in changes]
        before = _worth(db, ids, request.day)
        keys = [change.replaces.key for change in changes if change.replaces]
        resolver = trades.resolver_for(db, keys) if len(keys) > 1 else event.resolver
        booking.save(db, changes, resolver, request.reason)
        novations.refuse_shared_periods(db, event.history)
        after = _worth(db, ids, request.day)
    added = list((after.cash - before.cash).elements())
    added += [x._replace(amount=-x.amount) for x in (before.cash - after.cash).elements()]
    followers = [f"{c.trade.trade_id} is {c.details['summary']}" for c in changes[1:] if c.replaces]
    return Outcome(
        summary="; ".join([changes[0].details["summary"], *followers]),
        version=event.old.number + 1,
        currency=event.old.currency,
        value_before=before.npv,
        value_after=after.npv,
        estimated=after.estimated,
        cash=added,
        warnings=event.warnings,
    )


class Worth(NamedTuple):
    npv: float
    estimated: bool
    cash: Counter[CashChange]  # that the next settle job would add


def _worth(db: Database, ids: list[str], day: date) -> Worth:
    npv, estimated, cash = 0.0, False, Counter[CashChange]()
    for trade_id, version in trades.by_id(db, ids).items():
        valuation = value(db, standing_now(db, day), version.key)
        npv += float(valuation.npv[version.key])
        estimated |= bool(valuation.quality[version.key] == ESTIMATED)
        if day < (latest := runs.latest_date(db)):
            valuation = value(db, standing_now(db, latest), version.key)
        for e in valuation.snapshot.unrecorded:
            period, party = period_of(e.slot), e.account.counterparty
            cash[CashChange(trade_id, period, e.kind, party, e.payment_date, e.amount)] += 1
    return Worth(npv, estimated, cash)
