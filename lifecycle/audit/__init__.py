"""Rebuilds what was derived from the journal and the stored prices, and names each difference."""

from collections.abc import Iterator
from datetime import date

from lifecycle.audit import market, periods, trades, values
from lifecycle.store.database import Database


def differences(db: Database, day: date | None = None) -> Iterator[str]:
    """Call it inside one snapshot of the database. With a day, it reproduces that day's values."""
    yield from market.journal_gaps(db)
    yield from market.reference_tables(db)
    yield from market.fixings_and_rolls(db)
    yield from periods.resolutions(db)
    yield from periods.prices(db)
    yield from trades.terms_and_cash(db)
    yield from trades.payments(db)
    if day:
        yield from values.reproduced(db, day)
