"""Changes reference data, and resolves again the periods that the change reaches."""

from collections.abc import Iterable, Sequence
from datetime import date
from functools import reduce
from pathlib import Path

from lifecycle.book import proposals
from lifecycle.book.imported import Imported
from lifecycle.domain import built_in
from lifecycle.domain.dates import LATEST, Clock
from lifecycle.domain.events import ReferenceChanged
from lifecycle.domain.reference import Document, Reference, merged
from lifecycle.domain.settlement import read_inputs
from lifecycle.engine import conflicts
from lifecycle.errors import InputError, LifecycleError, count, some
from lifecycle.intake.reference import read_change, spelt_as_held
from lifecycle.intake.reference_checks import problems_of
from lifecycle.store import journal, periods, reference, runs, schedules
from lifecycle.store.database import Database
from lifecycle.store.market import StoredMarket
from lifecycle.store.periods import Periods

FIXED_ONCE_USED = ("currency", "unit")
# Reference data on which no value depends.
SECTIONS_WITHOUT_FIGURES = ("entity", "counterparty", "accounts")
SETTINGS_WITHOUT_FIGURES = ("closed_dates", "four_eyes", "new_counterparties")


def load(
    db: Database,
    paths: Sequence[Path],
    dry_run: bool = False,
    reason: str | None = None,
    day: date | None = None,
) -> Imported:
    with db.writing(dry_run):
        held = reference.current(db).document
        asked: Document = {}
        changes = [read_change(path) for path in paths]
        gone = built_in.displaced(held, reduce(merged, changes, {}), periods.indices_used(db))
        held = document = built_in.without(held, gone)
        for path, given in zip(paths, changes, strict=True):
            change = spelt_as_held(given, document, path)
            document, asked = merged(document, change), merged(asked, change)
        if problems := [*problems_of(document, asked), *_redefinitions(db, held, document)]:
            raise InputError([f"{some(path.name for path in paths)}, {each}" for each in problems])
        at_once, waiting = proposals.split(held, asked)
        result = _apply(db, held, at_once, some(path.name for path in paths), reason, day)
        result.notes += [f"built-in {each} makes way for your own" for each in sorted(gone)]
        result.warnings += [proposals.propose(db, each, reason) for each in waiting]
    return result


def _apply(
    db: Database,
    held: Document,
    change: Document,
    source: str,
    reason: str | None,
    day: date | None,
) -> Imported:
    document = merged(held, change)
    result = _counted(held, document, change)
    if document == held:
        return result
    since = _effective(db, day)
    event = ReferenceChanged(file=source, change=change)
    sequence = journal.append(
        db, event, since if _bears_on_figures(held, document) else None, reason
    )
    new = Reference(document)
    reference.save(db, new, Clock(since, sequence))
    if result.changed or "currency" in change:
        _resolve_again(db, new, Clock(since, sequence), result)
    return result


def _bears_on_figures(old: Document, new: Document) -> bool:
    """If not, the event has no date, so it makes none stale and the lock lets it pass."""
    return any(
        new[section].get(name) != entry
        for section, entries in old.items()
        if section not in SECTIONS_WITHOUT_FIGURES
        for name, entry in entries.items()
        if not (section == "settings" and name in SETTINGS_WITHOUT_FIGURES)
    )


def apply_approved(db: Database, change: Document, break_id: int, reason: str) -> None:
    """A change that has waited for a second person. The book may have moved on meanwhile."""
    held = reference.current(db).document
    if problems := list(problems_of(merged(held, change), change)):
        raise InputError([f"break {break_id}, {each}" for each in problems])
    _apply(db, held, change, f"break {break_id}", reason, None)


def _effective(db: Database, day: date | None) -> date:
    """By default the latest date run, so that it sees the change and earlier ones do not."""
    last = reference.last_change(db)
    if day and day < last:
        raise LifecycleError(
            f"reference data was last changed from {last}; give that date or later"
        )
    return day or max(last, runs.latest_date(db))


def _counted(held: Document, document: Document, asked: Document) -> Imported:
    result = Imported()
    for section, entries in asked.items():
        for name in entries:
            old = held.get(section, {}).get(name)
            if old is None:
                state = "new"
                result.new += 1
            elif old == document[section][name]:
                state = "unchanged"
                result.unchanged += 1
            else:
                state = "changed"
                result.changed += 1
            result.notes.append(f"{section}.{name}: {state}")
    return result


def _redefinitions(db: Database, held: Document, document: Document) -> Iterable[str]:
    """Stored prices and booked quantities would silently change their meaning."""
    for formula, leg in built_in.misfed(held, document):
        yield (
            f"{leg}: the built-in {formula.name} is in use and stands on it, so it cannot become "
            "another price; give your index another name"
        )
    old, new = Reference(held), Reference(document)
    for name in periods.indices_used(db):
        for key in FIXED_ONCE_USED:
            try:
                differs = getattr(old.index(name), key) != getattr(new.index(name), key)
            except (LifecycleError, KeyError, RecursionError):
                break  # reported by the check of the whole
            if differs:
                yield f"index.{name}: trades use it, so its {key} cannot change; add a new index"


def _resolve_again(db: Database, known: Reference, clock: Clock, result: Imported) -> None:
    moved = conflicts.moves(Periods(db).every(LATEST), known)
    free, asking = conflicts.move_or_ask(db, moved, clock)
    names = periods.trades_using(db, LATEST, free)
    result.notes.append(f"{count(len(names), 'trade')} moved{': ' * bool(names)}{some(names, 50)}")
    result.warnings += [each.message for each in asking]


def accept(db: Database, ids: Iterable[int], sequence: int) -> None:
    """Resolves settled periods again. The next settle job prices them anew and adjusts."""
    clock = Clock(max(runs.latest_date(db), reference.last_change(db)), sequence)
    market, accepted = StoredMarket(db, clock), {}
    moves = conflicts.moves(Periods(db).by_id(LATEST, ids), market.reference)
    for period_id, move in moves.items():
        if isinstance(move.new, str):
            raise LifecycleError(f"{move.new}; correct the trade, or waive the break")
        if move.new.last_day > clock.day or read_inputs(move.new, market) is None:
            raise LifecycleError(
                "the period would then lack a fixing; load its prices and run end of day first"
            )
        accepted[period_id] = move.new
    schedules.supersede(db, accepted, clock)
