"""Prunes old dates' values for each trade, which running those dates again brings back."""

from datetime import date
from typing import NamedTuple

from lifecycle.domain.events import ValuesPruned
from lifecycle.errors import LifecycleError
from lifecycle.store import exclusive, journal, pruning
from lifecycle.store.database import Database


class Pruned(NamedTuple):
    dates: list[date]
    rows: int
    bytes_freed: int = 0


def prune(
    db: Database,
    before: date,
    reason: str | None,
    dry_run: bool,
    on_wait: exclusive.OnWait | None = None,
) -> Pruned:
    if dry_run:
        return _summed(pruning.prunable(db, before))
    if not pruning.may_prune(db):
        raise LifecycleError(
            "only the schema's owner can prune; connect as the user who ran `db upgrade`"
        )

    def drop() -> Pruned:
        chosen = pruning.prunable(db, before)
        pruned = _summed(chosen)
        if chosen:
            pruning.drop_rows(db, chosen)
            event = ValuesPruned(before=before, dates=tuple(pruned.dates), rows=pruned.rows)
            journal.append(db, event, None, reason)
        return pruned

    pruned = exclusive.run(db, drop, on_wait)
    # Even if nothing was dropped now, since an earlier prune may have been stopped at this point.
    return pruned._replace(bytes_freed=pruning.give_space_back(db, on_wait))


def _summed(chosen: list[pruning.Prunable]) -> Pruned:
    dates = sorted({each.valuation_date for each in chosen})
    return Pruned(dates, sum(each.rows for each in chosen))
