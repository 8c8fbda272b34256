"""Values a snapshot, and explains the change from the valuation before it."""

import math
from collections.abc import Iterator, Mapping
from datetime import date
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lifecycle.domain.dates import Clock
from lifecycle.domain.units import per_whole, whole_currency
from lifecycle.engine.snapshot import Snapshot, cash_ahead, cash_between
from lifecycle.pricing import pnl
from lifecycle.pricing.arrays import Flags, Floats, distinct, edges_of, totals
from lifecycle.pricing.marks import Scenario
from lifecycle.pricing.positions import Position, positions
from lifecycle.pricing.rates import Exchange, Rates
from lifecycle.store import journal, runs, snapshots, trades, valuations
from lifecycle.store.arrays import Columns
from lifecycle.store.database import Database
from lifecycle.store.figures import (
    ENDED,
    ESTIMATED,
    FIGURES,
    FIRM,
    PARTS,
    DiscountMark,
    Figures,
    LotRate,
    Unrecorded,
)
from lifecycle.store.market import StoredMarket
from lifecycle.store.periods import Periods
from lifecycle.store.valuations import Standing, ValuationSet

PERIOD_MARKS = (
    "accrued",
    "unaccrued",
    "fixed_rate",
    "growth",
    "year_fraction",
    "discount",
    "scale",
)


class Valuation:
    """Arrays are indexed by trade key."""

    def __init__(self, snapshot: Snapshot, cash: NDArray[Any], size: int) -> None:
        self.snapshot, self.scenario = snapshot, Scenario.of(snapshot.market)
        self.values = values = snapshot.portfolio.value(self.scenario)
        keys, today = snapshot.portfolio.strips["trade_key"], snapshot.clock.day.toordinal()
        held = cash[cash["now"] == 1]
        self.unpaid = unpaid = held[held["day"] > today]
        present, guessed = pnl.discounted(unpaid, values.marks.rates, self.scenario)
        self.parts = {
            "accrued": totals(keys, values.accrued, size),
            "unaccrued": totals(keys, values.unaccrued, size),
            "fixed": totals(keys, values.fixed, size),
            "unpaid": totals(unpaid["trade_key"], present, size),
        }
        self.npv: Floats = reduce(np.add, self.parts.values())
        self.quality = np.full(size, ENDED, np.int16)
        self.quality[keys] = self.quality[held["trade_key"][held["day"] >= today]] = FIRM
        self.quality[keys[values.estimated]] = self.quality[unpaid["trade_key"][guessed]] = (
            ESTIMATED
        )


def standing_now(db: Database, day: date) -> Standing:
    return Standing(Clock(day, journal.head(db)), runs.last_run(db, "settle"))


def value(db: Database, standing: Standing, only: int | None = None) -> Valuation:
    snapshot = Snapshot(db, Periods(db), standing, only)
    size = only + 1 if only else trades.key_limit(db)
    return Valuation(snapshot, cash_ahead(db, snapshot), size)


class Start(NamedTuple):
    """The valuation from which a date's P&L runs."""

    snapshot: Snapshot
    npv: Floats  # by trade key


class Valuer:
    """Works out all that is stored for a date. The date after it reuses what was read."""

    def __init__(self, db: Database, periods: Periods | None = None) -> None:
        self._db, self._periods = db, periods or Periods(db)
        self.last: Valuation | None = None

    def figures(self, standing: Standing, previous: ValuationSet | None) -> Figures:
        if previous is None:
            return self._figures(standing, None, np.zeros(0))
        if self.last and self.last.snapshot.standing == previous.standing:
            return self.following(standing)
        self.last = None
        return self._figures(standing, *self.start_from(previous))

    def start_from(self, previous: ValuationSet) -> Start:
        npv = self._npv_of(previous)
        return Start(Snapshot(self._db, self._periods, previous.standing), npv)

    def _npv_of(self, held: ValuationSet) -> Floats:
        if not held.is_pruned:
            stored = valuations.by_trade(self._db, held.set_id, ["npv"])
            return totals(stored["trade_key"], stored["npv"], 0)
        # By the same steps as at first: a sum in another order would look like a restatement.
        earlier = valuations.before(self._db, held.standing.clock.day)
        then = Snapshot(self._db, self._periods, earlier.standing) if earlier else None
        now = Snapshot(self._db, self._periods, held.standing, earlier=then)
        return Valuation(now, cash_between(self._db, then, now), trades.key_limit(self._db)).npv

    def following(self, standing: Standing) -> Figures:
        """With P&L from the date that this valuer did last."""
        assert self.last is not None
        return self._figures(standing, self.last.snapshot, self.last.npv)

    def _figures(self, standing: Standing, then: Snapshot | None, before: Floats) -> Figures:
        size = trades.key_limit(self._db)
        now = Snapshot(self._db, self._periods, standing, earlier=then)
        cash = cash_between(self._db, then, now)
        self.last = Valuation(now, cash, size)
        return _stored_form(
            self._db, self.last, then, np.pad(before, (0, size - len(before))), cash
        )


