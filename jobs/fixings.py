"""Records each index's fixing, with the day's high, low and settlement, up to the run's date."""

from jobs.context import Run
from lifecycle.book import substitutes
from lifecycle.domain.dates import NEVER
from lifecycle.engine import fixings
from lifecycle.store import journal
from lifecycle.store.market import StoredMarket


def run(this: Run) -> int:
    """Gives the number of fixings that are new or changed."""
    db, market = this.db, this.market()
    last = journal.last_run(db, "fixings")
    day = max(this.day, last.day)
    if day > this.day:  # this job has run ahead of the others, and must not undo that
        market = StoredMarket(db, market.clock._replace(day=day))
    moved = "select from reference_versions where sequence > %s or valid_from > %s"
    if db.value(f"select exists ({moved})", [last.sequence, last.day]):
        last = NEVER
    unseen = f"day <= '{day}' and (day > '{last.day}' or sequence > {last.sequence})"
    changed = 0
    for index in map(market.reference.index, market.reference.names("index")):
        days = fixings.days_with_data(db, index, unseen)
        if last == NEVER:  # an index that now follows another series leaves its old days
            days += db.column("select day from fixings where index_name = %s", [index.name])
        if not days:
            continue
        wanted = set(fixings.fixing_rows(market, index, days))
        among = "index_name = %s and day = any(%s)"
        held = set(
            db.rows(f"select {fixings.COLUMNS} from fixings where {among}", [index.name, days])
        )
        if stale := held - wanted:
            db.execute(
                f"delete from fixings where {among}", [index.name, [row[1] for row in stale]]
            )
        db.copy(f"fixings ({fixings.COLUMNS})", sorted(wanted - held))
        changed += len(wanted - held)
    fixings.raise_missing(db, this.periods, this.market())
    substitutes.raise_superseded(db, this.market())
    return changed
