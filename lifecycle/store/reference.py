"""Stores each version of the reference data, and gives it back as it stood at a clock."""

import json
from collections.abc import Collection, Sequence
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy import Text, bindparam, delete, func, insert, select

from lifecycle import resources
from lifecycle.domain.built_in import GUESTS, guests, markets, misfits, without
from lifecycle.domain.dates import NEVER, Clock
from lifecycle.domain.reference import Document, Index, Reference
from lifecycle.store import journal
from lifecycle.store.database import Database
from lifecycle.store.expressions import among, texts
from lifecycle.store.tables import contracts, holidays, indices, reference_versions

version = reference_versions.c
_DOCUMENTS = select(version.document.cast(Text).label("text"))
_LATEST = select(func.max(version.sequence))
_SEEN = _LATEST.where(version.sequence <= bindparam("seen"))
_IN_FORCE = _SEEN.where(version.valid_from <= bindparam("day"))
_AS_OF = _DOCUMENTS.where(version.sequence.in_(sa.union(_IN_FORCE, _SEEN, _LATEST)))
_AS_OF = _AS_OF.add_columns(version.sequence).order_by(version.sequence)


class Layout(NamedTuple):
    """A table through which SQL sees the reference data. Its first `keys` columns name a row."""

    table: str
    columns: list[str]
    keys: int
    stored: list[Sequence[Any]]
    wanted: list[Sequence[Any]]


class OtherExpiry(NamedTuple):
    """A contract whose last trading day in the book is not the built-in one."""

    symbol: str
    contract: str
    held: date
    built_in: date


@lru_cache(maxsize=8)
def _parsed(*seen: str, unseen: str = "{}") -> Reference:
    """The first document, with any entries that only the later ones have."""
    document: Document = {}
    for later in map(json.loads, seen):
        # No trade used a guest that has made way, so its successor holds for earlier dates too.
        document = _filled(without(document, guests(document) - guests(later)), later)
    return Reference(_filled(document, json.loads(unseen)))


def _filled(held: Document, more: Document) -> Document:
    return {name: {**more.get(name, {}), **held.get(name, {})} for name in {**held, **more}}


def current(db: Database) -> Reference:
    return _parsed(db.value(_DOCUMENTS.order_by(version.sequence.desc()).limit(1)))


def as_of(db: Database, clock: Clock) -> Reference:
    """An entry that did not exist yet is taken from later: a trade may be booked back-dated."""
    rows = db.rows(_AS_OF, {"day": clock.day, "seen": clock.sequence})
    seen = [row.text for row in rows if row.sequence <= clock.sequence]
    if len(seen) == len(rows):
        return _parsed(*seen)
    return _parsed(*seen, unseen=rows[-1].text)


def names_at(db: Database, clock: Clock, section: str) -> list[str]:
    """The entries that had been loaded by a clock's sequence."""
    seen = _DOCUMENTS.where(version.sequence <= clock.sequence).order_by(version.sequence.desc())
    text = db.value(seen.limit(1))
    return _parsed(text).names(section) if text else []


def last_change(db: Database) -> date:
    return latest_version(db).day


def latest_version(db: Database) -> Clock:
    """Its date and its sequence; NEVER before the first."""
    query = select(version.valid_from.label("day"), version.sequence)
    return db.record(Clock, query.order_by(version.sequence.desc()).limit(1)) or NEVER


def sequences(db: Database) -> list[int]:
    """Of every version, in order."""
    return db.column(select(version.sequence).order_by(version.sequence))


def changed_since(db: Database, clock: Clock) -> bool:
    latest = latest_version(db)
    return latest.sequence > clock.sequence or latest.day > clock.day


def save(db: Database, new: Reference, since: Clock) -> None:
    """`since` has the sequence of the event that made it."""
    old = current(db) if latest_version(db) != NEVER else None
    row = {"sequence": since.sequence, "valid_from": since.day, "document": new.document}
    db.execute(insert(reference_versions).values(row))
    # Contracts are many, so those of a future that has not changed are left alone.
    both = set(old.names("future")) & set(new.names("future")) if old else set()
    same = {symbol for symbol in both if old and old.future(symbol) == new.future(symbol)}
    for table, rows in _laid_out(new, skipped=same).items():
        stale = [~among(table.c.symbol, texts(same))] if table is contracts else []
        db.execute(delete(table).where(*stale))
        db.copy(table, table.c.keys(), rows)


def layouts(db: Database) -> list[Layout]:
    return [
        Layout(table.name, table.c.keys(), len(table.primary_key), db.rows(select(table)), rows)
        for table, rows in _laid_out(current(db)).items()
    ]


def _laid_out(
    known: Reference, skipped: Collection[str] = ()
) -> dict[sa.Table, list[Sequence[Any]]]:
    calendars = map(known.calendar, known.names("calendar"))
    futures = [known.future(symbol) for symbol in known.names("future") if symbol not in skipped]
    return {
        holidays: [
            (c.name, day) for c in calendars for day in sorted(c.holidays) if day.weekday() < 5
        ],
        contracts: [
            (f.symbol, month, day, f.lot) for f in futures for month, day in f.expiries.items()
        ],
        indices: [_index_row(known.index(name)) for name in known.names("index")],
    }


def _index_row(index: Index) -> list[Any]:
    cells = vars(index) | {
        "index_name": index.name,
        "calendar": index.calendar.name,
        "curve": index.model or (index.curve.symbol if index.curve else None),
    }
    if index.legs:  # it has no series, so its legs are shown in the symbol's place
        cells["symbol"] = " ".join(
            f"{'+-'[leg.weight < 0]} {abs(leg.weight)} {leg.series.name}" for leg in index.legs
        ).removeprefix("+ ")
    if not index.future:
        cells |= {"nearby": None, "roll_days": None}
    return [cells[column.name] for column in indices.c]


def built_in() -> Document:
    """The entries of every file in config/ but schedule.toml, which is not reference data."""
    import tomllib

    document: Document = {}
    for path in sorted(resources.folder("config").glob("*.toml")):
        if path.stem != "schedule":
            tables = tomllib.loads(path.read_text(encoding="utf-8"))
            more = json.loads(json.dumps(tables, default=str))
            if path.stem != "markets":  # which holds the first release's, and no others
                more[GUESTS] = {str(each): True for each in sorted(markets(more))}
            document = _filled(document, more)
    return document


def add_built_in(db: Database) -> None:
    """Adds the entries that the book lacks. What it holds stays, so no schedule moves."""
    from lifecycle.domain.events import BuiltInAdded

    held = current(db).document if latest_version(db) != NEVER else {}
    shipped = built_in()
    document = _filled(held, without(shipped, misfits(held, shipped) | markets(held)))
    if document != held:
        sequence = journal.append(db, BuiltInAdded(), None, "built-in reference data")
        save(db, Reference(document), Clock(last_change(db), sequence))


def other_expiries(db: Database) -> list[OtherExpiry]:
    """Among the listed dates. A future under another rule is the user's own, and is left out."""
    held, shipped = current(db), Reference(built_in())
    found = []
    for symbol in shipped.names("future"):
        if symbol not in held.names("future"):
            continue
        own, ours = held.future(symbol), shipped.future(symbol)
        for contract, day in ours.listed.items() if own.rule == ours.rule else ():
            if own.expiries.get(contract, day) != day:
                found.append(OtherExpiry(symbol, contract, own.expiries[contract], day))
    return found