def bring_back(db: Database, held: ValuationSet | None) -> None:
    """If the set is pruned, works out its rows for each trade again from its own clocks."""
    if held and held.is_pruned:
        previous = valuations.before(db, held.standing.clock.day)
        valuations.refill(db, held, Valuer(db).figures(held.standing, previous))


def _stored_form(
    db: Database, valuation: Valuation, then: Snapshot | None, before: Floats, cash: NDArray[Any]
) -> Figures:
    now, size = valuation.snapshot, len(before)
    paid = cash["now"] * (cash["day"] <= now.clock.day.toordinal())
    if then:
        paid -= cash["then"] * (cash["day"] <= then.clock.day.toordinal())
    worth = valuation.npv + totals(cash["trade_key"], cash["amount"] * paid, size)
    if then:
        causes, is_new = _causes(db, then, valuation, cash, worth)
    else:
        causes = pnl.by_cause({}, worth, np.zeros(size), np.full(size, pnl.NEW_TRADE))
        is_new = np.ones(size, bool)
    is_opening = _is_opening(db, now.clock, is_new)
    opening = np.where(is_opening, valuation.npv, 0)
    causes["new_trade"] -= opening
    total = worth - before - opening

    moved = np.any([np.abs(each) > 1e-7 for each in (total, *causes.values())], axis=0)
    keys = np.flatnonzero((valuation.quality != ENDED) | moved)
    columns: dict[str, NDArray[Any]] = {**valuation.parts, "total": total, **causes}
    columns["quality"] = valuation.quality
    if is_opening.any():  # the column has a default, and most days leave it out
        columns["is_opening"] = is_opening
    marks = valuation.values.marks
    by_trade = {"trade_key": keys.astype(np.int32)} | {name: x[keys] for name, x in columns.items()}
    held = positions(now.portfolio, valuation.values)
    return Figures(
        trades=by_trade,
        totals=_totals(db, now.clock, by_trade),
        periods={"period_id": now.period_ids.astype(np.int32)}
        | {name: getattr(marks, name) for name in PERIOD_MARKS},
        options=list(_option_marks(valuation)),
        unrecorded=[
            Unrecorded(e.trade_key, e.slot, e.number, e.payment_date, e.floating_price, e.amount)
            for e in now.unrecorded
            if e.payment_date > now.clock.day
        ],
        discounts=list(_discounts(valuation)),
        fx=dict(_reporting_rates(valuation, cash)),
        positions=held,
        lot_rates=list(_lot_rates(valuation, held)),
        reporting_currency=now.market.reference.settings.reporting_currency,
        gaps=marks.gaps,
    )


def _is_opening(db: Database, clock: Clock, is_new: Flags) -> Flags:
    """Which of the first values are balances brought from another system."""
    arrived = np.zeros(len(is_new), bool)
    if is_new.any():
        arrived[snapshots.arrived_running(db, clock)] = True
    return arrived & is_new


def _totals(
    db: Database, clock: Clock, by_trade: Mapping[str, NDArray[Any]]
) -> dict[str, NDArray[Any]]:
    """By book, counterparty and currency, under the names that each trade had at the time."""
    versions = snapshots.groupings_at(db, clock)
    grouping = np.zeros(versions["trade_key"].max(initial=0) + 1, np.int64)
    grouping[versions["trade_key"]] = versions["grouping_id"]
    own, quality = grouping[by_trade["trade_key"]], by_trade["quality"]
    ids = np.flatnonzero(np.bincount(own))
    counts = {"trades": quality < ENDED, "estimated": quality == ESTIMATED}
    figures = {name: by_trade[name] for name in FIGURES}
    if "is_opening" in by_trade:
        figures["opening"] = by_trade["is_opening"] * sum(by_trade[name] for name in PARTS)
    return (
        {"grouping_id": ids.astype(np.int32)}
        | {name: totals(own, which, 0)[ids].astype(np.int32) for name, which in counts.items()}
        | {name: totals(own, figure, 0)[ids] for name, figure in figures.items()}
    )


