"""Works out the balances that a signed-off date gives the ledger, and the entries to post."""

from collections.abc import Iterable
from datetime import date

from lifecycle.domain import ledger
from lifecycle.domain.dates import Clock
from lifecycle.domain.entries import Account, Entry
from lifecycle.domain.ledger import Balances, Line, SharedPayment, Worth
from lifecycle.domain.rounding import EXACT, ZERO
from lifecycle.engine.snapshot import Snapshot
from lifecycle.engine.valuation import bring_back
from lifecycle.store import journal, reference, valuations
from lifecycle.store import ledger as stored
from lifecycle.store.database import Database
from lifecycle.store.payments import NettingSet
from lifecycle.store.periods import Periods
from lifecycle.store.valuations import Standing, ValuationSet


def lines_to_post(db: Database, signed: ValuationSet) -> list[Line]:
    """What brings the ledger to the balances of a set that is being signed off."""
    clock = signed.standing.clock
    wanted = balances(db, signed, journal.head(db), _openings(db, clock))
    held = stored.posted(db, clock.day)
    changes: dict[date, Balances] = {clock.day: wanted.less(held)}
    if later := [each.day for each in stored.postings(db) if each.day > clock.day]:
        changes[min(later)] = held.less(wanted)  # so that later dates keep their balances
    return ledger.entries(changes, stored.next_entry_id(db))


def balances(
    db: Database, signed: ValuationSet, sequence: int, openings: Iterable[Worth]
) -> Balances:
    """Values and amounts due are as the set saw them. Cash is as it was known at `sequence`."""
    clock = signed.standing.clock
    payments = _payments(db, signed.standing, Clock(clock.day, sequence))
    return ledger.balances(stored.values(db, signed.set_id, clock), openings, payments)


def _openings(db: Database, clock: Clock) -> list[Worth]:
    found = []
    for day in stored.opening_dates(db, clock.day):
        if held := valuations.current(db, day):
            bring_back(db, held)  # a pruned date's totals name no entity
            found += stored.openings(db, held.set_id, clock)
    return found


def _payments(db: Database, standing: Standing, closing: Clock) -> list[SharedPayment]:
    by_id: dict[int, SharedPayment] = {}
    joinable: dict[NettingSet, SharedPayment] = {}
    for row in stored.payments_so_far(db, closing):
        account = Account(row.entity, row.counterparty, row.currency)
        payment = SharedPayment(account, row.payment_date <= closing.day, row.paid)
        by_id[row.payment_id] = payment
        if row.status != "void":
            joinable[NettingSet(row.payment_date, account, row.trade_key)] = payment
    for part in stored.book_parts(db, standing.clock, closing):
        if part.payment_id in by_id:
            by_id[part.payment_id].valued[part.book] = part.valued
            by_id[part.payment_id].netted[part.book] = part.netted
    unopened = _add_unrecorded(db, standing, joinable)
    return [*by_id.values(), *unopened]


def _add_unrecorded(
    db: Database, standing: Standing, joinable: dict[NettingSet, SharedPayment]
) -> list[SharedPayment]:
    """Nets each into the latest payment of its account and date. Gives those newly made."""
    owed, made = _unrecorded_and_due(db, standing), []
    books = stored.books_of(db, standing.clock, {entry.trade_key for entry in owed})
    by_trade = reference.current(db).nets_by_trade
    for entry in owed:
        trade_key = entry.trade_key if by_trade(entry.account.counterparty) else 0
        netted = NettingSet(entry.payment_date, entry.account, trade_key)
        if netted not in joinable:
            joinable[netted] = SharedPayment(entry.account, is_due=True)
            made.append(joinable[netted])
        parts, book = joinable[netted].valued, books[entry.trade_key]
        parts[book] = EXACT.add(parts.get(book, ZERO), entry.amount)
    return made


def _unrecorded_and_due(db: Database, standing: Standing) -> list[Entry]:
    """What the values counted as fallen due, though no settle job had recorded it."""
    if standing.settled == standing.clock:
        return []
    counted = Snapshot(db, Periods(db), standing).unrecorded
    return [entry for entry in counted if entry.payment_date <= standing.clock.day]
