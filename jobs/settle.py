"""Settles every period that is complete, and adjusts those whose prices or terms have changed."""

from collections.abc import Mapping
from datetime import date

from jobs import exercise_dates
from jobs.context import Run
from lifecycle.domain.dates import Clock
from lifecycle.domain.periods import Period
from lifecycle.domain.settlement import PeriodPrice
from lifecycle.engine import conflicts
from lifecycle.engine.fixings import raise_missing
from lifecycle.engine.owed import Owed
from lifecycle.engine.period_prices import LATE, late_breaks, new_prices
from lifecycle.store import bank, breaks, journal, period_prices, runs, settlements


def run(this: Run) -> int:
    """Gives the number of settlements added, of every kind."""
    db, last_run = this.db, runs.last_run(this.db, "settle")
    exercise_dates.review(this, last_run)
    clock = this.market().clock

    ended = this.periods.ended_and_unpriced(clock)
    prices = _price(this, last_run, ended)
    added = _charge(this, last_run, prices)

    if ended.keys() - prices.keys() or runs.last_run(db, "fixings") != clock:
        raise_missing(db, this.periods, this.market())
    conflicts.review(db, this.periods, this.day)
    if bank.has_entries(db):  # money may have come before its payment existed
        from lifecycle.bank import matching  # slow to import

        matching.reconcile(db)
    return added


def _price(this: Run, last_run: Clock, ended: Mapping[int, Period]) -> dict[int, PeriodPrice]:
    """The periods that are complete or corrected. A correction that is too late raises a break."""
    waiting = breaks.open_of(this.db, LATE)
    undecided_days = frozenset(date.fromisoformat(each.detail["day"]) for each in waiting)
    found = new_prices(this.db, this.periods, this.market(), last_run, ended, undecided_days)
    asking = late_breaks(this.db, this.market().clock, found.late_corrections)
    breaks.sync(this.db, [LATE], asking, this.day)
    return found.prices


def _charge(this: Run, last_run: Clock, prices: Mapping[int, PeriodPrice]) -> int:
    """Records the prices and what they and new terms make owed, all under one event."""
    db, market = this.db, this.market()
    sequence = market.clock.sequence + 1  # of that event
    owed = Owed(db, this.periods, market.reference, market.clock, prices).since(last_run)
    kinds = settlements.record(db, owed, market.reference, sequence)
    if prices or kinds:
        period_prices.save(db, Clock(this.day, sequence), prices)
        journal.append_settled(db, kinds, this.day)
        settlements.analyze_if_grown(db, kinds.total())
    return kinds.total()
