"""Audits the journal's order, the reference tables, the fixings and the rolls."""

from collections.abc import Iterator

from lifecycle.audit.compare import compare
from lifecycle.domain.dates import NEVER
from lifecycle.domain.events import MarketLoaded
from lifecycle.engine.fixings import fixings_on, rolls_by
from lifecycle.store import fixings, journal, market_rows, reference, runs
from lifecycle.store.database import Database
from lifecycle.store.market import StoredMarket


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
    clock = runs.last_run(db, "fixings")
    market = StoredMarket(db, clock)
    indices = [market.reference.index(name) for name in reference.names_at(db, clock, "index")]
    rebuilt = sorted(fixings_on(market, fixings.days_with_news(db, indices, NEVER, clock)))
    yield from compare("fixings", fixings.Fixing._fields, 2, fixings.every_fixing(db), rebuilt)

    clock = runs.last_run(db, "roll")
    known = reference.names_at(db, clock, "index")
    rolls = sorted(rolls_by(db, reference.as_of(db, clock), clock))
    rolls = [roll for roll in rolls if roll.index_name in known]
    yield from compare("rolls", fixings.Roll._fields, 2, fixings.every_roll(db), rolls)
