"""What all trade events share: the checks, the new version, and its effect on value and cash."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

from lifecycle.book import substitutes
from lifecycle.book.names import Names
from lifecycle.domain import amending, events
from lifecycle.domain.dates import MISTYPED_YEAR_DAYS, Clock
from lifecycle.domain.layout import Resolver
from lifecycle.domain.periods import payment_after
from lifecycle.domain.rounding import rounded
from lifecycle.domain.terms import Fee, Trade
from lifecycle.domain.units import minor_places
from lifecycle.engine.valuation import standing_now, value
from lifecycle.errors import LifecycleError
from lifecycle.intake.trades import parse_cells
from lifecycle.pricing.rates import Rates
from lifecycle.store import booking, journal, runs, trades
from lifecycle.store.booking import Change
from lifecycle.store.database import Database
from lifecycle.store.market import StoredMarket
from lifecycle.store.trades import Version
from lifecycle.store.valuations import ESTIMATED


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
    value_before: float
    value_after: float  # with that of a new trade made by novation
    estimated: bool
    cash: list[CashChange]


@dataclass(frozen=True)
class Request:
    trade_id: str
    day: date
    reason: str
    dry_run: bool = False
    if_version: int | None = None


def check_event(version: Version, day: date, latest: date, undoing: bool = False) -> None:
    """`latest` is the latest date that was run."""
    trade = version.trade
    if trade.status != "live" and not undoing:
        raise LifecycleError(
            f"trade {trade.trade_id} was {trade.status} on {version.valid_from}, and is closed; "
            "if that was a mistake, `lifecycle trade undo` takes it back"
        )
    if latest > date.min and (day - max(latest, trade.trade_date)).days > MISTYPED_YEAR_DAYS:
        raise LifecycleError(  # no event could then be dated before it
            f"{day} is long after the latest end of day, {latest}; check the year, or run "
            "that first"
        )
    if day < trade.trade_date:
        raise LifecycleError(
            f"{day} is before the trade date of {trade.trade_id}, {trade.trade_date}"
        )
    if day < version.valid_from:
        raise LifecycleError(
            f"trade {trade.trade_id} has a later event ({version.kind}, {version.valid_from}); "
            "date this one on or after that"
        )


def conformed(db: Database, trade: Trade, old: Version, resolver: Resolver) -> Trade:
    """The new terms, if they fit together, with the substitutes that now bind them."""
    if faults := [f"{error.column}: {error}" for _, error in resolver.problems(trade)]:
        raise LifecycleError(f"trade {trade.trade_id}, " + "; ".join(dict.fromkeys(faults)))
    if resolver.currency(trade.parts[0].schedule) != old.currency:
        raise LifecycleError(
            f"trade {trade.trade_id} is valued in {old.currency}, which cannot change; cancel it "
            "and book it again"
        )
    return substitutes.following(db, trade, old.trade.counterparty, resolver)


class Making:
    """One event in the making, under the write lock and on the trade's latest version."""

    def __init__(self, db: Database, request: Request, undoing: bool) -> None:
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
        check_event(self.old, self.day, runs.latest_date(db), undoing)
        self.resolver = trades.resolver_for(db, [self.old.key])
        self.is_open = amending.open_after(self.day, self.resolver)

    def cells(self, given: Mapping[str, object]) -> tuple[dict[str, Any], str]:
        cells = parse_cells(given, self.resolver.reference)
        if refusal := Names(self.db, self.resolver.reference).respell(cells):
            raise LifecycleError(refusal)
        return cells, ", ".join(f"{column}={'' if x is None else x}" for column, x in given.items())

    @cached_property
    def history(self) -> list[Version]:
        return trades.histories(self.db, [self.old.key])[self.old.key]

    def open_part(self) -> Trade:
        remainder = amending.only(self.trade, self.is_open)
        if not remainder.parts:
            raise LifecycleError(f"trade {self.trade.trade_id} has no period open after {self.day}")
        return remainder

    def market(self) -> StoredMarket:
        return StoredMarket(self.db, Clock(self.day, journal.head(self.db)))

    def fee_date(self) -> date:
        return payment_after(self.day, self.trade.parts[-1].schedule, self.resolver.reference)

    def fee_worth(self, value: float) -> Decimal:
        """The fee whose present value is that much."""
        curve, _ = Rates(self.market(), {}).curve(self.old.currency)
        amount = value / curve.factor(self.fee_date(), self.day)
        return rounded(Decimal(amount), minor_places(self.old.currency))

    def with_fee(self, trade: Trade, amount: Decimal) -> Trade:
        if amount != rounded(amount, minor_places(self.old.currency)):
            raise LifecycleError(f"the fee is finer than the smallest unit of {self.old.currency}")
        return trade._replace(fees=(*trade.fees, Fee(self.fee_date(), amount))) if amount else trade

    def change(
        self, kind: type[events.TradeChanged], trade: Trade, summary: str, **details: str
    ) -> Change:
        if trade == self.trade:
            raise LifecycleError(f"trade {trade.trade_id} has those terms already")
        trade = conformed(self.db, trade, self.old, self.resolver)
        return Change(trade, kind, {"summary": summary, **details}, self.day, self.old)


def apply(
    db: Database, request: Request, make: Callable[[Making], list[Change]], undoing: bool = False
) -> Outcome:
    with db.writing(request.dry_run):
        event = Making(db, request, undoing)
        changes = make(event)
        before, _, cash_before = _worth(db, [request.trade_id], request.day)
        booking.save(db, changes, event.resolver, request.reason)
        after, estimated, cash = _worth(db, [c.trade.trade_id for c in changes], request.day)
    added = list((cash - cash_before).elements())
    added += [x._replace(amount=-x.amount) for x in (cash_before - cash).elements()]
    summary = changes[0].details["summary"]
    return Outcome(
        summary, event.old.number + 1, event.old.currency, before, after, estimated, added
    )


def _worth(db: Database, ids: list[str], day: date) -> tuple[float, bool, Counter[CashChange]]:
    """The trades' value on a day, and the cash that the next settle job would add for them."""
    npv, estimated, cash = 0.0, False, Counter[CashChange]()
    for trade_id, version in trades.by_id(db, ids).items():
        valuation = value(db, standing_now(db, day), version.key)
        npv += float(valuation.npv[version.key])
        estimated |= bool(valuation.quality[version.key] == ESTIMATED)
        if day < (latest := runs.latest_date(db)):
            valuation = value(db, standing_now(db, latest), version.key)
        for e in valuation.snapshot.unrecorded:
            period, party = e.slot if e.slot > 0 else None, e.account.counterparty
            cash[CashChange(trade_id, period, e.kind, party, e.payment_date, e.amount)] += 1
    return npv, estimated, cash
