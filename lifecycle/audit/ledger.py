"""Holds the ledger to its sign-offs, and works out the last one's balances again."""

from collections.abc import Iterator
from decimal import Decimal

from lifecycle.audit.compare import compare
from lifecycle.domain import ledger
from lifecycle.domain.rounding import EXACT, ZERO
from lifecycle.engine.ledger import balances
from lifecycle.store import ledger as stored
from lifecycle.store import valuations
from lifecycle.store.database import Database

# Payments may have been netted again since, and opening balances restated. These sums stand.
TAKEN_TOGETHER = {
    account: " and ".join(pair)
    for pair in ((ledger.RECEIVABLES, ledger.PAYABLES), (ledger.OPENING_EQUITY, ledger.UNREALISED))
    for account in pair
}


def as_posted(db: Database) -> Iterator[str]:
    for entry_id in stored.unbalanced(db):
        yield f"ledger, entry_id {entry_id}: it does not sum to zero"
    postings = stored.postings(db)
    for sequence in sorted({*stored.sequences(db)} - {each.sequence for each in postings}):
        yield f"ledger, sequence {sequence}: stored, but no sign-off accounts for it"
    for each in postings:
        if ledger.digest(stored.lines_of(db, each.sequence)) != each.digest:
            yield f"ledger of {each.day}: its entries are not those of event {each.sequence}"
    if postings:
        yield from _last_balances(db, postings[-1])


def _last_balances(db: Database, last: stored.Posting) -> Iterator[str]:
    if signed := valuations.signed_off(db, last.day):
        held, rebuilt = stored.posted(db, last.day), balances(db, signed, last.sequence, [])
        columns = "entity", "currency", "account", "balance"
        yield from compare(f"ledger of {last.day}", columns, 3, _summed(held), _summed(rebuilt))


def _summed(held: ledger.Balances) -> list[tuple[object, ...]]:
    sums: dict[tuple[str, str, str], Decimal] = {}
    for place, _, account, amount in held.each():
        key = place.entity, place.currency, TAKEN_TOGETHER.get(account, account)
        sums[key] = EXACT.add(sums.get(key, ZERO), amount)
    return [(*key, amount) for key, amount in sums.items() if amount]
