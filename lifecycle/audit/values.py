"""Reproduces a date's figures from the two clocks that were stored with them."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import Any

import numpy as np

from lifecycle.audit.compare import compare
from lifecycle.engine.valuation import Valuer
from lifecycle.errors import LifecycleError
from lifecycle.store import trades, valuations
from lifecycle.store.database import Database
from lifecycle.store.figures import ENDED, FIGURES, PARTS, Figures
from lifecycle.store.valuations import ValuationSet


class Near(float):
    """Equal within float64's noise, which differs between machines."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, float) and abs(self - other) <= 1e-6 + 1e-10 * abs(self)

    def __ne__(self, other: object) -> bool:
        return not self == other


def _near(rows: Iterable[Sequence[Any]]) -> list[list[Any]]:
    def near(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(near, value))
        return Near(value) if isinstance(value, float) else value

    return [near(list(row)) for row in rows]


def reproduced(db: Database, day: date) -> Iterator[str]:
    reported = valuations.reported(db, day)
    current = valuations.current(db, day)
    if not reported or not current:
        raise LifecycleError(
            f"{day} has no values; `lifecycle report valuation_dates` lists those that do"
        )
    if reported != current and not reported.is_pruned:
        # Its P&L started from a valuation that may since be gone.
        again = Valuer(db).figures(reported.standing, None)
        yield from _trades(db, "valuations as reported", reported, again, (*PARTS, "quality"))
    again = Valuer(db).figures(current.standing, valuations.before(db, day))
    yield from _differences(db, current, again)


def agree(db: Database, held: ValuationSet, again: Figures) -> bool:
    """Another machine, or another release, may add the same terms in another order."""
    return next(_differences(db, held, again), None) is None


def _differences(db: Database, held: ValuationSet, again: Figures) -> Iterator[str]:
    if not held.is_pruned:
        yield from _trades(db, "valuations", held, again, (*FIGURES, "quality"))
    rebuilt, day = again.by_table(), held.standing.clock.day
    for each in valuations.details(db, held):
        right = _near(rebuilt[each.table])
        if each.table == "lot_rates" and any(row[-1] is None for row in each.rows):
            continue  # format 1 did not keep every rate that its upgrade would have needed
        yield from compare(f"{each.table} of {day}", each.columns, each.keys, each.rows, right)


def _trades(
    db: Database, table: str, held: ValuationSet, again: Figures, columns: Sequence[str]
) -> Iterator[str]:
    stored = valuations.by_trade(db, held.set_id, columns)
    size = max(int(rows["trade_key"].max(initial=0)) for rows in (stored, again.trades)) + 1
    for name in columns:
        was, should = np.full((2, size), float(ENDED) if name == "quality" else 0.0)
        was[stored["trade_key"]] = stored[name]
        should[again.trades["trade_key"]] = again.trades[name]
        for key in np.flatnonzero(~np.isclose(was, should, rtol=1e-10, atol=1e-4)).tolist():
            trade_id = trades.id_of(db, key)
            yield (
                f"{table} of {held.standing.clock.day}, trade_id {trade_id}: {name} is "
                f"{was[key]:.4f}, and should be {should[key]:.4f}"
            )
