"""Signs off a date's values as the reported ones."""

from datetime import date

from lifecycle.errors import LifecycleError, count
from lifecycle.store import journal, valuations
from lifecycle.store.database import Database


def close(db: Database, day: date, reason: str | None, again: bool) -> list[str]:
    """Gives what happened, then any warnings."""
    with db.writing():
        current = valuations.current(db, day)
        if current is None:
            raise LifecycleError(f"{day} has no values; run `lifecycle eod --date {day}` first")
        closed = valuations.find(db, "is_reported and closed_by > 0 and valuation_date = %s", day)
        if closed and closed.set_id == current.set_id:
            return [f"{day} is closed already; nothing changed."]
        if closed and not again:
            raise LifecycleError(
                f"{day} is closed, and has been restated since; give --again to report the "
                "restated values instead"
            )
        payload = {"sequence_seen": current.standing.clock.sequence}
        sequence = journal.append(db, [journal.Event("close", day, reason, payload)])
        db.execute("update valuation_sets set is_reported = false where valuation_date = %s", [day])
        db.execute(
            "update valuation_sets set is_reported = true, closed_by = %s where set_id = %s",
            [sequence, current.set_id],
        )
        valuations.discard_unused(db, day)
        valued, estimated = db.row(
            """select coalesce(sum(trades), 0), coalesce(sum(estimated), 0) from book_totals
               where set_id = %s""",
            [current.set_id],
        )
        told = [f"{day} is closed, with {count(valued, 'trade')}."]
        if estimated:
            told.append(f"warning: {estimated:,} of them are estimated")
        if db.value("select 1 from report.stale_dates where valuation_date = %s", [day]):
            told.append("warning: its inputs have changed since it was run")
    return told
