"""What waits for a person: breaks, runs, payments and alerts. All come from schema `report`."""

from collections.abc import Iterable
from datetime import date, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy import func
from sqlalchemy.dialects.postgresql import aggregate_order_by

from lifecycle.store.database import Database
from lifecycle.store.expressions import among, integers, report_view
from lifecycle.store.summaries import Excerpt, excerpt


class OpenBreak(NamedTuple):
    break_id: int
    business_date: date
    message: str


class UnfinishedRun(NamedTuple):
    job: str
    business_date: date
    status: str  # running, failed or died
    summary: str | None
    host: str


class ListedPayment(NamedTuple):
    payment_id: int
    payment_date: date
    entity: str
    counterparty: str
    trade_id: str | None
    currency: str
    amount: Decimal
    status: str
    bank_reference: str | None
    paid_amount: Decimal
    value_date: date | None


class Overdue(NamedTuple):
    """One counterparty's late payments in one currency."""

    counterparty: str
    currency: str
    payments: int
    to_receive: Decimal
    to_pay: Decimal
    days_overdue: int  # of the oldest


class PaymentInstruction(NamedTuple):
    payment_id: int
    entity: str
    counterparty: str
    currency: str
    payment_date: date
    amount: Decimal
    status: str
    bank_reference: str | None


class CashDue(NamedTuple):
    state: str  # overdue or due
    payment_date: date  # the earliest
    currency: str
    payments: int
    to_receive: Decimal
    to_pay: Decimal
    net: Decimal


class RecentAlerts(NamedTuple):
    kind: str
    number: int
    latest_message: str


breaks = report_view("breaks", "status", *OpenBreak._fields)
job_runs = report_view("job_runs", "run_id", *UnfinishedRun._fields)
payments = report_view("payments", *ListedPayment._fields)
ageing = report_view("ageing", "counterparty", "currency", "overdue", "days_overdue")
alerts = report_view("alerts", "raised_at", "kind", "message")
stale_dates = report_view("stale_dates", "valuation_date")

UNPAID = (payments.c.status != "paid") & (payments.c.amount != 0)


def open_breaks(db: Database, limit: int) -> Excerpt[OpenBreak]:
    query = sa.select(breaks).where(breaks.c.status == "open").order_by(breaks.c.break_id)
    return excerpt(db, OpenBreak, query, limit)


def unfinished_runs(db: Database, last_valued: date | None) -> list[UnfinishedRun]:
    """Those not made good by a later run of the job, for their date or the last one valued."""
    run, later = job_runs.c, job_runs.alias("later").c
    made_good = sa.exists().where(
        later.job == run.job,
        later.run_id > run.run_id,
        later.business_date >= func.least(run.business_date, last_valued),
    )
    return db.records(
        UnfinishedRun,
        sa.select(job_runs)
        .where(run.status.in_(("running", "failed", "died")), ~made_good)
        .order_by(run.run_id),
    )


def list_payments(
    db: Database, only_unpaid: bool, counterparty: str | None = None
) -> list[ListedPayment]:
    query = sa.select(payments).order_by(payments.c.payment_date, payments.c.payment_id)
    if counterparty:
        query = query.where(payments.c.counterparty == counterparty)
    return db.records(ListedPayment, query.where(UNPAID) if only_unpaid else query)


def payment_instructions(db: Database, payment_ids: Iterable[int]) -> list[PaymentInstruction]:
    return db.records(
        PaymentInstruction,
        sa.select(payments)
        .where(among(payments.c.payment_id, integers(payment_ids)))
        .order_by(payments.c.payment_id),
    )


def _cash_due(day: date) -> sa.Select[*tuple[Any, ...]]:
    """Unpaid payments, totalled by currency and by whether they are overdue on a day."""
    payment = payments.c
    left = payment.amount - payment.paid_amount
    state = sa.case((payment.payment_date < day, "overdue"), else_="due").label("state")
    return (
        sa.select(
            state,
            func.min(payment.payment_date).label("payment_date"),
            payment.currency,
            func.count().label("payments"),
            func.sum(func.greatest(left, 0)).label("to_receive"),
            (-func.sum(func.least(left, 0))).label("to_pay"),
            func.sum(left).label("net"),
        )
        .where(UNPAID)
        .group_by(state, payment.currency)
        .order_by(state.desc())
    )


def cash_due_by_date(db: Database, day: date, limit: int) -> Excerpt[CashDue]:
    """For each currency, all that is overdue in one row, and then a row for each date."""
    payment = payments.c
    query = (
        _cash_due(day)
        .group_by(sa.case((payment.payment_date >= day, payment.payment_date)))
        .order_by(func.min(payment.payment_date), payment.currency)
    )
    return excerpt(db, CashDue, query, limit)


def cash_due_within(db: Database, day: date, days_ahead: int) -> list[CashDue]:
    """For each currency, what is overdue and what is due soon."""
    soon = payments.c.payment_date <= day + timedelta(days_ahead)
    return db.records(CashDue, _cash_due(day).where(soon).order_by(payments.c.currency))


def overdue_by_counterparty(db: Database, limit: int) -> Excerpt[Overdue]:
    """As of the latest run, the longest overdue first."""
    late = ageing.c
    query = (
        sa.select(
            late.counterparty,
            late.currency,
            func.count().label("payments"),
            func.sum(func.greatest(late.overdue, 0)).label("to_receive"),
            (-func.sum(func.least(late.overdue, 0))).label("to_pay"),
            func.max(late.days_overdue).label("days_overdue"),
        )
        .group_by(late.counterparty, late.currency)
        .order_by(func.max(late.days_overdue).desc(), late.counterparty, late.currency)
    )
    return excerpt(db, Overdue, query, limit)


def alerts_of_last_day(db: Database) -> list[RecentAlerts]:
    alert = alerts.c
    latest_first = func.array_agg(aggregate_order_by(alert.message, alert.raised_at.desc()))
    return db.records(
        RecentAlerts,
        sa.select(alert.kind, func.count().label("number"), latest_first[1].label("latest_message"))
        .where(alert.raised_at > func.now() - timedelta(days=1))
        .group_by(alert.kind)
        .order_by(alert.kind),
    )


def dates_with_changed_inputs(db: Database) -> list[date]:
    """Latest first."""
    return db.column(sa.select(stale_dates).order_by(stale_dates.c.valuation_date.desc()))
