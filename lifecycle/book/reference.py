"""Changes reference data, and resolves again the periods that the change reaches."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path

from lifecycle.book.imported import Imported
from lifecycle.domain.dates import Clock
from lifecycle.domain.periods import Period, resolve
from lifecycle.domain.reference import Document, Reference, merged
from lifecycle.domain.settlement import read_inputs
from lifecycle.errors import InputError, LifecycleError, count, some
from lifecycle.store import breaks, journal, periods, reference
from lifecycle.store.database import Database, integers
from lifecycle.store.market import StoredMarket
from lifecycle.store.periods import Periods, is_in_use, is_priced, trades_using
from lifecycle.store.trades import LATEST

CONFLICT = "reference_change"
FIXED_ONCE_USED = ("currency", "unit")
Moved = dict[int, tuple[Period, Period | str]]  # the stored period; the new one, or why none


def load(
    db: Database,
    paths: Sequence[Path],
    dry_run: bool = False,
    reason: str | None = None,
    day: date | None = None,
) -> Imported:
    from lifecycle.intake.reference import problems_of, read_reference

    with db.writing(dry_run):
        held = document = reference.current(db).document
        asked: Document = {}
        for path in paths:
            change = read_reference(path, document)
            document, asked = merged(document, change), merged(asked, change)
        if problems := [*problems_of(document), *_redefinitions(db, held, document)]:
            raise InputError([f"{some(path.name for path in paths)}, {each}" for each in problems])
        result = _counted(held, document, asked)
        if document == held:
            return result
        since = _effective(db, day)
        payload = {"file": some(path.name for path in paths), "change": asked}
        event = journal.Event("reference", since if result.changed else None, reason, payload)
        new = Reference(document)
        sequence = reference.save(db, new, since, event)
        if result.changed or "currency" in asked:
            _resolve_again(db, new, Clock(since, sequence), result)
    return result


def _effective(db: Database, day: date | None) -> date:
    """By default the latest date run, so that it sees the change and earlier ones do not."""
    last = reference.last_change(db)
    if day and day < last:
        raise LifecycleError(
            f"reference data was last changed from {last}; give that date or later"
        )
    return day or max(last, journal.latest_date(db))


def _counted(held: Document, document: Document, asked: Document) -> Imported:
    result = Imported()
    for section, entries in asked.items():
        for name in entries:
            old = held.get(section, {}).get(name)
            state = (
                "new"
                if old is None
                else "unchanged"
                if old == document[section][name]
                else "changed"
            )
            setattr(result, state, getattr(result, state) + 1)
            result.notes.append(f"{section}.{name}: {state}")
    return result


def _redefinitions(db: Database, held: Document, document: Document) -> Iterable[str]:
    """Stored prices and booked quantities would silently change their meaning."""
    old, new = Reference(held), Reference(document)
    for name in db.column("select distinct index_name from windows"):
        for key in FIXED_ONCE_USED:
            try:
                differs = getattr(old.index(name), key) != getattr(new.index(name), key)
            except (LifecycleError, KeyError, RecursionError):
                break  # reported by the check of the whole
            if differs:
                yield f"index.{name}: trades use it, so its {key} cannot change; add a new index"


def _moved(db: Database, known: Reference, condition: str) -> Moved:
    moved: Moved = {}
    for period_id, old in Periods(db).where(LATEST, condition).items():
        try:
            if (new := resolve(old.terms, known)) != old:
                moved[period_id] = old, new
        except LifecycleError as error:
            moved[period_id] = old, str(error)
    return moved


def _among(db: Database, ids: Iterable[int], condition: str) -> set[int]:
    return set(Periods(db).where(LATEST, f"v.period_id = any({integers(ids)}) and {condition}"))


def _resolve_again(db: Database, known: Reference, clock: Clock, result: Imported) -> None:
    moved = _moved(db, known, "true")
    frozen = _among(db, moved, f"{is_priced('v', LATEST)} and {is_in_use('v', LATEST)}")
    free = {n: new for n, (_, new) in moved.items() if isinstance(new, Period) and n not in frozen}
    periods.supersede(db, free, *clock)
    names = trades_using(db, LATEST, free)
    result.notes.append(f"{count(len(names), 'trade')} moved{': ' * bool(names)}{some(names, 50)}")
    left = {n: pair for n, pair in moved.items() if n not in free}
    result.warnings += [each.message for each in _raise_conflicts(db, left, clock.day)]


def _outcome(period: Period, known: Reference) -> Period | str:
    try:
        return resolve(period.terms, known)
    except LifecycleError as error:
        return str(error)


def _raise_conflicts(db: Database, moved: Moved, day: date) -> list[breaks.Break]:
    """A break for the periods that are settled already, or that can no longer be resolved."""
    groups, waivers = defaultdict(list), defaultdict(list)
    for subject, sequence in db.rows(
        "select subject, sequence from decisions where kind = %s and not approved", [CONFLICT]
    ):
        waivers[int(subject)].append(reference.as_of(db, LATEST._replace(sequence=sequence)))
    for period_id in sorted(_among(db, moved, is_in_use("v", LATEST))):
        old, new = moved[period_id]
        if all(_outcome(old, known) != new for known in waivers[period_id]):
            stuck = " (cannot be resolved)" * isinstance(new, str)
            groups[f"{old.terms.index_name} {old.terms.start} to {old.terms.end}{stuck}"].append(
                period_id
            )
    found = []
    for subject, ids in groups.items():
        names, (old, new) = some(trades_using(db, LATEST, ids)), moved[ids[0]]
        if isinstance(new, str):
            told = f"{new}. Correct the trade, or keep its days with `lifecycle break waive`."
        else:
            told = (
                f"it is settled, and the reference data would now {_difference(old, new)}. "
                "`lifecycle break approve` resolves it again and adjusts; `lifecycle break waive` "
                "lets it stand."
            )
        detail = {"proposals": dict.fromkeys(ids, told)}
        found.append(breaks.Break(CONFLICT, subject, f"{subject}, of {names}: {told}", detail))
    breaks.sync(db, [CONFLICT], found, day)
    return found


def _difference(old: Period, new: Period) -> str:
    before, after = ({day for w in p.windows for day in w.days} for p in (old, new))
    told = [
        f"{verb} {some(sorted(days))}"
        for verb, days in (("drop", before - after), ("add", after - before))
        if days
    ]
    if old.payment_date != new.payment_date:
        told.append(f"pay it on {new.payment_date}")
    return " and ".join(told) or "change its contracts or its price"


def review_conflicts(db: Database, day: date) -> None:
    """Closes those whose trades have since been corrected or cancelled."""
    if ids := [n for detail in breaks.open_details(db, CONFLICT) for n in detail["proposals"]]:
        condition = f"v.period_id = any({integers(ids)})"
        _raise_conflicts(db, _moved(db, reference.current(db), condition), day)


def accept(db: Database, ids: Iterable[int], sequence: int) -> None:
    """Resolves settled periods again. The next settle job prices them anew and adjusts."""
    day = max(journal.latest_date(db), reference.last_change(db))
    market, accepted = StoredMarket(db, Clock(day, sequence)), {}
    moved = _moved(db, market.reference, f"v.period_id = any({integers(ids)})")
    for period_id, (_, new) in moved.items():
        if isinstance(new, str):
            raise LifecycleError(f"{new}; correct the trade, or waive the break")
        if new.last_day > day or read_inputs(new, market) is None:
            raise LifecycleError(
                "the period would then lack a fixing; load its prices and run end of day first"
            )
        accepted[period_id] = new
    periods.supersede(db, accepted, day, sequence)
