"""Payments: settlements netted by account and date, and how far each has got."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import ARRAY, Numeric, func, select, update

from lifecycle.domain.dates import LATEST
from lifecycle.domain.entries import Account
from lifecycle.domain.rounding import EXACT
from lifecycle.store.database import Database
from lifecycle.store.expressions import among, any_size, dates, integers, stands, texts, unnested
from lifecycle.store.tables import payments, settlements

_IS_DUE = payments.c.status == "due"
_EXISTS = payments.c.status != "void"


class Payment(NamedTuple):
    payment_id: int
    entity: str
    counterparty: str
    currency: str
    payment_date: date
    amount: Decimal
    status: str
    bank_reference: str | None


class Netted(NamedTuple):
    """What a payment's settlements come to."""

    payment_id: int
    currency: str
    payment_date: date | None  # None if they disagree
    amount: Decimal


class NettingSet(NamedTuple):
    """What goes into one payment."""

    payment_date: date
    account: Account
    trade_key: int  # 0 where it nets all trades


def find(db: Database, payment_id: int) -> Payment | None:
    return db.record(
        Payment, select(payments).where(payments.c.payment_id == any_size(payment_id), _EXISTS)
    )


def every(db: Database) -> list[Payment]:
    return db.records(Payment, select(payments).where(_EXISTS))


def on_date(db: Database, counterparty: str, day: date) -> list[Payment]:
    own = payments.c.counterparty == counterparty, payments.c.payment_date == day, _EXISTS
    return db.records(Payment, select(payments).where(*own).order_by(payments.c.payment_id))


def nearest_dates(db: Database, counterparty: str, day: date, most: int) -> list[date]:
    due = payments.c.payment_date
    theirs = select(due).where(payments.c.counterparty == counterparty, _EXISTS).group_by(due)
    return sorted(db.column(theirs.order_by(func.abs(due - day)).limit(most)))


def due_by(db: Database, day: date, counterparty: str | None) -> list[int]:
    query = select(payments.c.payment_id).order_by(payments.c.payment_id)
    query = query.where(_IS_DUE, payments.c.amount != 0, payments.c.payment_date <= day)
    return db.column(
        query.where(payments.c.counterparty == counterparty) if counterparty else query
    )


def _store(db: Database, payment: Payment, **stamps: object) -> None:
    own = update(payments).where(payments.c.payment_id == payment.payment_id)
    db.execute(own.values(status=payment.status, bank_reference=payment.bank_reference, **stamps))


def mark_released(db: Database, payment: Payment, sequence: int) -> None:
    _store(db, payment, released_by=sequence)


def mark_paid(db: Database, payment: Payment, sequence: int) -> None:
    """In part or in whole, as its status says."""
    _store(db, payment, paid_by=func.coalesce(payments.c.paid_by, sequence))


def mark_due(db: Database, payment: Payment) -> None:
    """It keeps its number, and takes in any other payment that is due on its account and date."""
    own = db.row(select(payments).where(payments.c.payment_id == payment.payment_id))
    key = (*Account._fields, "payment_date", "trade_key")
    other = update(payments).where(_IS_DUE, *(payments.c[k] == getattr(own, k) for k in key))
    ids = db.column(other.values(status="void", amount=0).returning(payments.c.payment_id))
    _store(db, payment, released_by=None, paid_by=None)
    net_again(db, ids, by_trade=own.trade_key != 0)


def due_in_place_of(db: Database, payment_id: int) -> list[int]:
    """The payment itself if it is due, or those that it has been netted into."""
    was, key = payments.alias(), (*Account._fields, "payment_date")
    same_cash = (was.c.status == "void") & sa.and_(*(was.c[k] == payments.c[k] for k in key))
    query = select(payments.c.payment_id).where(_IS_DUE, was.c.payment_id == payment_id)
    return db.column(query.where(same_cash | (was.c.payment_id == payments.c.payment_id)))


def settled_amount(db: Database, payment_id: int) -> Decimal:
    """What a payment's settlements come to."""
    own = settlements.c.payment_id == payment_id, stands(settlements, LATEST)
    return db.value(select(func.sum(settlements.c.amount)).where(*own)) or Decimal(0)


def netted_afresh(db: Database) -> list[Netted]:
    s = settlements.c
    first, last = func.min(s.payment_date), func.max(s.payment_date)
    query = select(
        s.payment_id,
        func.min(s.currency).label("currency"),
        sa.case((first == last, first)).label("payment_date"),
        func.sum(s.amount).label("amount"),
    )
    return db.records(Netted, query.where(stands(settlements, LATEST)).group_by(s.payment_id))


