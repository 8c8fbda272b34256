"""Audits the journal's order, the reference tables, the fixings and the rolls."""

from collections.abc import Iterator
from datetime import date

from lifecycle.audit.compare import compare
from lifecycle.domain.events import MarketLoaded, Renamed, Rewound
from lifecycle.engine.fixings import fixings_as_last_run, rolls_as_last_run
from lifecycle.store import fixings, journal, market_rows, reference, renames, trades, voids
from lifecycle.store.database import Database
from lifecycle.store.voids import Void


def journal_gaps(db: Database) -> Iterator[str]:
    for gap in journal.gaps(db):
        yield f"events: the journal jumps from {gap.before} to {gap.after}"


def rows_loaded(db: Database) -> Iterator[str]:
    loads = journal.of_family(db, MarketLoaded)
    for kind in market_rows.KINDS:
        told = [(sequence, event.rows) for sequence, event in loads.items() if event.kind == kind]
        stored = market_rows.counts_by_load(db, kind)
        yield from compare(kind, ("event", "row count"), 1, stored, told)


def reference_tables(db: Database) -> Iterator[str]:
    for each in reference.layouts(db):
        yield from compare(each.table, each.columns, each.keys, each.stored, each.wanted)


def fixings_and_rolls(db: Database) -> Iterator[str]:
    """As they should have stood when their jobs last ran."""
    rebuilt = sorted(fixings_as_last_run(db))
    yield from compare("fixings", fixings.Fixing._fields, 2, fixings.every_fixing(db), rebuilt)
    rolls = sorted(rolls_as_last_run(db))
    yield from compare("rolls", fixings.Roll._fields, 2, fixings.every_roll(db), rolls)


def voids_and_renames(db: Database) -> Iterator[str]:
    told = [
        Void(sequence, voided, date.min)
        for sequence, event in journal.of_family(db, Rewound).items()
        for voided in event.voids
    ]
    told += [
        Void(e.sequence, voided, e.valid_from)
        for e in trades.voiding(db)
        for voided in e.event.voids
    ]
    yield from compare("voids", Void._fields, 2, voids.every(db), told)
    named = [(n, e.old_name, e.new_name) for n, e in journal.of_family(db, Renamed).items()]
    yield from compare("renames", renames.Rename._fields, 1, renames.every(db), named)
