"""Points out new trades that look mistyped. Each may be right, so booking only warns."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from functools import cache
from typing import NamedTuple

from lifecycle.book.rebooking import differences_of
from lifecycle.domain.dates import DAY, Clock
from lifecycle.domain.layout import Resolver
from lifecycle.domain.market import cross_rate, published
from lifecycle.domain.periods import Period
from lifecycle.domain.reference import Index
from lifecycle.domain.splitting import split
from lifecycle.domain.terms import Schedule, Trade
from lifecycle.errors import LifecycleError, count
from lifecycle.store import journal, market_rows, runs, trades
from lifecycle.store.database import Database
from lifecycle.store.market import StoredMarket

FAR = 3  # times the index's level, or that share of it
WEEK = 7 * DAY
Slip = tuple[str, str]  # the advice, which is the same for all alike; and what this trade has


def warnings(db: Database, new: Sequence[Trade], resolver: Resolver) -> list[str]:
    """Call it before they are stored. Many alike make one warning, with a count."""
    if not new:
        return []
    latest_run, latest_price = runs.latest_date(db), market_rows.last_price_day(db)
    found: dict[str, list[str]] = defaultdict(list)
    for advice, case in (
        *_far_prices(db, new, resolver),
        *_dates(new, resolver, latest_run if latest_run > date.min else latest_price),
        *_dated_ahead(new, max(latest_run, latest_price)),
        *_ids_alike(db, new),
        *_booked_twice(db, new, resolver),
    ):
        found[advice].append(case)
    return [f"{_first_of(cases)}; {advice}" for advice, cases in found.items()]


def far_deal(
    db: Database, future: Trade, price: Decimal, day: date, resolver: Resolver
) -> list[str]:
    """The same check for the price at which a future is closed or rolled."""
    dealt = future._replace(trade_date=day, parts=(future.parts[0]._replace(fixed_price=price),))
    return [f"{case}; {advice}" for advice, case in _far_prices(db, [dealt], resolver)]


def _first_of(cases: list[str]) -> str:
    return cases[0] + f" ({count(len(cases), 'trade')} are like this)" * (len(cases) > 1)


class _Levels:
    """What an index stood at on or near a day, in a trade's own unit and currency."""

    def __init__(self, db: Database, resolver: Resolver) -> None:
        self._resolver, known = resolver, resolver.reference
        self._market = StoredMarket(db, Clock(date.max, journal.head(db)))
        self._first = market_rows.first_price_days(db, known.symbols, self._market.clock.sequence)
        self._last = market_rows.last_price_days(db, known.symbols)
        self._price = cache(self._price_near)
        self._rate = cache(self._rate_near)

    def of(self, period: Period, day: date) -> float | None:
        level = 0.0
        for leg in period.legs:
            quotation = leg.window.quotation
            price = self._price(quotation.index_name, day)
            rate = price and self._rate(quotation.price_currency, period.fixed_currency, day)
            if not (price and rate):
                return None
            level += price * rate * float(leg.weight) * float(quotation.factor)
        return level / float(period.fixed_factor)

    def _price_near(self, name: str, day: date) -> float | None:
        index = self._resolver.reference.index(name)
        if index.symbol not in self._last:
            return None
        day = min(max(day, self._first[index.symbol]), self._last[index.symbol])
        found = (self._price_on(index, day - n * DAY) for n in range(8))
        return next((price for price in found if price is not None), None)

    def _price_on(self, index: Index, day: date) -> float | None:
        try:
            price = published(self._market, index.symbol, index.price, index.contract_on(day), day)
        except LifecycleError:
            return None
        return None if price is None else float(price)

    def _rate_near(self, source: str, target: str, day: date) -> float | None:
        if source == target:
            return 1
        days = self._market.earlier_fx_days(target, day + DAY)
        rates = (cross_rate(self._market.fx_rates(each), source, target) for each in days)
        return next((float(rate) for rate in rates if rate), None)


