"""Loads prices, rates, exchange rates and volatilities: all or nothing, and never overwriting."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from pathlib import Path
from statistics import median
from typing import NamedTuple

from lifecycle.book.imported import Imported
from lifecycle.domain.dates import DAY
from lifecycle.domain.market import is_far
from lifecycle.domain.reference import Reference
from lifecycle.errors import InputError, LifecycleError
from lifecycle.intake.market import MarketFile, MarketRow
from lifecycle.intake.options import ReadOptions
from lifecycle.intake.prices import read_prices, read_vols
from lifecycle.intake.rates import read_fx, read_rates
from lifecycle.store import journal, reference
from lifecycle.store.database import Database

Values = tuple[Decimal | None, ...]
Key = tuple[tuple[str, ...], date]
NEIGHBOURS_WITHIN = 10 * DAY
SCALED = 30  # a ratio that suggests cents
WARNINGS_SHOWN = 10


class Kind(NamedTuple):
    read: Callable[[Path, ReadOptions, Reference], MarketFile]
    keys: tuple[str, ...]
    values: tuple[str, ...]


KINDS = {
    "prices": Kind(read_prices, ("symbol", "contract"), ("price", "high", "low")),
    "rates": Kind(read_rates, ("currency", "point"), ("rate_pct", "discount_factor")),
    "fx": Kind(read_fx, ("pair",), ("rate",)),
    "vols": Kind(read_vols, ("symbol", "contract"), ("vol_pct", "normal_vol")),
}


class Held(NamedTuple):
    values: Values
    version: int


def load(
    db: Database,
    kind: str,
    paths: Sequence[Path],
    options: ReadOptions,
    correct: bool = False,
    dry_run: bool = False,
    reason: str | None = None,
) -> Imported:
    result, problems = Imported(), []
    with db.writing(dry_run):
        known = reference.current(db)
        given: dict[Key, tuple[Values, MarketFile, MarketRow]] = {}
        for path in paths:
            try:
                file = KINDS[kind].read(path, options, known)
            except LifecycleError as error:
                problems += error.problems if isinstance(error, InputError) else [str(error)]
                continue
            rows = list(_agreeing(kind, file, given))
            held = _stored(db, kind, rows)
            changes = _changes(kind, file, rows, held, correct, result)
            result.notes += file.table.understood((row.day for row in file.rows), file.melted)
            result.skipped += file.table.skipped.total()
            result.warnings += file.warnings
            if kind in ("prices", "fx"):
                result.warnings += _unusual(db, kind, file, changes, held, known)
            problems += file.table.problems
            if changes and not problems:
                _save(db, kind, file, changes, held, reason)
        if problems:
            raise InputError(problems)
    return result


def _merged(kind: str, old: Values, new: Values) -> tuple[Values, int | None]:
    """An empty cell erases nothing. Also gives the first field that truly differs."""
    if kind == "rates":  # a rate and a discount factor are two spellings of one figure
        return new, None if new == old else int(new[0] is None)
    pairs = list(zip(old, new, strict=True))
    differing = (n for n, (a, b) in enumerate(pairs) if a is not None and b is not None and a != b)
    return tuple(a if b is None else b for a, b in pairs), next(differing, None)


def _column(kind: str, row: MarketRow, field: int) -> str | int:
    return KINDS[kind].values[field] if row.column is None else row.column


def _label(row: MarketRow) -> str:
    return f"{' '.join(row.key).strip()} on {row.day}"


def _agreeing(
    kind: str, file: MarketFile, given: dict[Key, tuple[Values, MarketFile, MarketRow]]
) -> Iterator[MarketRow]:
    """One row for each key. Even under --correct, the files must not contradict themselves."""
    own: dict[Key, MarketRow] = {}
    for row in file.rows:
        key = row.key, row.day
        if key in given:
            old, first_file, first = given[key]
            values, field = _merged(kind, old, row.values)
            if field is not None:
                message = (
                    f"{_label(row)} is also in {first_file.table.place(first.row)}, as "
                    f"{old[field]}; keep one of them"
                )
                file.table.fault(row.row, message, _column(kind, row, field))
                continue
            row = row._replace(values=values)
            file.table.skipped.update(["repeats of an earlier row"] if key in own else [])
        own[key], given[key] = row, (row.values, file, row)
    return iter(own.values())


def _stored(db: Database, kind: str, rows: list[MarketRow]) -> dict[Key, Held]:
    if not rows:
        return {}
    keys, values = KINDS[kind].keys, KINDS[kind].values
    days = [row.day for row in rows]
    found = db.rows(
        f"""select day, version, {", ".join(keys + values)} from {kind}
            where {keys[0]} = any(%s) and day between %s and %s order by version""",
        [
            list({r.key[0] for r in rows}),
            min(days) - NEIGHBOURS_WITHIN,
            max(days) + NEIGHBOURS_WITHIN,
        ],
    )
    split = 2 + len(keys)
    return {(row[2:split], row[0]): Held(row[split:], row[1]) for row in found}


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
        if old is None:
            result.new += 1
            changes.append(row)
            continue
        values, field = _merged(kind, old.values, row.values)
        if values == old.values:
            result.unchanged += 1
        elif field is not None and not correct:
            was = next(x for x in (old.values[field], *old.values) if x is not None)
            message = f"{_label(row)} is stored as {was}; give --correct to store a new version"
            file.table.fault(row.row, message, _column(kind, row, field))
        elif kind == "prices" and values[1] is not None and values[1] < (values[2] or values[1]):
            file.table.fault(row.row, f"the high would be below the low, {values[2]}", "high")
        else:
            result.changed += 1
            changes.append(row._replace(values=values))
            if field is not None and result.changed <= WARNINGS_SHOWN:
                name = KINDS[kind].values[field]
                file.table.notes.append(
                    f"{_label(row)}: {name} {old.values[field]} becomes {values[field]}"
                )
    return changes


def _save(
    db: Database,
    kind: str,
    file: MarketFile,
    rows: list[MarketRow],
    held: dict[Key, Held],
    reason: str | None,
) -> None:
    days, table = [row.day for row in rows], file.table
    versions = [held[key].version + 1 if (key := row[:2]) in held else 1 for row in rows]
    payload = {
        **{"file": table.name, "sha256": table.sha256, "rows": len(rows), "last_date": max(days)},
        "revised": sum(version > 1 for version in versions),
    }
    sequence = journal.append(db, [journal.Event(kind, min(days), reason, payload)])
    columns = ", ".join(KINDS[kind].keys + KINDS[kind].values)
    db.copy(
        f"{kind} (day, version, sequence, line, {columns})",
        (
            (row.day, version, sequence, table.lines[row.row], *row.key, *row.values)
            for row, version in zip(rows, versions, strict=True)
        ),
    )
    if len(rows) > 1000:
        db.analyze(kind)


def _level(values: Values) -> Decimal:
    return next(value for value in values if value is not None)


def _unusual(
    db: Database,
    kind: str,
    file: MarketFile,
    rows: list[MarketRow],
    held: dict[Key, Held],
    known: Reference,
) -> list[str]:
    """An unusual price may be real, as -37.63 was, so it is only pointed out."""
    rows = [row for row in rows if row.key[0] not in known.names("rate_index")]
    series: dict[tuple[str, ...], dict[date, Decimal]] = defaultdict(dict)
    for (key, day), (values, _) in held.items():
        series[key][day] = _level(values)
    for row in rows:
        series[row.key][row.day] = _level(row.values)
    found = list(_scaled(db, kind, file, rows))
    neighbours: dict[Key, list[Decimal]] = {}
    for key, levels in series.items():
        days = sorted(levels)
        for n, day in enumerate(days):
            beside = days[max(n - 1, 0) : n] + days[n + 1 : n + 2]
            neighbours[key, day] = [levels[d] for d in beside if abs(d - day) <= NEIGHBOURS_WITHIN]
    for row in rows:
        level, near = _level(row.values), neighbours[row[:2]]
        if near and all(is_far(level, other) for other in near):
            hint = "; a hundred times off? Check for cents" if _off_scale(level, near[0]) else ""
            found.append(
                f"{file.table.place(row.row)}: {_label(row)} is {level}, far from its neighbours "
                f"({', '.join(map(str, near))}){hint}"
            )
    more = len(found) - WARNINGS_SHOWN
    return found[:WARNINGS_SHOWN] + [f"... and {more:,} more unusual figures"] * (more > 0)


def _off_scale(one: Decimal, other: Decimal) -> bool:
    return bool(one and other) and not 1 / SCALED < abs(one / other) < SCALED


def _scaled(db: Database, kind: str, file: MarketFile, rows: list[MarketRow]) -> Iterator[str]:
    """A whole file in cents agrees with itself, so it is held against the nearest stored day."""
    by_name: dict[str, list[MarketRow]] = defaultdict(list)
    for row in rows:
        by_name[row.key[0]].append(row)
    name_column, figure = KINDS[kind].keys[0], f"coalesce({', '.join(KINDS[kind].values)})"
    for name, own in by_name.items():
        own.sort(key=lambda row: row.day)
        for side, order, near in (("<=", "desc", own[:20]), (">", "asc", own[-20:])):
            stored = db.value(
                f"""select {figure} from {kind} where {name_column} = %s and day {side} %s
                    order by day {order} limit 1""",
                [name, near[0].day],
            )
            level = median(_level(row.values) for row in near)
            if stored is not None and _off_scale(level, stored):
                yield (
                    f"{file.table.name}: {name} is about {level}, but {stored} in what is stored; "
                    "a hundred times off? Check for cents, or another unit"
                )
                break
