"""The price at which each period settles, and settles again after a correction in good time."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from datetime import date
from functools import cached_property
from typing import NamedTuple

from lifecycle.domain.dates import Clock
from lifecycle.domain.market import Market
from lifecycle.domain.periods import Period
from lifecycle.domain.settlement import (
    Input,
    PeriodPrice,
    inputs_of,
    period_price,
    read_inputs,
    shown,
)
from lifecycle.engine.stakes import Choice, with_stakes
from lifecycle.store import breaks, market_rows, period_prices
from lifecycle.store.breaks import Break
from lifecycle.store.database import Database
from lifecycle.store.market import StoredMarket
from lifecycle.store.periods import Periods, in_use

LATE = "late_correction"
Inputs = Mapping[str, str]


class LateCorrection(NamedTuple):
    """Of one fixing of one period, which waits for a decision."""

    fixing: Input
    old: str
    new: str
    period_id: int
    choice: Choice


class NewPrices(NamedTuple):
    """The period prices that are new or changed since the last settle job."""

    prices: dict[int, PeriodPrice]
    late_corrections: list[LateCorrection]


def complete(periods: Mapping[int, Period], market: Market) -> dict[int, PeriodPrice]:
    """The prices of those periods that have every fixing."""
    by_average: dict[Hashable, PeriodPrice | None] = {}
    prices = {}
    for period_id, period in periods.items():
        if (average := period.average) not in by_average:
            inputs = read_inputs(period, market) if period.last_day <= market.day else None
            by_average[average] = None if inputs is None else period_price(period, inputs)
        if price := by_average[average]:
            prices[period_id] = price
    return prices


def new_prices(
    db: Database,
    periods: Periods,
    market: StoredMarket,
    settled: Clock,
    unpriced: Mapping[int, Period],
    undecided_days: frozenset[date] = frozenset(),
) -> NewPrices:
    """`undecided_days` are those of the late corrections that nobody has ruled on yet."""
    clock, guard = market.clock, _Guard(db, market, settled)
    prices = complete(unpriced, market)
    if prices and settled.sequence:
        # Otherwise correcting a payment lag would charge a late correction that nobody approved.
        earlier = period_prices.inputs_replaced(db, clock, settled, prices)
        earlier |= _margined_on(db, periods, settled, {n: unpriced[n] for n in prices})
        for n, old_inputs in earlier.items():
            prices[n] = guard.price(n, unpriced[n], prices[n].inputs, old_inputs)
    revised = market_rows.revised_days(db, settled.sequence, clock.sequence, settled.day)
    if days := revised | undecided_days:
        prices |= _corrected(db, market, periods.priced_over(clock, days), guard)
    return NewPrices(prices, guard.waiting)


def _margined_on(
    db: Database, periods: Periods, settled: Clock, new: Mapping[int, Period]
) -> dict[int, Inputs]:
    """For each new margin, the prices that settled ones used. Both must use the same to add up."""
    margins = {n: period for n, period in new.items() if period.terms.margin}
    if not margins:
        return {}
    days = {day for period in margins.values() for _, day in period.fixings}
    beside = [n for n, period in periods.priced_over(settled, days).items() if period.terms.margin]
    held = period_prices.latest(db, settled, in_use(db, settled, beside))
    inputs = {key: value for price in held.values() for key, value in price.inputs.items()}
    return dict.fromkeys(margins, inputs)


def _corrected(
    db: Database, market: StoredMarket, suspects: Mapping[int, Period], guard: "_Guard"
) -> dict[int, PeriodPrice]:
    """New prices for those of these settled periods whose fixings have changed."""
    prices, used = {}, in_use(db, market.clock, suspects)
    for n, held in period_prices.latest(db, market.clock, suspects).items():
        inputs = read_inputs(suspects[n], market, withdrawn=held.inputs)
        if inputs is not None and inputs != held.inputs:
            price = guard.price(n, suspects[n], inputs, held.inputs if n in used else {})
            if price.inputs != held.inputs:
                prices[n] = price
    return prices


class _Guard:
    """A fixing that was corrected too late keeps its old value until a person approves."""

    def __init__(self, db: Database, market: StoredMarket, settled: Clock) -> None:
        self._db, self._market = db, market
        self._today = max(market.day, settled.day)
        self.waiting: list[LateCorrection] = []

    @cached_property
    def _rulings(self) -> dict[tuple[str, str], bool]:
        return breaks.rulings(self._db, LATE, self._market.clock.sequence)

    def price(self, period_id: int, period: Period, inputs: Inputs, old: Inputs) -> PeriodPrice:
        limit = self._market.reference.settings.late_correction_days
        late = [
            each
            for each in inputs_of(period)
            if (self._today - each.day).days > limit
            and old.get(each.key, inputs[each.key]) != inputs[each.key]
            and not self._rulings.get((each.key, inputs[each.key]))
        ]
        allowed = {**inputs, **{each.key: old[each.key] for each in late}}
        price = period_price(period, allowed)
        undecided = [each for each in late if (each.key, inputs[each.key]) not in self._rulings]
        proposed = allowed | {each.key: inputs[each.key] for each in undecided}
        if undecided and period_price(period, proposed).figures != price.figures:
            for each in undecided:
                new = inputs[each.key]
                choice = Choice(
                    period, price, period, period_price(period, allowed | {each.key: new})
                )
                self.waiting.append(LateCorrection(each, old[each.key], new, period_id, choice))
        return price


def late_breaks(db: Database, clock: Clock, waiting: list[LateCorrection]) -> list[Break]:
    """One for each fixing, with the money at stake in all its periods."""
    by_fixing = defaultdict(list)
    for each in waiting:
        by_fixing[each.fixing.key].append(each)
    found = []
    for alike in by_fixing.values():
        asking = _late(alike[-1].fixing, alike[-1].old, alike[-1].new)
        found.append(with_stakes(db, clock, asking, {x.period_id: x.choice for x in alike}))
    return found


def _late(fixing: Input, old: str, new: str) -> Break:
    message = (
        f"{fixing.name} of {fixing.day} was corrected from {shown(old)} to {shown(new)}, too late "
        "to adjust without approval. `lifecycle break approve` charges the difference; "
        "`lifecycle break waive` lets the settlements stand."
    )
    return Break(LATE, fixing.key, message, {"day": fixing.day, "proposal": new})
