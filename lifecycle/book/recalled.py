"""Brings back to a recalled payment the adjustments that its release had kept out of it."""

from collections import defaultdict

from lifecycle.domain.dates import LATEST
from lifecycle.domain.entries import Account, Entry, rejoined
from lifecycle.domain.events import Settled
from lifecycle.store import journal, payment_steps, reference, runs, settlements
from lifecycle.store.database import Database
from lifecycle.store.settlements import Batch


def join_adjustments(db: Database, reason: str | None, recall: int | None = None) -> int:
    """For the recall of that sequence, or for all. Gives the number of amounts that moved.

    A settlement never changes, so each is reversed on its date and charged on the payment's. That
    counts as part of the latest settle run, and a rewind takes it back with that.
    """
    if not (deferred := payment_steps.deferred(db, recall)):
        return 0
    held = settlements.held(db, LATEST, list({each.trade_key for each in deferred}))
    added: dict[tuple[int, int], list[Entry]] = defaultdict(list)
    for each in deferred:
        own = added[each.trade_key, each.slot]
        account = Account(each.entity, each.counterparty, each.currency)
        before = [*held[each.trade_key][each.slot], *own]
        own += rejoined(before, account, each.amount, each.payment_date, each.recalled_date)
    entries = [entry for own in added.values() for entry in own]
    kinds = settlements.record(db, [Batch.of(entries)], reference.current(db), journal.head(db) + 1)
    journal.append(db, Settled(**kinds), runs.last_run(db, "settle").day, reason)
    return len(deferred)
