"""Stores each version of the reference data, and gives it back as it stood at a clock."""

import json
from collections.abc import Iterator
from datetime import date
from functools import lru_cache

from lifecycle import resources
from lifecycle.domain.dates import Clock
from lifecycle.domain.reference import Document, Reference
from lifecycle.store import journal
from lifecycle.store.database import Database


@lru_cache(maxsize=8)
def _parsed(*texts: str) -> Reference:
    """The first document, with any entries that only the later ones have."""
    document: Document = {}
    for text in texts:
        document = _filled(document, json.loads(text))
    return Reference(document)


def _filled(held: Document, more: Document) -> Document:
    return {name: {**more.get(name, {}), **held.get(name, {})} for name in {**held, **more}}


def current(db: Database) -> Reference:
    return _parsed(
        db.value("select document::text from reference_versions order by sequence desc limit 1")
    )


def as_of(db: Database, clock: Clock) -> Reference:
    """An entry that did not exist yet is taken from later: a trade may be booked back-dated."""
    texts = db.column(
        """select document::text from reference_versions where sequence in (
               select max(sequence) from reference_versions
               where sequence <= %(seen)s and valid_from <= %(day)s
               union select max(sequence) from reference_versions where sequence <= %(seen)s
               union select max(sequence) from reference_versions)
           order by sequence""",
        {"day": clock.day, "seen": clock.sequence},
    )
    return _parsed(*texts)


def last_change(db: Database) -> date:
    day: date = db.value("select max(valid_from) from reference_versions")
    return day


def save(db: Database, new: Reference, valid_from: date, event: journal.Event) -> int:
    sequence = journal.append(db, [event])
    db.execute(
        "insert into reference_versions (sequence, valid_from, document) values (%s, %s, %s)",
        [sequence, valid_from, json.dumps(new.document)],
    )
    for table, columns, rows in laid_out(new):
        db.execute(f"delete from {table}")
        db.copy(f"{table} ({columns})", rows)
    return sequence


def laid_out(known: Reference) -> Iterator[tuple[str, str, list[tuple[object, ...]]]]:
    """The table, columns and rows through which SQL sees the reference data."""
    calendars = map(known.calendar, known.names("calendar"))
    days = [(c.name, day) for c in calendars for day in sorted(c.holidays) if day.weekday() < 5]
    yield "holidays", "calendar, holiday_date", list(days)
    futures = map(known.future, known.names("future"))
    listed = [(f.symbol, month, day, f.lot) for f in futures for month, day in f.expiries.items()]
    yield "contracts", "symbol, contract, last_trade_date, lot", list(listed)
    yield (
        "indices",
        "index_name, symbol, calendar, currency, unit, price, pricing, decimals, curve, nearby, "
        "roll_days",
        [
            (
                *(i.name, i.symbol, i.calendar.name, i.currency, i.unit, i.price, i.pricing),
                *(i.decimals, i.model or (i.curve.symbol if i.curve else None)),
                *((i.nearby, i.roll_days) if i.future else (None, None)),
            )
            for i in map(known.index, known.names("index"))
        ],
    )


def built_in() -> Document:
    import tomllib

    document: Document = {}
    for name in ("calendars", "markets", "settings"):
        text = (resources.folder("config") / f"{name}.toml").read_text(encoding="utf-8")
        document |= json.loads(json.dumps(tomllib.loads(text), default=str))
    return document


def add_built_in(db: Database) -> None:
    """Adds the entries that the book lacks. What it holds stays, so no schedule moves."""
    held = current(db).document if last_change(db) else {}
    document = _filled(held, built_in())
    if document != held:
        event = journal.Event("built_in", None, "built-in reference data", {})
        save(db, Reference(document), last_change(db) or date.min, event)


def names_at(db: Database, clock: Clock, section: str) -> list[str]:
    """The entries that had been loaded by a clock's sequence."""
    return db.column(
        """select json_object_keys(document -> %s) from reference_versions where sequence =
           (select max(sequence) from reference_versions where sequence <= %s)""",
        [section, clock.sequence],
    )
