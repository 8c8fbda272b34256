"""What has happened to payments: approvals, releases and their files, movements and recalls."""

import hashlib
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import BigInteger, func, insert, select

from lifecycle.domain.dates import LATEST
from lifecycle.store.database import Database
from lifecycle.store.expressions import Condition, any_size, stands
from lifecycle.store.tables import (
    approvals,
    events,
    movements,
    payment_files,
    payments,
    recalled_settlements,
    recalls,
    releases,
    settlements,
)


class Approval(NamedTuple):
    sequence: int
    payment_id: int
    amount: Decimal
    accounts: str


class Release(NamedTuple):
    sequence: int
    payment_id: int
    end_to_end_id: str
    file_id: int | None


class Movement(NamedTuple):
    sequence: int
    payment_id: int
    amount: Decimal  # signed like its payment
    value_date: date
    entry_id: int | None


class Recall(NamedTuple):
    sequence: int
    payment_id: int


class PaymentFile(NamedTuple):
    file_id: int
    message_id: str
    content: str

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.content.encode()).hexdigest()


class RecalledAmount(NamedTuple):
    recalled_by: int
    amount: Decimal


class Sent(NamedTuple):
    """A release, as a bank would name it."""

    payment_id: int
    end_to_end_id: str
    file_id: int | None
    message_id: str | None
    stands: bool  # False once it has been recalled
    status: str  # of the payment, now


class OpenPayment(NamedTuple):
    payment_id: int
    entity: str
    counterparty: str
    currency: str
    payment_date: date
    amount: Decimal
    status: str
    bank_reference: str | None
    left: Decimal  # to pay, signed like the amount


class Deferred(NamedTuple):
    """A slot's adjustments that got another date because its payment had been released."""

    trade_key: int
    slot: int
    entity: str
    counterparty: str
    currency: str
    payment_date: date
    recalled_date: date
    amount: Decimal


Step = Approval | Release | Movement | Recall | PaymentFile
_TABLES: dict[type[Step], sa.Table] = {
    Approval: approvals,
    Release: releases,
    Movement: movements,
    Recall: recalls,
    PaymentFile: payment_files,
}


def add(db: Database, step: Step) -> None:
    db.execute(insert(_TABLES[type(step)]).values(step._asdict()))


def every(db: Database, kind: type[Step]) -> list[Step]:
    return db.records(kind, select(_TABLES[kind]))


def _not_recalled(steps: sa.Table) -> Condition:
    later = recalls.c.payment_id == steps.c.payment_id, recalls.c.sequence > steps.c.sequence
    return ~sa.exists().where(*later).correlate(steps)


def standing_approvals(db: Database, payment_id: int) -> list[Approval]:
    own = approvals.c.payment_id == payment_id, _not_recalled(approvals)
    return db.records(Approval, select(approvals).where(*own))


def standing_movements(db: Database, payment_id: int) -> list[Movement]:
    own = movements.c.payment_id == payment_id, _not_recalled(movements)
    return db.records(Movement, select(movements).where(*own).order_by(movements.c.sequence))


def open_payments(db: Database) -> list[OpenPayment]:
    """Those with something left to pay, released or not."""
    paid = select(func.coalesce(func.sum(movements.c.amount), 0))
    paid = paid.where(movements.c.payment_id == payments.c.payment_id, _not_recalled(movements))
    query = select(payments, (payments.c.amount - paid.scalar_subquery()).label("left"))
    query = query.where(payments.c.status != "paid", payments.c.amount != 0)
    return db.records(OpenPayment, query.order_by(payments.c.payment_id))


def _sent(db: Database, *conditions: Condition) -> list[Sent]:
    return db.records(
        Sent,
        select(releases, payment_files.c.message_id, payments.c.status)
        .add_columns(_not_recalled(releases).label("stands"))
        .join_from(releases, payments, payments.c.payment_id == releases.c.payment_id)
        .outerjoin(payment_files, payment_files.c.file_id == releases.c.file_id)
        .where(*conditions)
        .order_by(releases.c.sequence),
    )


