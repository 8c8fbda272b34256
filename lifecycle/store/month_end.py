"""A month's reported figures, summed from the `report` views."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import func, select

from lifecycle.store.attention import OpenBreak
from lifecycle.store.database import Database
from lifecycle.store.expressions import Expression, report_view
from lifecycle.store.tables import events, ledger_lines


class ValuedDate(NamedTuple):
    valuation_date: date
    closed: bool
    restated: bool
    pruned: bool
    stale: bool


class Values(NamedTuple):
    entity: str
    book: str
    counterparty: str
    currency: str
    opening_npv: Decimal
    realised: Decimal
    closing_npv: Decimal
    reporting_total: Decimal | None  # None where an exchange rate is missing


class Causes(NamedTuple):
    entity: str
    book: str
    currency: str
    new_trade: Decimal
    amendment: Decimal
    correction: Decimal
    price: Decimal
    fx: Decimal
    vol: Decimal
    rates: Decimal
    carry: Decimal
    unexplained: Decimal
    restatement: Decimal
    total: Decimal
    opening: Decimal


class Account(NamedTuple):
    entity: str
    currency: str
    account: str
    code: str | None
    brought_forward: Decimal
    debits: Decimal
    credits: Decimal
    carried_forward: Decimal


class Posting(NamedTuple):
    entry_id: int
    entry_date: date
    entity: str
    book: str
    counterparty: str
    currency: str
    account: str
    code: str | None
    amount: Decimal


class Reposted(NamedTuple):
    currency: str
    account: str
    amount: Decimal


class Overdue(NamedTuple):
    counterparty: str
    entity: str
    payment_id: int
    payment_date: date
    currency: str
    amount: Decimal
    overdue: Decimal
    days_overdue: int


def _sum(column: Expression, *only: Expression) -> Expression:
    return func.coalesce(func.sum(column).filter(sa.and_(sa.true(), *only)), 0)


def dates_up_to(db: Database, last: date) -> list[ValuedDate]:
    valued = report_view("valuation_dates", "valuation_date", "closed", "restated", "pruned")
    day, stale = valued.c.valuation_date, report_view("stale_dates", "valuation_date")
    query = select(valued, day.in_(select(stale)).label("stale"))
    return db.records(ValuedDate, query.where(day <= last).order_by(day))


def values(db: Database, month: str) -> list[Values]:
    monthly = report_view("monthly", "month", *Values._fields).c
    keys = monthly.entity, monthly.book, monthly.counterparty, monthly.currency
    sums = (_sum(monthly[x]).label(x) for x in ("opening_npv", "realised", "closing_npv"))
    converted = monthly.reporting_total
    whole = sa.case((func.every(converted.is_not(None)), func.sum(converted)))
    query = select(*keys, *sums, whole.label("reporting_total")).where(monthly.month == month)
    return db.records(Values, query.group_by(*keys).order_by(*keys))


def causes(db: Database, first: date, last: date) -> list[Causes]:
    pnl = report_view("pnl_as_reported", "valuation_date", *Causes._fields).c
    keys = {name: pnl[name] for name in ("entity", "book", "currency")}
    sums = (_sum(pnl[name]).label(name) for name in Causes._fields if name not in keys)
    query = select(*keys.values(), *sums).where(pnl.valuation_date.between(first, last))
    return db.records(Causes, query.group_by(*keys.values()).order_by(*keys.values()))


def accounts(db: Database, first: date, last: date) -> list[Account]:
    line = report_view("ledger", *Posting._fields).c
    keys, within = (line.entity, line.currency, line.account, line.code), line.entry_date >= first
    query = select(
        *keys,
        _sum(line.amount, ~within).label("brought_forward"),
        _sum(line.amount, within, line.amount > 0).label("debits"),
        _sum(-line.amount, within, line.amount < 0).label("credits"),
        _sum(line.amount).label("carried_forward"),
    )
    return db.records(Account, query.where(line.entry_date <= last).group_by(*keys).order_by(*keys))


def postings(db: Database, first: date, last: date) -> list[Posting]:
    ledger = report_view("ledger", *Posting._fields)
    query = select(ledger).where(ledger.c.entry_date.between(first, last))
    return db.records(Posting, query.order_by(ledger.c.entry_id, ledger.c.amount.desc()))


def reposted(db: Database, day: date) -> list[Reposted]:
    """How far the balances of a date have moved since it was first signed off."""
    line, signs = ledger_lines.c, (events.c.kind == "close", events.c.business_date == day)
    first = select(func.min(events.c.sequence)).where(*signs).scalar_subquery()
    query = select(line.currency, line.account, func.sum(line.amount).label("amount"))
    query = query.where(line.entry_date <= day, line.sequence > first)
    return db.records(Reposted, query.group_by(line.currency, line.account))


def overdue(db: Database, day: date) -> list[Overdue]:
    """As `report.ageing`, but on any day: what was paid later was still owed then."""
    shown = ("counterparty", "entity", "payment_id", "payment_date", "currency", "amount")
    payments = report_view("payments", *shown)
    payment, moved = payments.c, report_view("movements", "payment_id", "value_date", "amount").c
    paid = (
        select(moved.payment_id, func.sum(moved.amount).label("amount"))
        .where(moved.value_date <= day)
        .group_by(moved.payment_id)
        .subquery()
    )
    left = payment.amount - func.coalesce(paid.c.amount, 0)
    days = sa.cast(day, sa.Date).op("-")(payment.payment_date).cast(sa.Integer)
    query = (
        select(payments, left.label("overdue"), days.label("days_overdue"))
        .outerjoin_from(payments, paid, paid.c.payment_id == payment.payment_id)
        .where(payment.payment_date <= day, left != 0)
    )
    return db.records(Overdue, query.order_by(payment.payment_date, payment.payment_id))


def open_breaks(db: Database) -> list[OpenBreak]:
    breaks = report_view("breaks", "status", *OpenBreak._fields).c
    query = select(*(breaks[name] for name in OpenBreak._fields)).where(breaks.status == "open")
    return db.records(OpenBreak, query.order_by(breaks.break_id))


def estimated(db: Database, day: date, is_signed_off: bool) -> list[str]:
    name = "valuations_as_reported" if is_signed_off else "valuations"
    value = report_view(name, "trade_id", "valuation_date", "quality").c
    query = select(value.trade_id).where(value.valuation_date == day, value.quality != "firm")
    return db.column(query.order_by(value.trade_id))
