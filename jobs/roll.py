"""Records each futures index's move to its next contract, up to the run's date."""

from jobs.context import Run
from lifecycle.engine.fixings import rolls_by
from lifecycle.store import fixings, runs


def run(this: Run) -> int:
    """Gives the number of rolls that are new or moved."""
    db, market = this.db, this.market()
    until = max(this.day, runs.last_run(db, "roll").day)
    wanted = rolls_by(db, market.reference, market.clock._replace(day=until))
    stored = set(fixings.every_roll(db))
    fixings.replace_rolls(db, old=stored - wanted, new=wanted - stored)
    return len(wanted - stored)