def _far_prices(db: Database, new: Sequence[Trade], resolver: Resolver) -> Iterator[Slip]:
    levels = _Levels(db, resolver)

    @cache
    def level_of(schedule: Schedule, day: date) -> float | None:
        is_differential = resolver.reference.index(schedule.index_name).differential
        if is_differential or schedule.minus_index or schedule.rate_index:
            return None
        return levels.of(resolver.period(split(schedule)[0]), day)

    for trade in (trade for trade in new if trade.type == "swap" or trade.is_future):
        verb = "dealt" if trade.is_future else "fixed"
        for part in trade.parts:
            level = level_of(part.schedule, trade.trade_date)
            if level is None or (level := level + float(part.spread)) <= 0:
                continue
            if not level / FAR <= float(part.fixed_price or 0) <= level * FAR:
                about = f"{level:,.4g}" if level < 1000 else f"{level:,.0f}"
                yield (
                    "check its decimal point, its unit and its currency",
                    f"{trade.trade_id} is {verb} at {part.fixed_price}, and "
                    f"{part.schedule.index_name} stands at about {about}",
                )
                break


class _PeriodDates(NamedTuple):
    start: date
    end: date
    last_pricing_day: date
    payment_date: date


def _dates(new: Sequence[Trade], resolver: Resolver, today: date) -> Iterator[Slip]:
    """`today` is the latest run or, before the first, the latest price."""

    @cache
    def first_dates(schedule: Schedule) -> _PeriodDates:
        period = resolver.period(split(schedule)[0])
        terms = period.terms
        return _PeriodDates(terms.start, terms.end, period.last_pricing_day, period.payment_date)

    for trade in new:
        first, name = first_dates(trade.parts[0].schedule), trade.trade_id
        if first.end < trade.trade_date:
            yield (
                "check the dates, and that day and month are not swapped",
                f"{name} has a period that ended on {first.end}, before its trade date, "
                f"{trade.trade_date}",
            )
        elif first.last_pricing_day < min(first.start, trade.trade_date):
            yield (
                "check that `start` is the month of delivery, not of pricing",
                f"{name} has a period that finished pricing on {first.last_pricing_day}, before "
                f"its trade date, {trade.trade_date}",
            )
        due = _first_due(trade, resolver) if trade.settled_to else first.payment_date
        for part in trade.parts:
            if part.premium and (day := part.premium_date) and not trade.was_paid_elsewhere(day):
                due = min(due, day)
        if due < today and trade.trade_date <= today:
            yield (
                "if another system has paid it, give --settled-to with the last date that it paid",
                f"{name} has cash that was due on {due}, which will be overdue by {today}",
            )


def _first_due(trade: Trade, resolver: Resolver) -> date:
    """Of the periods that were not paid elsewhere."""
    strips = resolver.strips(trade)
    return resolver.period(strips[0].periods[0]).payment_date if strips else date.max


def _dated_ahead(new: Sequence[Trade], latest: date) -> Iterator[Slip]:
    for trade in new if latest > date.min else ():
        if trade.trade_date > latest + WEEK:
            yield (
                "it is not valued until then, so check that day and month are not swapped",
                f"{trade.trade_id} has the trade date {trade.trade_date}, and the latest run or "
                f"price is of {latest}",
            )


def _ids_alike(db: Database, new: Sequence[Trade]) -> Iterator[Slip]:
    ids = [trade.trade_id for trade in new]
    spelt = {name.lower(): name for name in trades.ids_in_any_case(db, ids)}
    for name in ids:
        if (other := spelt.setdefault(name.lower(), name)) != name:
            yield "if they are one trade, cancel one", f"{name} differs from {other} only in case"


def _booked_twice(db: Database, new: Sequence[Trade], resolver: Resolver) -> Iterator[Slip]:
    def likeness(trade: Trade) -> tuple[object, ...]:
        first = trade.parts[0]
        return trade.counterparty, trade.trade_date, first.fixed_price, first.quantity

    stored = defaultdict(list)
    for history in trades.resembling(db, new):
        if history[-1].trade.status != "cancelled":
            for trade in {history[0].trade, history[-1].trade}:
                stored[likeness(trade)].append(trade)
    for trade in new if stored else ():
        for other in stored.get(likeness(trade), ()):
            twin = other._replace(
                trade_id=trade.trade_id, book=trade.book, settled_to=trade.settled_to
            )
            if not differences_of(twin, trade, resolver.reference):
                yield (
                    "if it is booked twice, cancel one",
                    f"{trade.trade_id} has the terms, counterparty and trade date of "
                    f"{other.trade_id}",
                )
                break
