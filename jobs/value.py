"""Values the book, and stores each trade's parts, its P&L by cause and the positions."""

from jobs.context import Run
from lifecycle.engine import fixings, valuation
from lifecycle.store import breaks, journal, valuations
from lifecycle.store.market import StoredMarket

KINDS = ("missing_curve", "missing_rates", "missing_fx", "missing_vol", "negative_forward")


def run(this: Run) -> int:
    """Gives the number of trades valued."""
    db, day = this.db, this.day
    standing = valuation.standing_now(db, day)
    figures = this.valuer.figures(standing, valuations.before(db, day))
    changed = valuations.save(db, standing, figures, standing.clock.sequence)
    if changed and (following := valuations.after(db, day)):
        # The next date keeps its values, but its P&L now starts from these.
        valuer = valuation.Valuer(db, this.periods)
        again = valuer.figures(following.standing, valuations.current(db, day))
        valuations.save(db, following.standing, again, following.checked_sequence)
    found = [breaks.Break(*key, message, {"seen": day}) for key, message in figures.gaps.items()]
    breaks.sync(db, KINDS, found, day)
    if this.restating or journal.last_run(db, "settle") != standing.clock:
        latest = standing.clock._replace(day=max(day, journal.latest_date(db)))
        fixings.raise_missing(db, this.periods, StoredMarket(db, latest))
    return int((figures.trades["quality"] != valuations.ENDED).sum())
