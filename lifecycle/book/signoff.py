"""Signs off a date's values as the reported ones, and posts the ledger."""

from datetime import date

from lifecycle.domain.events import SignedOff
from lifecycle.domain.ledger import digest
from lifecycle.engine.ledger import lines_to_post
from lifecycle.engine.valuation import bring_back
from lifecycle.errors import LifecycleError, count
from lifecycle.store import journal, ledger, reported, valuations
from lifecycle.store.database import Database


def close(db: Database, day: date, reason: str | None, again: bool) -> list[str]:
    """Gives what happened, then any warnings."""
    with db.writing():
        current = valuations.current(db, day)
        if current is None:
            raise LifecycleError(f"{day} has no values; run `lifecycle eod --date {day}` first")
        closed = valuations.signed_off(db, day)
        if closed and closed.set_id == current.set_id:
            return [f"{day} is closed already; nothing changed.", *_if_stale(db, day)]
        if closed and not again:
            raise LifecycleError(
                f"{day} is closed, and has been restated since; give --again to report the "
                "restated values instead"
            )
        bring_back(db, current)
        lines = lines_to_post(db, current)
        frozen = reported.to_freeze(db, day)
        event = SignedOff(
            sequence_seen=current.standing.clock.sequence,
            ledger_sha256=digest(lines),
            reported_sha256=frozen.digest(),
        )
        sequence = journal.append(db, event, day, reason)
        valuations.sign_off(db, current, frozen, sequence)
        ledger.append(db, lines, sequence)
        valued = valuations.headcount(db, current.set_id)
        told = [f"{day} is closed, with {count(valued.trades, 'trade')}."]
        if valued.estimated:
            told.append(f"warning: {valued.estimated:,} of them are estimated")
        return [*told, *_if_stale(db, day)]


def _if_stale(db: Database, day: date) -> list[str]:
    stale = valuations.is_stale(db, day)
    return ["warning: its inputs have changed since it was run"] if stale else []
