"""Rebuilds what was derived from the journal and the stored prices, and names each difference."""

from collections.abc import Iterator
from datetime import date

from lifecycle.audit import bank, ledger, market, payments, periods, reported, tags, trades, values
from lifecycle.store import journal
from lifecycle.store.database import Database
from lifecycle.store.periods import Periods


def differences(db: Database, day: date | None = None) -> Iterator[str]:
    """Call it inside one snapshot of the database. With a day, it reproduces that day's values."""
    yield from market.journal_gaps(db)
    try:
        journal.check_readable(db)
        yield from _derived_rows(db)
    except journal.Unreadable as error:  # nothing can be rebuilt from it
        yield str(error)
        return
    if day:
        yield from values.reproduced(db, day)


def _derived_rows(db: Database) -> Iterator[str]:
    yield from market.rows_loaded(db)
    yield from market.voids_and_renames(db)
    yield from market.reference_tables(db)
    yield from market.fixings_and_rolls(db)
    stored = Periods(db)
    yield from periods.resolutions(db, stored)
    yield from periods.prices(db, stored)
    yield from trades.terms_and_cash(db, stored)
    yield from tags.as_journalled(db)
    yield from payments.netting_and_status(db)
    yield from payments.steps(db)
    yield from payments.recalled_amounts(db)
    yield from payments.settlement_counts(db)
    yield from bank.as_journalled(db)
    yield from ledger.as_posted(db)
    yield from reported.as_frozen(db)
    yield from reported.as_packed(db)
