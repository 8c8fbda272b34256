"""Records each index's fixing, with the day's high, low and settlement, up to the run's date."""

from jobs.context import Run
from lifecycle.domain.dates import NEVER, Clock
from lifecycle.engine.fixings import fixings_on, followed, raise_missing
from lifecycle.engine.substitutes import raise_superseded
from lifecycle.store import fixings, reference, runs
from lifecycle.store.database import Database
from lifecycle.store.fixings import Fixing
from lifecycle.store.market import StoredMarket


def run(this: Run) -> int:
    """Gives the number of fixings that are new or changed."""
    db, last_run = this.db, runs.last_run(this.db, "fixings")
    market = this.market()
    if last_run.day > this.day:  # this job has run ahead of the others, and must not undo that
        market = StoredMarket(db, market.clock._replace(day=last_run.day))

    stored, wanted = _stored_and_wanted(db, market, last_run)
    fixings.replace_fixings(db, old=stored - wanted, new=wanted - stored)

    raise_missing(db, this.periods, this.market())
    raise_superseded(db, this.periods, this.market())
    return len(wanted - stored)


def _stored_and_wanted(
    db: Database, market: StoredMarket, last_run: Clock
) -> tuple[set[Fixing], set[Fixing]]:
    """Only for the days with news, unless new reference data or a first trade may change any."""
    indices = followed(db, market.reference, market.clock)
    newly_traded = len(indices) != len(followed(db, market.reference, last_run))
    if newly_traded or reference.changed_since(db, last_run):
        days = fixings.days_with_news(db, indices, NEVER, market.clock)
        return set(fixings.every_fixing(db)), fixings_on(market, days)
    days = fixings.days_with_news(db, indices, last_run, market.clock)
    stored = fixings.fixings_on(db, set().union(*days.values()))
    return {each for each in stored if each.day in days[each.index_name]}, fixings_on(market, days)
