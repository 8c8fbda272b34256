"""Loads prices, rates, exchange rates and volatilities: all or nothing, and never overwriting."""

from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import NamedTuple

from lifecycle.book import inverses
from lifecycle.book.imported import Imported
from lifecycle.book.unusual import NEIGHBOURS_WITHIN, WARNINGS_SHOWN, Key, label, unusual
from lifecycle.domain import events
from lifecycle.domain.reference import Reference
from lifecycle.errors import InputError, LifecycleError, some
from lifecycle.intake.fx import read_fx
from lifecycle.intake.market import MarketFile, MarketRow
from lifecycle.intake.options import ReadOptions
from lifecycle.intake.prices import read_prices, read_vols
from lifecycle.intake.rates import read_rates
from lifecycle.store import journal, market_rows, periods, reference
from lifecycle.store.database import Database
from lifecycle.store.market_rows import KINDS, Held, NewVersion, Values

Reader = Callable[[Path, ReadOptions, Reference], MarketFile]
READERS: dict[str, Reader] = {
    "prices": read_prices,
    "rates": read_rates,
    "fx": read_fx,
    "vols": read_vols,
}


class _Given(NamedTuple):
    file: MarketFile
    row: MarketRow


class _Merged(NamedTuple):
    values: Values
    differing: int | None  # the first field in which old and new have different figures


def _reader(db: Database, kind: str) -> Reader:
    """Which rows of an exchange's file are wanted depends on what the book trades."""
    by_symbol = {"prices": read_prices, "vols": read_vols}.get(kind)
    return partial(by_symbol, traded=periods.indices_used(db)) if by_symbol else READERS[kind]


def load(
    db: Database,
    kind: str,
    paths: Sequence[Path],
    options: ReadOptions,
    correct: bool = False,
    dry_run: bool = False,
    reason: str | None = None,
    withdraw: bool = False,
) -> Imported:
    """With `withdraw`, the rows that the files name are taken out."""
    result, problems = Imported(), []
    with db.writing(dry_run):
        known = reference.current(db)
        given: dict[Key, _Given] = {}
        for path in paths:
            try:
                file = _reader(db, kind)(path, options, known)
            except LifecycleError as error:
                problems += error.problems if isinstance(error, InputError) else [str(error)]
                continue
            rows = list(_agreeing(kind, file, given))
            file.account(rows)
            held = _stored(db, kind, rows)
            if withdraw:
                changes = _withdrawals(kind, file, rows, held, result)
            else:
                rows, contradicted = inverses.sorted_out(kind, file, rows, held, correct, result)
                changes = _changes(kind, file, rows, held, correct, result)
                if kind in ("prices", "fx"):
                    file.warnings += unusual(db, kind, file, changes, held, known)
                changes += contradicted
            result.notes += file.table.understood((row.day for row in file.rows), file.melted)
            result.skipped += file.table.skipped.total()
            result.warnings += file.table.warnings + file.warnings
            problems += file.table.problems
            if changes and not problems:
                _save(db, kind, file, changes, held, reason)
        if problems:
            raise InputError(problems)
    return result


def _merged(kind: str, old: Values, new: Values) -> _Merged:
    """An empty cell erases nothing."""
    if kind == "rates":  # a rate and a discount factor are two spellings of one figure
        filled = next((n for n, figure in enumerate(new) if figure is not None), None)
        return _Merged(new, None if new == old else filled)
    pairs = list(zip(old, new, strict=True))
    differing = (n for n, (a, b) in enumerate(pairs) if a is not None and b is not None and a != b)
    return _Merged(tuple(a if b is None else b for a, b in pairs), next(differing, None))


def _figure(values: Values, field: int) -> Decimal:
    """That field's. A rate may be there only as a discount factor, or the reverse."""
    return next(x for x in (values[field], *values) if x is not None)


def _column(kind: str, row: MarketRow, field: int) -> str | int:
    return KINDS[kind].values[field] if row.column is None else row.column