class Netting:
    """Each entry joins the payment that is still due for its account and date, or starts one."""

    def __init__(self, db: Database) -> None:
        self._db, self._first = db, db.next_id(payments.c.payment_id)
        self._opened: list[NettingSet] = []
        self._due: dict[NettingSet, int] = {}
        self._days: set[date] = set()

    def look_up(self, days: Collection[date]) -> None:
        """Reads the payments that are due on these days. Call it before asking for any of them."""
        unread = among(payments.c.payment_date, dates(set(days) - self._days))
        for p in self._db.rows(select(payments).where(_IS_DUE, unread)):
            account = Account(p.entity, p.counterparty, p.currency)
            self._due[NettingSet(p.payment_date, account, p.trade_key)] = p.payment_id
        self._days.update(days)

    def payment(self, netted: NettingSet) -> int:
        if netted not in self._due:
            self._due[netted] = self._first + len(self._opened)
            self._opened.append(netted)
        return self._due[netted]

    def save(self, added: Mapping[int, Decimal]) -> None:
        """`added` has the sum of each payment's new entries."""
        if not added:
            return
        self._db.copy(
            payments,
            ("payment_id", "payment_date", *Account._fields, "trade_key", "amount"),
            (
                (n, new.payment_date, *new.account, new.trade_key, added[n])
                for n, new in enumerate(self._opened, self._first)
            ),
        )
        if grown := {n: amount for n, amount in added.items() if n < self._first}:
            amounts = texts(map(str, grown.values())).cast(ARRAY(Numeric))
            more = unnested(payment_id=integers(grown), amount=amounts)
            self._db.execute(
                update(payments)
                .where(payments.c.payment_id == more.c.payment_id)
                .values(amount=payments.c.amount + more.c.amount)
            )


def released_from_runs(db: Database, sequences: Collection[int]) -> list[Payment]:
    """The payments past `due` that hold a settlement of one of these runs."""
    holding = select(settlements.c.payment_id).where(settlements.c.sequence.in_(sequences))
    query = select(payments).where(payments.c.payment_id.in_(holding), ~_IS_DUE, _EXISTS)
    return db.records(Payment, query.order_by(payments.c.payment_id))


def has_released(db: Database, trade_key: int) -> bool:
    """Whether any cash of a trade has been released."""
    own = settlements.c.trade_key == trade_key, settlements.c.payment_id == payments.c.payment_id
    return db.exists(*own, ~_IS_DUE, _EXISTS)


def take_out_runs(db: Database, sequences: Collection[int]) -> None:
    """Totals the payments again, once these runs have been voided."""
    s = settlements.c
    left = select(func.sum(s.amount)).where(s.payment_id == payments.c.payment_id)
    amount = left.where(stands(settlements, LATEST)).scalar_subquery()
    holding = select(s.payment_id).where(s.sequence.in_(sequences)).correlate(None)
    db.execute(
        update(payments)
        .where(payments.c.payment_id.in_(holding), _IS_DUE)
        .values(
            amount=func.coalesce(amount, 0),
            status=sa.case((amount.is_(None), "void"), else_=payments.c.status),
        )
    )


def rename(db: Database, old: str, new: str, by_trade: bool) -> None:
    """Unreleased payments are netted again where they meet, or where netting now differs."""
    other, key = payments.alias(), ("payment_date", "entity", "currency", "trade_key")
    meets = sa.exists().where(other.c.counterparty == new, other.c.status == "due")
    meets = meets.where(other.c.payment_id != payments.c.payment_id)
    meets = meets.where(*(other.c[name] == payments.c[name] for name in key))
    theirs = update(payments).where(payments.c.counterparty == old)
    dissolved = theirs.where(_IS_DUE, meets | ((payments.c.trade_key != 0) != by_trade))
    ids = db.column(dissolved.values(status="void", amount=0).returning(payments.c.payment_id))
    db.execute(theirs.values(counterparty=new))
    net_again(db, ids, by_trade)


def net_again(db: Database, void_ids: Collection[int], by_trade: bool) -> None:
    """Moves the settlements of payments just made void into those that are due."""
    s, standing = settlements.c, stands(settlements, LATEST)
    account = payments.c[Account._fields]
    shares = db.rows(
        select(payments.c.payment_id, payments.c.payment_date, *account, s.trade_key)
        .add_columns(func.sum(s.amount).label("amount"))
        .join(settlements, s.payment_id == payments.c.payment_id)
        .where(among(payments.c.payment_id, integers(void_ids)), standing)
        .group_by(payments.c.payment_id, s.trade_key)
        .order_by(payments.c.payment_id, s.trade_key)
    )
    netting, targets = Netting(db), []
    netting.look_up({share.payment_date for share in shares})
    added: dict[int, Decimal] = defaultdict(Decimal)
    for share in shares:
        own = Account(share.entity, share.counterparty, share.currency)
        target = netting.payment(NettingSet(share.payment_date, own, share.trade_key * by_trade))
        added[target] = EXACT.add(added[target], share.amount)
        targets.append(target)
    netting.save(added)
    moves = unnested(
        old=integers(share.payment_id for share in shares),
        trade_key=integers(share.trade_key for share in shares),
        new=integers(targets),
    )
    moved = s.payment_id == moves.c.old, s.trade_key == moves.c.trade_key, standing
    db.execute(update(settlements).where(*moved).values(payment_id=moves.c.new))
