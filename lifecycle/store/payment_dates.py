"""The dates on which payments with a counterparty fall."""

from datetime import date

from sqlalchemy import select

from lifecycle.store.database import Database
from lifecycle.store.tables import payments


def between(db: Database, counterparty: str, first: date, last: date) -> list[date]:
    due = payments.c.payment_date
    theirs = payments.c.counterparty == counterparty, payments.c.status != "void"
    query = select(due).where(*theirs, due.between(first, last))
    return db.column(query.distinct().order_by(due))
