"""What must hold of any book, even one that equals its journal. Each line names its cure."""

from collections.abc import Iterator

from lifecycle.book import novations
from lifecycle.domain.market import INVERSE_TOLERANCE
from lifecycle.store import market_rows, trade_rows, trades, valuations
from lifecycle.store.database import Database


def faults(db: Database) -> Iterator[str]:
    yield from _periods_live_twice(db)
    yield from _never_valued(db)
    for pair, day in market_rows.contradicted_rates(db, INVERSE_TOLERANCE):
        yield (
            f"fx: {pair} and {pair[3:]}{pair[:3]} contradict each other on {day}; take the wrong "
            "one out with `lifecycle import fx --withdraw`"
        )


def _periods_live_twice(db: Database) -> Iterator[str]:
    for history in trades.histories(db, trade_rows.novated_keys(db)).values():
        if novations.origin(history) is None:
            for clash in novations.shared_periods(db, history):
                yield f"trades: {clash}, which a novation links; cancel or correct one"


def _never_valued(db: Database) -> Iterator[str]:
    if (day := valuations.latest_day(db)) and (latest := valuations.current(db, day)):
        for trade_id in trade_rows.live_but_unvalued(db, latest.set_id, latest.standing.clock):
            yield (
                f"trades: {trade_id} is live, but has no value on {day}; give its trade_date again "
                f"with `lifecycle trade correct --date {day}`, and run that date"
            )
