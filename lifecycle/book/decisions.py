"""A person's answer to a break that asks one: approve takes the new data, waive keeps the old."""

from datetime import date

from lifecycle.book import reference, substitutes
from lifecycle.engine.period_prices import LATE
from lifecycle.errors import LifecycleError
from lifecycle.store import breaks, journal
from lifecycle.store.database import Database
from lifecycle.store.reference import current


def decide(db: Database, break_id: int, approved: bool, reason: str) -> str:
    with db.writing():
        found = db.row(
            "select kind, subject, detail, resolution from breaks where break_id = %s", [break_id]
        )
        if found is None:
            raise LifecycleError(f"there is no break {break_id}; see `lifecycle break list`")
        kind, subject, detail, resolution = found
        if resolution:
            raise LifecycleError(f"break {break_id} is closed already: {resolution}")
        if kind not in (LATE, substitutes.SUPERSEDED, reference.CONFLICT):
            raise LifecycleError(
                f"break {break_id} asks for data, not for a decision; it closes itself at the "
                "first end of day after that is loaded"
            )
        day = date.fromisoformat(detail["day"]) if "day" in detail else None
        if kind == reference.CONFLICT:
            for period_id, proposal in {} if approved else detail["proposals"].items():
                _record(db, kind, period_id, proposal, approved, day, reason)
            if approved:
                sequence = _record(db, kind, subject, "", approved, day, reason)
                reference.accept(db, map(int, detail["proposals"]), sequence)
        else:
            _record(db, kind, subject, detail["proposal"], approved, day, reason)
        if kind == substitutes.SUPERSEDED and approved and day:
            name = detail["index_name"]
            withdrawn = substitutes.Substitute(name, day, detail["scope"], detail["party"], None)
            substitutes.record(db, withdrawn, reason)
            if not withdrawn.party:  # or the same change would ask again, as a late correction
                key = substitutes.input_of(current(db), name, day).key
                _record(db, LATE, key, detail["proposal"], True, day, reason)
        verb = "approved" if approved else "waived"
        breaks.close(db, break_id, f"{verb} by {db.actor}: {reason}")
    effect = "The next end of day makes any adjustment." if approved else "Nothing is charged."
    return f"Break {break_id} ({subject}) is {verb}. {effect}"


def _record(
    db: Database,
    kind: str,
    subject: str,
    proposal: str,
    approved: bool,
    day: date | None,
    reason: str,
) -> int:
    payload = {"break": kind, "subject": subject, "proposal": proposal}
    # An approval changes the latest date's figures, and no earlier one's.
    effective = journal.latest_date(db) if approved else None
    event = journal.Event("approve" if approved else "waive", effective, reason, payload)
    sequence = journal.append(db, [event])
    db.execute(
        """insert into decisions (sequence, kind, subject, proposal, approved, day)
           values (%s, %s, %s, %s, %s, %s)""",
        [sequence, kind, subject, proposal, approved, day],
    )
    return sequence