def by_end_to_end_id(db: Database, end_to_end_id: str) -> Sent | None:
    return next(iter(_sent(db, releases.c.end_to_end_id == end_to_end_id.upper())), None)


def every_sent(db: Database) -> list[Sent]:
    return _sent(db)


def sent_in(db: Database, message_id: str) -> list[Sent]:
    """The releases of one payment file."""
    return _sent(db, payment_files.c.message_id == message_id)


def releases_of(db: Database, payment_id: int) -> list[Sent]:
    return _sent(db, releases.c.payment_id == any_size(payment_id))


def file(db: Database, file_id: int | None) -> PaymentFile | None:
    """With no id, the latest."""
    query = select(payment_files).order_by(payment_files.c.file_id.desc()).limit(1)
    own = query.where(payment_files.c.file_id == file_id) if file_id else query
    return db.record(PaymentFile, own)


def every_file(db: Database) -> list[PaymentFile]:
    return db.records(PaymentFile, select(payment_files))


def file_with(db: Database, content: str) -> PaymentFile | None:
    return db.record(PaymentFile, select(payment_files).where(payment_files.c.content == content))


def add_recall(db: Database, recall: Recall) -> None:
    """Before the payment is due again, while it still says when it was released."""
    add(db, recall)
    spans = select(
        *settlements.c["trade_key", "slot", "number", "sequence"],
        sa.literal(recall.sequence, BigInteger).label("recalled_by"),
        func.coalesce(payments.c.released_by, payments.c.paid_by).label("released_by"),
    ).where(
        settlements.c.payment_id == payments.c.payment_id,
        payments.c.payment_id == recall.payment_id,
        stands(settlements, LATEST),
    )
    db.execute(insert(recalled_settlements).from_select(spans.selected_columns.keys(), spans))


def recalled_amounts(db: Database) -> list[RecalledAmount]:
    """What the settlements of each recall come to."""
    span = recalled_settlements.c
    query = select(span.recalled_by, func.sum(settlements.c.amount).label("amount"))
    query = query.where(*(span[key.name] == key for key in settlements.primary_key))
    return db.records(RecalledAmount, query.group_by(span.recalled_by))


def deferred(db: Database, recall: int | None) -> list[Deferred]:
    """What has yet to join the payment of one recall, or of any, while both are still due."""
    span, original, home = recalled_settlements.c, settlements.alias(), payments.alias()
    slots = select(span.trade_key, span.slot, span.released_by, span.recalled_by).distinct()
    slots = slots.add_columns(*home.c["entity", "counterparty", "currency", "payment_date"])
    slots = slots.where(
        *(span[key.name] == original.c[key.name] for key in settlements.primary_key)
    )
    slots = slots.where(home.c.payment_id == original.c.payment_id, home.c.status == "due")
    recalled = (slots.where(span.recalled_by == recall) if recall else slots).subquery().c

    s, account = settlements.c, ("entity", "counterparty", "currency")
    place = s.trade_key, s.slot, s.payment_date, *payments.c[account], recalled.recalled_by
    sums = (
        select(*place, recalled.payment_date.label("recalled_date"))
        .add_columns(func.sum(s.amount).label("amount"))
        .where(s.trade_key == recalled.trade_key, s.slot == recalled.slot, s.kind == "adjustment")
        .where(s.sequence.between(recalled.released_by, recalled.recalled_by))
        .where(s.payment_date != recalled.payment_date, stands(settlements, LATEST))
        .where(events.c.sequence == s.sequence, events.c.business_date < recalled.payment_date)
        .where(payments.c.payment_id == s.payment_id, payments.c.status == "due")
        .where(*(payments.c[name] == recalled[name] for name in account))
        .group_by(*place, recalled.payment_date)
        .subquery()
    )
    has_joined = sa.exists().where(
        *(s[name] == sums.c[name] for name in ("trade_key", "slot", "payment_date")),
        s.sequence > sums.c.recalled_by,
        s.amount == -sums.c.amount,
        stands(settlements, LATEST),
    )
    query = select(sums).where(sums.c.amount != 0, ~has_joined)
    return db.records(Deferred, query.order_by(*sums.c["trade_key", "slot", "payment_date"]))
