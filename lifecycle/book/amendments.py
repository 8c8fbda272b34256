"""Trade events: each checks that it is possible, adds a version, and says what it changed."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from lifecycle.book import substitutes
from lifecycle.book.names import Names
from lifecycle.domain import events
from lifecycle.domain.dates import MISTYPED_YEAR_DAYS, Clock
from lifecycle.domain.layout import Resolver
from lifecycle.domain.periods import payment_after
from lifecycle.domain.rounding import rounded
from lifecycle.domain.terms import Fee, Trade
from lifecycle.domain.units import minor_places
from lifecycle.errors import LifecycleError
from lifecycle.intake.table import parse_name
from lifecycle.intake.trades import parse_cells
from lifecycle.store import journal, trades
from lifecycle.store.database import Database
from lifecycle.store.market import StoredMarket
from lifecycle.store.trades import Change, Version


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


class Event:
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
        check_event(self.old, self.day, journal.latest_date(db), undoing)
        self.resolver = trades.resolver_for(db, [self.old.key])
        self.is_open = events.open_after(self.day, self.resolver)

    def cells(self, given: Mapping[str, object]) -> tuple[dict[str, Any], str]:
        cells = parse_cells(given, self.resolver.reference)
        if refusal := Names(self.db, self.resolver.reference).respell(cells):
            raise LifecycleError(refusal)
        return cells, ", ".join(f"{column}={'' if x is None else x}" for column, x in given.items())

    def open_part(self) -> Trade:
        remainder = events.only(self.trade, self.is_open)
        if not remainder.parts:
            raise LifecycleError(f"trade {self.trade.trade_id} has no period open after {self.day}")
        return remainder

    def market(self) -> StoredMarket:
        return StoredMarket(self.db, Clock(self.day, journal.head(self.db)))

    def fee_date(self) -> date:
        return payment_after(self.day, self.trade.parts[-1].schedule, self.resolver.reference)

    def fee_worth(self, value: float) -> Decimal:
        """The fee whose present value is that much."""
        from lifecycle.pricing.rates import Rates

        curve, _ = Rates(self.market(), {}).curve(self.old.currency)
        amount = value / curve.factor(self.fee_date(), self.day)
        return rounded(Decimal(amount), minor_places(self.old.currency))

    def with_fee(self, trade: Trade, amount: Decimal) -> Trade:
        if amount != rounded(amount, minor_places(self.old.currency)):
            raise LifecycleError(f"the fee is finer than the smallest unit of {self.old.currency}")
        return trade._replace(fees=(*trade.fees, Fee(self.fee_date(), amount))) if amount else trade

    def change(self, kind: str, trade: Trade, summary: str, **details: str) -> Change:
        if trade == self.trade:
            raise LifecycleError(f"trade {trade.trade_id} has those terms already")
        trade = conformed(self.db, trade, self.old, self.resolver)
        return Change(trade, kind, self.day, self.old, {"summary": summary, **details})


def _apply(
    db: Database, request: Request, make: Callable[[Event], list[Change]], undoing: bool = False
) -> Outcome:
    with db.writing(request.dry_run):
        event = Event(db, request, undoing)
        changes = make(event)
        before, _, cash_before = _worth(db, [request.trade_id], request.day)
        trades.save(db, changes, event.resolver, request.reason)
        after, estimated, cash = _worth(db, [c.trade.trade_id for c in changes], request.day)
    added = list((cash - cash_before).elements())
    added += [x._replace(amount=-x.amount) for x in (cash_before - cash).elements()]
    summary = (changes[0].details or {})["summary"]
    return Outcome(
        summary, event.old.number + 1, event.old.currency, before, after, estimated, added
    )


def _worth(db: Database, ids: list[str], day: date) -> tuple[float, bool, Counter[CashChange]]:
    """The trades' value on a day, and the cash that the next settle job would add for them."""
    from lifecycle.engine.valuation import standing_now, value
    from lifecycle.store.valuations import ESTIMATED

    npv, estimated, cash = 0.0, False, Counter[CashChange]()
    for trade_id, version in trades.by_id(db, ids).items():
        valuation = value(db, standing_now(db, day), version.key)
        npv += float(valuation.npv[version.key])
        estimated |= bool(valuation.quality[version.key] == ESTIMATED)
        if day < (latest := journal.latest_date(db)):
            valuation = value(db, standing_now(db, latest), version.key)
        for e in valuation.snapshot.unrecorded:
            period, party = e.slot if e.slot > 0 else None, e.account.counterparty
            cash[CashChange(trade_id, period, e.kind, party, e.payment_date, e.amount)] += 1
    return npv, estimated, cash


def amend(db: Database, request: Request, first: date, terms: Mapping[str, object]) -> Outcome:
    def make(event: Event) -> list[Change]:
        cells, told = event.cells(terms)
        trade = events.amended(event.trade, first, cells)
        return [event.change("amend", trade, f"{told} from {first}")]

    return _apply(db, request, make)


