"""Rebuilds what was derived from the journal and the stored prices, and names each difference."""

from collections.abc import Iterator
from datetime import date

from lifecycle.audit import bank, ledger, market, payments, periods, reported, tags, trades, values
from lifecycle.store import journal, workers
from lifecycle.store.database import Database

BEFORE_TRADES = (
    market.rows_loaded,
    market.voids_and_renames,
    market.reference_tables,
    market.fixings_and_rolls,
    periods.days_and_prices,
)
AFTER_TRADES = (
    trades.strays,
    tags.as_journalled,
    payments.netting_and_status,
    payments.steps,
    payments.recalled_amounts,
    payments.settlement_counts,
    bank.as_journalled,
    ledger.as_posted,
    reported.as_frozen,
    reported.as_packed,
)


def differences(db: Database, day: date | None = None) -> Iterator[str]:
    """Call it inside one snapshot of the database. With a day, it reproduces that day's values."""
    yield from market.journal_gaps(db)
    try:
        journal.check_readable(db)
        batches = trades.batches(db)
        checks = [*BEFORE_TRADES, *batches, *AFTER_TRADES]
        yield from workers.lines_of(db, checks, is_large=len(batches) > 1)
    except journal.Unreadable as error:  # nothing can be rebuilt from it
        yield str(error)
        return
    if day:
        yield from values.reproduced(db, day)
