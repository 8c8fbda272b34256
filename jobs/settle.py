"""Settles every period that is complete, and adjusts those whose prices or terms have changed."""

from collections import Counter
from datetime import date

from jobs.context import Run
from lifecycle.book import reference
from lifecycle.domain.dates import Clock
from lifecycle.engine import fixings
from lifecycle.engine.owed import Owed
from lifecycle.engine.period_prices import LATE, FreshPrices
from lifecycle.store import breaks, cash, journal
from lifecycle.store.periods import is_priced, save_prices


def run(this: Run) -> int:
    """Gives the number of settlements added, of every kind."""
    db, market = this.db, this.market()
    clock, settled = market.clock, journal.last_run(db, "settle")
    ended = this.periods.where(clock, f"v.last_day <= '{this.day}' and not {is_priced('v', clock)}")
    undecided = frozenset(date.fromisoformat(x["day"]) for x in breaks.open_details(db, LATE))
    found = FreshPrices(db, this.periods, market, settled, ended, undecided)
    fresh = found.prices
    breaks.sync(db, [LATE], found.waiting, this.day)

    sequence = clock.sequence + 1  # of the event below
    kinds: Counter[str] = Counter()
    for batch in Owed(db, this.periods, market.reference, clock, fresh).since(settled):
        kinds += cash.record(db, batch, market.reference, sequence)
    if fresh or kinds:
        save_prices(db, Clock(this.day, sequence), fresh)
        journal.append(db, [journal.Event("settle", this.day, None, dict(sorted(kinds.items())))])
    if kinds.total() > 100_000:
        db.analyze("settlements", "payments", "period_prices")
    if len(found.completed) < len(ended) or journal.last_run(db, "fixings") != clock:
        fixings.raise_missing(db, this.periods, this.market())
    reference.review_conflicts(db, this.day)
    return kinds.total()
