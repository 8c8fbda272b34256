"""Finds the payments that a bank's transfer names, or looks like."""

import re
from collections import defaultdict
from datetime import date, timedelta
from decimal import Decimal

from lifecycle.bank import xml_tree
from lifecycle.bank.accounts import Accounts
from lifecycle.bank.ties import Item
from lifecycle.domain.bank_records import BankEntry
from lifecycle.domain.parties import payment_ids_in
from lifecycle.domain.reference import name_key
from lifecycle.store import bank, payment_steps, payments, reference
from lifecycle.store.database import Database
from lifecycle.store.payment_steps import Sent
from lifecycle.store.payments import Payment

NEAR = timedelta(days=5)
# How our references and end-to-end ids start, whatever a bank puts between the characters.
_MAY_QUOTE = "L[^A-Z]*C[^A-Z]*[0-9]"


def releases_in(db: Database, message_id: str | None, batch_id: str | None) -> list[Sent]:
    """Those of a payment file, or of one batch of it. A batch's id starts with its file's."""
    sent = payment_steps.sent_in(db, message_id) if message_id else []
    if batch_id and not sent:
        sent = payment_steps.sent_in(db, batch_id.rpartition("-")[0])
    file = payment_steps.file(db, sent[0].file_id) if sent and batch_id else None
    if file is None:
        return sent
    members = {
        each
        for batch in xml_tree.parse(file.content.encode()).iter("PmtInf")
        if xml_tree.text(batch, "PmtInfId") == batch_id
        for each in xml_tree.texts(batch, ".//EndToEndId")
    }
    return [each for each in sent if each.end_to_end_id in members]


class Candidates:
    """The payments as they were when it was made, so ask again how far one has got."""

    def __init__(self, db: Database) -> None:
        self._db, details = db, reference.current(db)
        self.ours, self.theirs = Accounts(details, "entity"), Accounts(details, "counterparty")
        self.payments = {each.payment_id: each for each in payments.every(db) if each.amount}
        self._sent = {each.end_to_end_id: each for each in payment_steps.every_sent(db)}
        self._by_date: dict[date, list[Payment]] = defaultdict(list)
        self._by_size: dict[Decimal, list[Payment]] = defaultdict(list)
        for payment in self.payments.values():
            self._by_date[payment.payment_date].append(payment)
            self._by_size[abs(payment.amount)].append(payment)
        for each in payment_steps.open_payments(db):
            if each.left != each.amount:
                self._by_size[abs(each.left)].append(self.payments[each.payment_id])

    def entries(self) -> dict[int, BankEntry]:
        """Those that could name or look like a payment. Most of a statement is other business."""
        known = [each for each in bank.other_accounts(self._db) if self.theirs.holders(each)]
        return bank.entries_to_match(self._db, _MAY_QUOTE, self._by_size.keys(), known)

    def is_on_its_account(self, item: Item, payment: Payment) -> bool:
        return name_key(payment.entity) in self.ours.holders(item.entry.account)

    def is_with_its_counterparty(self, item: Item, payment: Payment) -> bool:
        theirs = self.theirs.holders(item.transfer.other_account)
        return name_key(payment.counterparty) in theirs

    def releases_named(self, item: Item) -> list[Sent]:
        transfer = item.transfer
        words = re.findall(r"[A-Z0-9]+", f"{transfer.end_to_end_id} {transfer.text}".upper())
        named = [self._sent[word] for word in dict.fromkeys(words) if word in self._sent]
        if named or transfer.end_to_end_id or not (transfer.message_id or transfer.batch_id):
            return named
        batch = releases_in(self._db, transfer.message_id, transfer.batch_id)
        batch = [each for each in batch if each.payment_id in self.payments]
        alone = [s for s in batch if abs(self.payments[s.payment_id].amount) == abs(item.amount)]
        return alone if len(alone) == 1 else [each for each in batch if each.stands]

    def quoted(self, item: Item) -> list[int]:
        """By our reference; or, with the very amount, by the one that a person gave it."""
        transfer = item.transfer
        ids = payment_ids_in(f"{transfer.end_to_end_id or ''} {transfer.text}")
        if ours := [each for each in ids if each in self.payments]:
            return ours
        words = {item.entry.reference, transfer.end_to_end_id, *re.split(r"[\s/]", transfer.text)}
        given = [
            each.payment_id
            for each in self._by_size.get(abs(item.amount), [])
            if each.bank_reference and each.bank_reference in words
            if each.currency == item.entry.currency and self._was_referenced_by_hand(each)
        ]
        return given if len(given) == 1 else []

    def _was_referenced_by_hand(self, payment: Payment) -> bool:
        """Otherwise the reference is another entry's, and banks repeat theirs."""
        moved = payment_steps.standing_movements(self._db, payment.payment_id)
        return all(each.entry_id is None for each in moved)

    def alike(self, item: Item) -> list[Payment]:
        """Those that share two of three with it: amount, date and the counterparty's account."""
        day, span = item.entry.value_date.toordinal(), NEAR.days
        days = range(max(day - span, 1), min(day + span, date.max.toordinal()) + 1)
        near = [each for n in days for each in self._by_date.get(date.fromordinal(n), [])]
        sized = self._by_size.get(abs(item.amount), [])
        found = {each for each in (*near, *sized) if self.is_with_its_counterparty(item, each)}
        found |= {each for each in sized if is_near(item, each.payment_date)}
        return sorted(
            each
            for each in found
            if each.currency == item.entry.currency and self.is_on_its_account(item, each)
        )


def is_near(item: Item, day: date) -> bool:
    return abs(item.entry.value_date - day) <= NEAR
