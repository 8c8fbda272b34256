"""Takes back every run after a date, as if none of them had been made."""

from dataclasses import dataclass, field
from datetime import date

from lifecycle.book import lapsing, recalled, waiting
from lifecycle.domain import lineage
from lifecycle.domain.dates import DAY, LATEST, Clock
from lifecycle.domain.events import Corrected, Rewound, Settled
from lifecycle.engine import conflicts
from lifecycle.engine.fixings import fixings_as_last_run, raise_missing, rolls_as_last_run
from lifecycle.engine.valuation import bring_back
from lifecycle.errors import LifecycleError, count, some
from lifecycle.store import (
    booking,
    breaks,
    fixings,
    journal,
    payments,
    reference,
    runs,
    schedules,
    trades,
    valuations,
    voids,
)
from lifecycle.store.booking import Change
from lifecycle.store.database import Database
from lifecycle.store.market import StoredMarket
from lifecycle.store.periods import Periods
from lifecycle.store.voids import Void


@dataclass
class TakenBack:
    """What a rewind took back, or on a dry run would."""

    dates: list[date] = field(default_factory=list)  # that had been run
    settlements: int = 0
    warnings: list[str] = field(default_factory=list)


def rewind(db: Database, day: date, reason: str, dry_run: bool) -> TakenBack:
    if not reason.strip():
        raise LifecycleError("give a reason")
    if not runs.try_lock(db):
        raise LifecycleError("a run is under way; try again when it ends")
    try:
        with db.writing(dry_run):
            return _rewind(db, day, reason)
    finally:
        runs.unlock(db)


def _rewind(db: Database, day: date, reason: str) -> TakenBack:
    if not (later_runs := runs.after(db, day)):
        return TakenBack()
    settled = journal.standing_after(db, Settled, day)
    _refuse_what_must_stay(db, day, list(settled))
    event = Rewound(to=day, voids=tuple(settled))
    now = Clock(day + DAY, journal.append(db, event, day + DAY, reason))

    voids.add(db, (Void(now.sequence, sequence, date.min) for sequence in settled))
    payments.take_out_runs(db, list(settled))
    valuations.discard_after(db, day)
    bring_back(db, valuations.before(db, day + DAY))  # the latest date is never left pruned
    runs.mark_rewound(db, day)
    if settled:  # a recall stays, so what joined it must join it again
        recalled.join_adjustments(db, reason=reason)
    _restore_fixings_and_rolls(db)
    lapsing.take_back_after(db, day, reason)
    _bring_forward(db, later_runs, now, reason)
    _resolve_unsettled(db, now)
    _restore_breaks(db, day)

    taken = sum(sum(each.payload().values()) for each in settled.values())
    dates = sorted({run.day for run in later_runs})
    return TakenBack(dates, taken, _events_left(db, day, dates[-1]))


def _refuse_what_must_stay(db: Database, day: date, settle_events: list[int]) -> None:
    if signed := valuations.first_signed_off_from(db, day + DAY):
        raise LifecycleError(
            f"{signed} is signed off, so the runs up to it stay; rewind to the last signed-off "
            "date or later, or restate the earlier ones with `lifecycle eod`"
        )
    if released := payments.released_from_runs(db, settle_events):
        named = some(
            f"{each.payment_id} ({each.counterparty}, {each.payment_date})" for each in released
        )
        raise LifecycleError(
            f"the runs after {day} added to {count(len(released), 'payment')} already released: "
            f"{named}. Only the runs after the last of those can be taken back; what the others "
            "settled stands, and corrections still adjust it. If a payment did not happen, "
            "`lifecycle payment recall` frees it"
        )


def _restore_fixings_and_rolls(db: Database) -> None:
    stored, wanted = set(fixings.every_fixing(db)), fixings_as_last_run(db)
    fixings.replace_fixings(db, old=stored - wanted, new=wanted - stored)
    rolled, due = set(fixings.every_roll(db)), rolls_as_last_run(db)
    fixings.replace_rolls(db, old=rolled - due, new=due - rolled)


def _bring_forward(db: Database, later_runs: list[Clock], now: Clock, reason: str) -> None:
    """An import's changes count from the latest date run. If that has gone, they count now."""

    def took_a_runs_date(version: Clock) -> bool:
        return version.day > now.day and any(
            run.day == version.day and run.sequence < version.sequence for run in later_runs
        )

    if took_a_runs_date(last := reference.latest_version(db)):
        reference.save(db, reference.current(db), now)
    schedules.bring_forward(db, now.day, until=last.day if took_a_runs_date(last) else date.min)
    changes = []
    for version in trades.dated_after(db, now.day):
        event, since = version.event, Clock(version.valid_from, version.sequence)
        if isinstance(event, Corrected) and event.file and took_a_runs_date(since):
            earlier = lineage.standing(trades.histories(db, [version.key])[version.key])[:-1]
            if all(each.valid_from <= now.day or each.kind == "correct" for each in earlier):
                details = {"summary": f"the correction of {version.valid_from} counts from now"}
                changes.append(Change(version.trade, Corrected, details, now.day, version))
    keys = [change.replaces.key for change in changes if change.replaces]
    booking.save(db, changes, trades.resolver_for(db, keys), reason)


def _resolve_unsettled(db: Database, now: Clock) -> None:
    """A period that reference data could not move, since it was settled, may now be free to."""
    if held := conflicts.periods_held(db):
        known = reference.current(db)
        moved = conflicts.moves(Periods(db).by_id(LATEST, held), known)
        conflicts.move_or_ask(db, moved, now._replace(day=max(now.day, reference.last_change(db))))


def _restore_breaks(db: Database, day: date) -> None:
    breaks.take_back_after(db, day, keep_kinds=(conflicts.CONFLICT, *waiting.KINDS))
    market = StoredMarket(db, Clock(runs.latest_date(db), journal.head(db)))
    raise_missing(db, Periods(db), market)


def _events_left(db: Database, day: date, last_run: date) -> list[str]:
    ahead = [v for v in trades.dated_after(db, day + DAY) if v.valid_from <= last_run]
    if not ahead:
        return []
    named = some(f"{v.trade.trade_id} ({v.kind}, {v.valid_from})" for v in ahead)
    return [
        f"trade events are not runs, so these stay, and count from their own dates: {named}. "
        "`lifecycle trade undo` takes one back"
    ]
