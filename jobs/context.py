"""What every job is given."""

from dataclasses import dataclass
from datetime import date

from lifecycle.domain.dates import Clock
from lifecycle.engine.valuation import Valuer
from lifecycle.store import journal
from lifecycle.store.database import Database
from lifecycle.store.market import StoredMarket
from lifecycle.store.periods import Periods


@dataclass
class Run:
    """One business date. Its jobs share the periods and the market data that they read."""

    db: Database
    day: date
    periods: Periods
    valuer: Valuer
    restating: bool  # a later date has been run, so this one is only valued
    _market: StoredMarket | None = None

    def market(self) -> StoredMarket:
        """As it stands now; call it under the write lock."""
        clock = Clock(self.day, journal.head(self.db))
        if self._market is None or self._market.clock != clock:
            self._market = StoredMarket(self.db, clock)
        return self._market