def correct(
    db: Database,
    request: Request,
    terms: Mapping[str, object],
    first: date | None,
    last: date | None,
) -> Outcome:
    """With `first` or `last`, only the periods that lie within them."""

    def make(event: Event) -> list[Change]:
        cells, told = event.cells(terms)
        if (cells.get("trade_date") or event.day) > event.day:
            raise LifecycleError("the trade date cannot be later than the correction's date")
        restruck = db.value(
            """select min(valid_from) from (
                   select *, lead(kind, 1, '') over (order by version) as next from trade_versions
                   where trade_key = %s) v where kind = 'restrike' and next <> 'undo'""",
            [event.old.key],
        )
        chosen = events.within(first, last)
        if restruck and "fixed_price" in cells:
            was_open = events.open_after(restruck, event.resolver)
            if events.only(event.trade, lambda terms: chosen(terms) and was_open(terms)).parts:
                raise LifecycleError(
                    f"the periods open on {restruck} were restruck, and its fee holds their old "
                    "price; correct the earlier ones with --to, and amend the rest"
                )
        told += f" from {first}" * bool(first) + f" up to {last}" * bool(last)
        return [event.change("correct", events.corrected(event.trade, cells, first, last), told)]

    return _apply(db, request, make)


def terminate(db: Database, request: Request, fee: Decimal | None, percent: Decimal) -> Outcome:
    """With no fee given, it is the market value of what is ended."""
    if not 0 < percent <= 100:
        raise LifecycleError("--percent must be above 0, and 100 at most")

    def make(event: Event) -> list[Change]:
        from lifecycle.book.quotes import firm_value

        remainder, amount = event.open_part(), fee
        if amount is None:
            worth = firm_value(remainder, event.resolver, event.market())
            amount = event.fee_worth(worth * float(percent) / 100)
        trade = event.with_fee(events.reduced(event.trade, event.is_open, percent), amount)
        if percent == 100:
            trade = trade._replace(status="terminated")
        told = f"{percent}% of the open periods ended, for a fee of {amount:,}"
        return [event.change("terminate", trade, told)]

    return _apply(db, request, make)


def novate(db: Database, request: Request, counterparty: str, new_id: str) -> Outcome:
    def make(event: Event) -> list[Change]:
        cells, _ = event.cells({"counterparty": counterparty, "trade_id": new_id})
        if None in cells.values():
            raise LifecycleError("give the new counterparty and the new trade's id")
        if trades.by_id(db, [parse_name(new_id)]):
            raise LifecycleError(f"there is a trade {new_id} already; choose another --new-id")
        if cells["counterparty"] == event.trade.counterparty:
            raise LifecycleError(f"the trade is with {event.trade.counterparty} already")
        moved = event.open_part()._replace(trade_date=event.day, **cells)
        moved = substitutes.following(db, moved, moved.counterparty, event.resolver)
        left = events.reduced(event.trade, event.is_open, Decimal(100))._replace(status="novated")
        told = f"open periods moved to {moved.counterparty} as {moved.trade_id}"
        origin = {"summary": f"novated from {left.trade_id}", "from": left.trade_id}
        return [
            event.change("novate", left, told, to=moved.trade_id),
            Change(moved, "novate_in", event.day, None, origin),
        ]

    return _apply(db, request, make)


def cancel(db: Database, request: Request) -> Outcome:
    def make(event: Event) -> list[Change]:
        return [
            event.change("cancel", events.cancelled(event.trade), "cancelled as booked in error")
        ]

    return _apply(db, request, make)


def restrike(db: Database, request: Request) -> Outcome:
    def make(event: Event) -> list[Change]:
        from lifecycle.book.quotes import firm_value

        remainder, resolver, market = event.open_part(), event.resolver, event.market()
        if remainder.type != "swap" or any(part.notional for part in remainder.parts):
            raise LifecycleError("only a swap with a fixed price can be restruck")

        def at(price: Decimal) -> float:
            return firm_value(events.repriced(remainder, event.is_open, price), resolver, market)

        floating = at(Decimal(0))
        if not (annuity := floating - at(Decimal(1))):
            raise LifecycleError("the open periods have no quantity, so they have no fair price")
        period = resolver.period(resolver.strips(remainder)[0].periods[0])
        places = max(window.quotation.decimals for window in period.windows)
        price = rounded(Decimal(floating / annuity), places)
        fee = event.fee_worth(firm_value(remainder, resolver, market) - at(price))
        if all(part.fixed_price == price for part in remainder.parts):
            raise LifecycleError(f"the open periods are at the fair price already, {price}")
        trade = event.with_fee(events.repriced(event.trade, event.is_open, price), fee)
        return [event.change("restrike", trade, f"restruck at {price}, for a fee of {fee:,}")]

    return _apply(db, request, make)


def undo(db: Database, request: Request) -> Outcome:
    """Puts the terms back as they were before the latest event. Its cash is reversed."""

    def make(event: Event) -> list[Change]:
        old, name = event.old, event.trade.trade_id
        if old.number == 1:
            raise LifecycleError(f"trade {name} has no event to undo; cancel it instead")
        if old.kind == "agreed_price":
            raise LifecycleError("its latest event is a substitute; use `fixing set --correct`")
        sequence, successor = db.row(
            """select sequence, payload ->> 'to' from trade_versions join events using (sequence)
               where (trade_key, version) = (%s, %s)""",
            [old.key, old.number],
        )
        if successor and trades.one(db, successor).trade.status != "cancelled":
            raise LifecycleError(f"its periods moved to {successor}; cancel that trade first")
        before = trades.by_key(db, [old.key], trades.LATEST._replace(sequence=sequence - 1))
        trade = events.restored(before[old.key].trade, event.trade)
        return [event.change("undo", trade, f"version {old.number} ({old.kind}) taken back")]

    return _apply(db, request, make, undoing=True)