def _agreeing(kind: str, file: MarketFile, given: dict[Key, _Given]) -> Iterator[MarketRow]:
    """One row for each key. Even under --correct, the files must not contradict themselves."""
    own: dict[Key, MarketRow] = {}
    for row in file.rows:
        key = row.key, row.day
        if key in given:
            earlier = given[key]
            old = earlier.row.values
            values, field = _merged(kind, old, row.values)
            if field is not None:
                message = (
                    f"{label(row)} is also in {earlier.file.table.place(earlier.row.row)}, as "
                    f"{_figure(old, field)}; keep one of them"
                )
                file.table.fault(row.row, message, _column(kind, row, field))
                continue
            row = row._replace(values=values)
        own[key], given[key] = row, _Given(file, row)
    return iter(own.values())


def _stored(db: Database, kind: str, rows: list[MarketRow]) -> dict[Key, Held]:
    """Of the rows' own days, and of their neighbours."""
    if not rows:
        return {}
    days, names = [row.day for row in rows], {row.name for row in rows}
    if kind == "fx":
        names |= set(map(inverses.turned, names))
    span = min(days) - NEIGHBOURS_WITHIN, max(days) + NEIGHBOURS_WITHIN
    return market_rows.latest_versions(db, kind, names, *span)


def _changes(
    kind: str,
    file: MarketFile,
    rows: list[MarketRow],
    held: dict[Key, Held],
    correct: bool,
    result: Imported,
) -> list[MarketRow]:
    changes = []
    for row in rows:
        old = held.get((row.key, row.day))
        if old is None or not old.stands:
            result.new += 1
            changes.append(row)
            continue
        values, field = _merged(kind, old.values, row.values)
        if values == old.values:
            result.unchanged += 1
        elif field is not None and not correct:
            was = _figure(old.values, field)
            message = f"{label(row)} is stored as {was}; give --correct to store a new version"
            file.table.fault(row.row, message, _column(kind, row, field))
        elif kind == "prices" and (fault := _range_fault(values)):
            file.table.fault(row.row, fault, "high")
        else:
            result.changed += 1
            changes.append(row._replace(values=values))
            if field is not None and result.changed <= WARNINGS_SHOWN:
                name = KINDS[kind].values[field]
                file.table.notes.append(
                    f"{label(row)}: {name} {old.values[field]} becomes {values[field]}"
                )
    return changes


def _range_fault(values: Values) -> str | None:
    _price, high, low = values
    if high is None or low is None or high >= low:
        return None
    return f"the high would be below the low, {low}"


def _withdrawals(
    kind: str, file: MarketFile, rows: list[MarketRow], held: dict[Key, Held], result: Imported
) -> list[MarketRow]:
    """A version with no figure at all, for each row that is stored."""
    changes, differing = [], []
    for row in rows:
        old = held.get((row.key, row.day))
        if old is None or not old.stands:
            result.unchanged += 1
            continue
        result.changed += 1
        changes.append(row._replace(values=(None,) * len(row.values)))
        if _merged(kind, old.values, row.values).differing is not None:
            differing.append(label(row))
    if differing:
        file.warnings.append(f"withdrawn, though stored with other figures: {some(differing)}")
    if rows and not changes:
        file.warnings.append(f"no row of {file.table.name} is stored, so none is withdrawn")
    return changes


def _save(
    db: Database,
    kind: str,
    file: MarketFile,
    rows: list[MarketRow],
    held: dict[Key, Held],
    reason: str | None,
) -> None:
    days, table, versions = [row.day for row in rows], file.table, []
    for row in rows:
        number = old.version + 1 if (old := held.get((row.key, row.day))) else 1
        versions.append(NewVersion(row.key, row.day, row.values, number, table.lines[row.row]))
    fields = {
        "file": table.name,
        "sha256": table.sha256,
        "rows": len(rows),
        "last_date": max(days),
        "revised": sum(each.version > 1 for each in versions),
    }
    if withdrawn := sum(all(value is None for value in row.values) for row in rows):
        fields["withdrawn"] = withdrawn
    sequence = journal.append(db, events.KINDS[kind].model_validate(fields), min(days), reason)
    market_rows.add(db, kind, versions, sequence)
