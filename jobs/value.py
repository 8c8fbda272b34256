"""Values the book, and stores each trade's parts, its P&L by cause and the positions."""

from jobs.context import Run
from lifecycle.domain.dates import Clock
from lifecycle.engine.fixings import raise_missing
from lifecycle.engine.valuation import Valuer, bring_back, standing_now
from lifecycle.pricing.rates import Gaps
from lifecycle.store import breaks, runs, valuations
from lifecycle.store.database import Database
from lifecycle.store.figures import ENDED, Figures
from lifecycle.store.market import StoredMarket
from lifecycle.store.valuations import ValuationSet

KINDS = ("missing_curve", "missing_rates", "missing_fx", "missing_vol", "negative_forward")


def run(this: Run) -> int:
    """Gives the number of trades valued."""
    standing = standing_now(this.db, this.day)
    figures = this.valuer.figures(standing, valuations.before(this.db, this.day))
    if valuations.save(this.db, standing, figures, standing.clock.sequence, _agree):
        _restart_following_pnl(this)
    bring_back(this.db, valuations.reported(this.db, this.day))
    _raise_breaks(this, standing.clock, figures.gaps)
    return int((figures.trades["quality"] != ENDED).sum())


def _agree(db: Database, held: ValuationSet, again: Figures) -> bool:
    from lifecycle.audit.values import agree  # slow to import, and a new date does without

    return agree(db, held, again)


def _restart_following_pnl(this: Run) -> None:
    """The next date keeps its values, but its P&L now starts from this date's new ones."""
    if following := valuations.after(this.db, this.day):
        valuer = Valuer(this.db, this.periods)
        figures = valuer.figures(following.standing, valuations.current(this.db, this.day))
        valuations.save(this.db, following.standing, figures, following.checked_sequence, _agree)


def _raise_breaks(this: Run, clock: Clock, gaps: Gaps) -> None:
    """For what the market lacked and, unless the settle job has just done so, for fixings."""
    db, seen = this.db, {"seen": this.day}
    found = [breaks.Break(kind, subject, told, seen) for (kind, subject), told in gaps.items()]
    breaks.sync(db, KINDS, found, this.day)
    if this.restating or runs.last_run(db, "settle") != clock:
        latest = clock._replace(day=max(this.day, runs.latest_date(db)))
        raise_missing(db, this.periods, StoredMarket(db, latest))