def _causes(
    db: Database, then: Snapshot, valuation: Valuation, cash: NDArray[Any], worth: Floats
) -> tuple[dict[str, Floats], Flags]:
    """Each trade's P&L by cause, and whether this is its first value."""
    now, size = valuation.snapshot, len(worth)
    revised = then.market
    if journal.market_changed(db, then.clock.day, then.clock.sequence, now.clock.sequence):
        revised = StoredMarket(db, Clock(then.clock.day, now.clock.sequence))
    unpaid = cash[(cash["then"] == 1) & (cash["day"] > then.clock.day.toordinal())]
    moves, carried = pnl.market_moves(
        then.portfolio, unpaid, (then.market, revised, now.market), size
    )

    differing = cash[cash["now"] != cash["then"]]
    changed = np.full(size, pnl.PRICE)
    changed[differing["trade_key"][differing["cause"] == pnl.AMENDMENT]] = pnl.AMENDMENT
    np.maximum.at(changed, now.changes["trade_key"], now.changes["cause"])
    # A period that was still open then has been revalued at the corrected price already. An
    # amended trade's adjustments count from its event, so their date says nothing of that.
    was_settled = differing["since"] <= then.clock.day.toordinal()
    was_settled |= changed[differing["trade_key"]] == pnl.AMENDMENT
    corrections = differing[(differing["cause"] == pnl.CORRECTION) & was_settled]
    present, _ = pnl.discounted(corrections, Rates(now.market, {}), valuation.scenario)
    signed = present * (corrections["now"] - corrections["then"])
    corrected = totals(corrections["trade_key"], signed, size)
    return pnl.by_cause(moves, worth - carried, corrected, changed), changed == pnl.NEW_TRADE


def _option_marks(valuation: Valuation) -> Iterator[Columns]:
    """Each option strip's values for one unit, by position in its schedule, and 0 where settled."""
    portfolio = valuation.snapshot.portfolio
    strips, owner = distinct(portfolio.line_strip)
    position = valuation.snapshot.positions[portfolio.line_member]
    lengths = position[edges_of(owner, len(strips))[1:] - 1] + 1
    starts = np.cumsum(lengths) - lengths
    flat = np.zeros(int(lengths.sum()))
    flat[starts[owner] + position] = valuation.values.lines.value
    for length in np.unique(lengths).tolist():
        own = lengths == length
        yield {
            "trade_key": portfolio.strips["trade_key"][strips[own]],
            "first_period": portfolio.strips["first_period"][strips[own]],
            "unit_values": flat[starts[own, None] + np.arange(length)],
        }


def _discounts(valuation: Valuation) -> Iterator[DiscountMark]:
    table, unpaid = valuation.snapshot.portfolio.table, valuation.unpaid
    for currency in sorted(
        {*table.by_currency, *(c.decode() for c in np.unique(unpaid["currency"]))}
    ):
        due = unpaid["day"][unpaid["currency"] == currency.encode()]
        days = np.union1d(table.payment_day[table.by_currency.get(currency, [])], due)
        factors, _ = valuation.values.marks.rates.discount(currency, days, valuation.scenario.day)
        for day, factor in zip(days.tolist(), factors.tolist(), strict=True):
            yield DiscountMark(currency, date.fromordinal(day), factor)


def _reporting_rates(valuation: Valuation, cash: NDArray[Any]) -> Iterator[tuple[str, float]]:
    """No trade needs these, so one that is missing raises no break; its total stays empty."""
    market = valuation.snapshot.market
    reporting = market.reference.settings.reporting_currency
    exchange = Exchange(market, valuation.values.marks.rates, {})
    held = {*valuation.snapshot.portfolio.table.by_currency}
    held |= {currency.decode() for currency in np.unique(cash["currency"])}
    yield reporting, 1.0
    for currency in sorted(held - {reporting}):
        rate, _ = exchange.spot(currency, reporting)
        if not math.isnan(rate):
            yield currency, rate


def _lot_rates(valuation: Valuation, held: list[Position]) -> Iterator[LotRate]:
    """Spot rates into each future's own currency, for the deltas that are in another."""
    market = valuation.snapshot.market
    exchange = Exchange(market, valuation.values.marks.rates, {})
    futures = market.reference.names("future")
    for symbol, currency in sorted({(each.symbol, each.currency) for each in held}):
        if symbol in futures and currency != (quoted := market.reference.future(symbol).currency):
            whole = whole_currency(quoted)
            rate, _ = (1.0, False) if currency == whole else exchange.spot(currency, whole)
            rate *= per_whole(quoted)
            yield LotRate(symbol, currency, None if math.isnan(rate) else rate)
