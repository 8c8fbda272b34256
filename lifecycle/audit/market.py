"""Audits the journal's order, the reference tables, the fixings and the rolls."""

from collections.abc import Iterator

from lifecycle.audit.compare import compare
from lifecycle.engine import fixings
from lifecycle.store import journal, reference
from lifecycle.store.database import Database
from lifecycle.store.market import StoredMarket


def journal_gaps(db: Database) -> Iterator[str]:
    for before, after in db.rows(
        """select * from (select lag(sequence, 1, 0::bigint) over (order by sequence) as before,
           sequence from events) e where sequence <> before + 1"""
    ):
        yield f"events: the journal jumps from {before} to {after}"
    for table in ("prices", "rates", "fx", "vols"):
        loaded = "select sequence, (payload ->> 'rows')::bigint from events where kind = %s"
        held = db.rows(f"select sequence, count(*) from {table} group by 1")
        yield from compare(table, "event, row count", 1, held, db.rows(loaded, [table]))


def reference_tables(db: Database) -> Iterator[str]:
    for table, columns, rows in reference.laid_out(reference.current(db)):
        held = db.rows(f"select {columns} from {table}")
        yield from compare(table, columns, 1 if table == "indices" else 2, held, rows)


def fixings_and_rolls(db: Database) -> Iterator[str]:
    """As they should have stood when their jobs last ran."""
    clock = journal.last_run(db, "fixings")
    market, rebuilt = StoredMarket(db, clock), list[tuple[object, ...]]()
    seen = f"day <= '{clock.day}' and sequence <= {clock.sequence}"
    for name in reference.names_at(db, clock, "index"):
        index = market.reference.index(name)
        rebuilt += fixings.fixing_rows(market, index, fixings.days_with_data(db, index, seen))
    held = db.rows(f"select {fixings.COLUMNS} from fixings")
    yield from compare("fixings", fixings.COLUMNS, 2, held, rebuilt)

    clock = journal.last_run(db, "roll")
    known = reference.names_at(db, clock, "index")
    rolls = [
        row for row in fixings.roll_rows(db, reference.as_of(db, clock), clock) if row[0] in known
    ]
    held = db.rows(f"select {fixings.ROLL_COLUMNS} from rolls")
    yield from compare("rolls", fixings.ROLL_COLUMNS, 2, held, rolls)
