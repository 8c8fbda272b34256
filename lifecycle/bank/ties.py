"""Ties a bank's transfer to a payment, and moves the payment. Use it under `Database.writing`."""

from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from lifecycle.bank import payments
from lifecycle.domain.bank_records import BankEntry, Effect, Match, Transfer
from lifecycle.domain.events import EntryMatched
from lifecycle.errors import LifecycleError
from lifecycle.store import bank, journal, payment_steps
from lifecycle.store.bank import Tie
from lifecycle.store.database import Database
from lifecycle.store.payment_steps import Movement
from lifecycle.store.payments import Payment


class Item(NamedTuple):
    """One transfer of an entry."""

    entry_id: int
    part: int
    entry: BankEntry
    transfer: Transfer
    amount: Decimal  # what is not yet tied to a payment

    @property
    def subject(self) -> str:
        part = f" part {self.part}" if len(self.entry.transfers) > 1 else ""
        return f"entry {self.entry_id}{part}"


class Progress(NamedTuple):
    """How far a payment has got. Amounts are signed like it."""

    payment: Payment
    left: Decimal
    by_hand: list[Movement]
    unconfirmed: Decimal  # marked by hand, and on no statement yet
    to_come_back: Decimal  # moved before the bank recalled it, with no return on a statement yet

    @property
    def paid(self) -> Decimal:
        return self.payment.amount - self.left

    @property
    def is_unreleased(self) -> bool:
        return self.payment.status == "due" and self.payment.amount < 0


def total(records: Iterable[Tie | Movement | Item | Payment]) -> Decimal:
    return sum((each.amount for each in records), Decimal(0))


def untied(entries: dict[int, BankEntry], ties: Iterable[Tie]) -> list[Item]:
    """In the order that the money moved."""
    by_entry: dict[int, list[Tie]] = defaultdict(list)
    for tie in ties:
        by_entry[tie.entry_id] += [] if tie.lapsed else [tie]
    items = []
    for entry_id, entry in entries.items():
        if by_entry[entry_id] and total(by_entry[entry_id]) == entry.amount:
            continue  # perhaps as a whole, before its parts were known
        for part, transfer in enumerate(entry.transfers, 1):
            if left := transfer.amount - total(t for t in by_entry[entry_id] if t.part == part):
                items.append(Item(entry_id, part, entry, transfer, left))
    return sorted(items, key=lambda item: (item.entry.value_date, item.entry_id))


def progress(db: Database, payment_id: int) -> Progress:
    payment = payments.known(db, payment_id)
    moved = payment_steps.standing_movements(db, payment_id)
    ties = [tie for tie in bank.ties(db, payment_id) if not tie.lapsed]
    by_hand = [each for each in moved if each.entry_id is None]
    current = [
        tie
        for tie in ties
        if moved and tie.sequence > moved[0].sequence and tie.effect in ("paid", "confirmed")
    ]
    unconfirmed = total(by_hand) - total(tie for tie in current if tie.effect == "confirmed")
    left = payment.amount - total(moved)
    return Progress(payment, left, by_hand, unconfirmed, total(ties) - total(current))


def record(
    db: Database, item: Item, payment_id: int, amount: Decimal, effect: Effect, reason: str | None
) -> None:
    match = Match(item.entry_id, item.part, payment_id, amount, effect)
    bank.add_match(db, match, journal.append(db, EntryMatched(match=match), None, reason))


def pay(db: Database, item: Item, now: Progress, confirmed: Decimal, reason: str | None) -> None:
    """`confirmed` is the part that was marked by hand already, and must not count twice."""
    payment_id, entry = now.payment.payment_id, item.entry
    if confirmed:
        record(db, item, payment_id, confirmed, "confirmed", reason)
    if new := min(item.amount - confirmed, now.left, key=abs):
        payments.record_paid(
            db, payment_id, abs(new), entry.value_date, entry.reference, reason, item.entry_id
        )
        record(db, item, payment_id, new, "paid", reason)


def take_back(db: Database, item: Item, payment_id: int, recall: bool, reason: str | None) -> None:
    record(db, item, payment_id, item.amount, "returned", reason)
    if recall:
        why = item.transfer.return_reason or "no reason given"
        hold = f"it came back in {item.subject}: {why}"
        now = progress(db, payment_id)
        if (short := abs(now.paid or now.payment.amount) - abs(item.amount)) > 0:
            hold += f". {item.entry.currency} {short:,} did not come back, so ask who has that"
        payments.recall(db, payment_id, reason, hold)


def by_hand(db: Database, item: Item, payment_id: int, reason: str | None) -> str:
    """As much of it as the payment can take. Gives what was done."""
    now = progress(db, payment_id)
    payment = now.payment
    if payment.currency != item.entry.currency:
        raise LifecycleError(
            f"{item.subject} is in {item.entry.currency}, and payment {payment_id} in "
            f"{payment.currency}; use `lifecycle payment paid`, and waive any break"
        )
    if item.amount * payment.amount < 0:
        if payment.status == "due" and not now.to_come_back:
            raise LifecycleError(
                f"{item.subject} goes the other way from payment {payment_id}, of which nothing "
                "was paid that could come back; see `lifecycle payment list`"
            )
        take_back(db, item, payment_id, not now.to_come_back, reason)
        return f"Bank {item.subject} is the return of payment {payment_id}."
    if not (now.left or now.unconfirmed):
        raise LifecycleError(
            f"other entries have paid all of payment {payment_id}; if they are the wrong ones, "
            "`lifecycle payment recall` unties them"
        )
    confirmed = min(item.amount, now.unconfirmed, key=abs)
    pay(db, item, now, confirmed, reason)
    done = f"Bank {item.subject} is tied to payment {payment_id}, which is "
    done += f"{payments.known(db, payment_id).status.replace('_', ' ')}."
    over = abs(item.amount) - abs(now.left + now.unconfirmed)
    return f"{done} {payment.currency} {over:,} of the entry is left over." if over > 0 else done
