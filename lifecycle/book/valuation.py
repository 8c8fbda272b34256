"""Values a snapshot, and explains the change from the valuation before it."""

import math
from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifecycle.book.snapshot import Snapshot, cash_between
from lifecycle.domain.dates import Clock
from lifecycle.pricing import pnl
from lifecycle.pricing.arrays import Floats, edges_of, totals
from lifecycle.pricing.marks import Scenario
from lifecycle.pricing.positions import positions
from lifecycle.pricing.rates import Exchange, Gaps, Rates
from lifecycle.store import arrays, journal, valuations
from lifecycle.store.database import Database, in_force
from lifecycle.store.market import StoredMarket
from lifecycle.store.periods import Periods
from lifecycle.store.valuations import ENDED, ESTIMATED, FIRM, Figures, Standing, ValuationSet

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
        self.npv: Floats = np.sum(list(self.parts.values()), axis=0)
        self.quality = np.full(size, ENDED, np.int16)
        self.quality[keys] = self.quality[held["trade_key"][held["day"] >= today]] = FIRM
        self.quality[keys[values.estimated]] = self.quality[unpaid["trade_key"][guessed]] = (
            ESTIMATED
        )

    @property
    def gaps(self) -> Gaps:
        return self.values.marks.gaps


def standing_now(db: Database, day: date) -> Standing:
    return Standing(Clock(day, journal.head(db)), journal.last_run(db, "settle"))


def value(db: Database, standing: Standing, only: int | None = None) -> Valuation:
    snapshot = Snapshot(db, Periods(db), standing, only)
    size = only + 1 if only else db.next_id("trades", "trade_key")
    return Valuation(snapshot, cash_between(db, None, snapshot, whole=False), size)


def figures(
    db: Database, periods: Periods, standing: Standing, previous: ValuationSet | None
) -> tuple[Figures, Gaps]:
    """All that is stored for a date, and what the market lacked."""
    size = db.next_id("trades", "trade_key")
    now = Snapshot(db, periods, standing)
    then = Snapshot(db, periods, previous.standing) if previous else None
    cash = cash_between(db, then, now, whole=True)
    valuation = Valuation(now, cash, size)

    paid = cash["now"] * (cash["day"] <= now.clock.day.toordinal())
    if then:
        paid -= cash["then"] * (cash["day"] <= then.clock.day.toordinal())
    worth = valuation.npv + totals(cash["trade_key"], cash["amount"] * paid, size)
    if then and previous:
        before = valuations.stored(db, previous.set_id, npv="accrued + unaccrued + fixed + unpaid")
        total = worth - totals(before["trade_key"], before["npv"], size)
        causes = _causes(db, then, valuation, cash, worth)
    else:
        total = worth
        causes = pnl.by_cause({}, worth, np.zeros(size), np.full(size, pnl.NEW_TRADE))

    moved = np.any([np.abs(each) > 1e-7 for each in (total, *causes.values())], axis=0)
    keys = np.flatnonzero((valuation.quality != ENDED) | moved)
    columns: dict[str, NDArray[Any]] = {**valuation.parts, "total": total, **causes}
    columns["quality"] = valuation.quality
    marks = valuation.values.marks
    result = Figures(
        trades={"trade_key": keys.astype(np.int32)} | {n: x[keys] for n, x in columns.items()},
        periods={"period_id": now.period_ids}
        | {name: getattr(marks, name) for name in PERIOD_MARKS},
        options=list(_option_marks(valuation)),
        discounts=list(_discounts(valuation)),
        fx=dict(_reporting_rates(valuation, cash)),
        positions=positions(now.portfolio, valuation.values),
        reporting_currency=now.market.reference.settings.reporting_currency,
    )
    return result, valuation.gaps


def _causes(
    db: Database, then: Snapshot, valuation: Valuation, cash: NDArray[Any], worth: Floats
) -> dict[str, Floats]:
    now, size = valuation.snapshot, len(worth)
    revised = then.market
    if journal.market_changed(db, then.clock.day, then.clock.sequence, now.clock.sequence):
        revised = StoredMarket(db, Clock(then.clock.day, now.clock.sequence))
    unpaid = cash[(cash["then"] == 1) & (cash["day"] > then.clock.day.toordinal())]
    moves, carried = pnl.market_moves(
        then.portfolio, unpaid, (then.market, revised, now.market), size
    )

    differing = cash[cash["now"] != cash["then"]]
    corrections = differing[differing["cause"] == pnl.CORRECTION]
    present, _ = pnl.discounted(corrections, Rates(now.market, {}), valuation.scenario)
    signed = present * (corrections["now"] - corrections["then"])
    changed = np.full(size, pnl.PRICE)
    changed[differing["trade_key"][differing["cause"] == pnl.AMENDMENT]] = pnl.AMENDMENT
    events = _changed_trades(db, then.clock, now.clock)
    np.maximum.at(changed, events["trade_key"], events["cause"])
    corrected = totals(corrections["trade_key"], signed, size)
    return pnl.by_cause(moves, worth - carried, corrected, changed)


def _changed_trades(db: Database, then: Clock, now: Clock) -> NDArray[Any]:
    """The trades whose terms or periods differ between two clocks, each with a cause."""

    def known(clock: Clock) -> str:
        return f"(valid_from <= '{clock.day}' and sequence <= {clock.sequence})"

    differs = f"{known(then)} <> {known(now)}"
    return arrays.fetch(
        db,
        f"""(select trade_key, case kind when 'book' then {pnl.NEW_TRADE}
                    when 'agreed_price' then {pnl.CORRECTION} else {pnl.AMENDMENT} end as cause
             from trade_versions where {differs}
             union all
             select trade_key, {pnl.AMENDMENT} from strips s
             where {in_force("s", now)} and schedule_id = any(array(
                 select schedule_id from schedule_periods where period_id in (
                     select period_id from period_versions
                     where valid_from > '0001-01-01' and {differs})))) changes""",
        trade_key=("i4", "trade_key"),
        cause=("i4", "cause"),
    )


def _option_marks(valuation: Valuation) -> Iterator[tuple[int, int, list[float]]]:
    portfolio = valuation.snapshot.portfolio
    strips, owner = np.unique(portfolio.line_strip, return_inverse=True)
    position = valuation.snapshot.positions[portfolio.line_member]
    lengths = position[edges_of(owner, len(strips))[1:] - 1] + 1
    ends = np.cumsum(lengths)
    spread = np.zeros(int(lengths.sum()))
    spread[(ends - lengths)[owner] + position] = valuation.values.lines.value
    flat = spread.tolist()
    keys, firsts = (
        portfolio.strips[name][strips].tolist() for name in ("trade_key", "first_period")
    )
    for key, first, end, length in zip(keys, firsts, ends.tolist(), lengths.tolist(), strict=True):
        yield key, first, flat[end - length : end]


def _discounts(valuation: Valuation) -> Iterator[tuple[str, date, float]]:
    table, unpaid = valuation.snapshot.portfolio.table, valuation.unpaid
    for currency in sorted(
        {*table.by_currency, *(c.decode() for c in np.unique(unpaid["currency"]))}
    ):
        due = unpaid["day"][unpaid["currency"] == currency.encode()]
        days = np.union1d(table.payment_day[table.by_currency.get(currency, [])], due)
        factors, _ = valuation.values.marks.rates.discount(currency, days, valuation.scenario.day)
        for day, factor in zip(days.tolist(), factors.tolist(), strict=True):
            yield currency, date.fromordinal(day), factor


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
