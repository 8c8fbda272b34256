"""What the timetable needs to know. All comes from schema `report`, which a reader may use."""

from datetime import date

import sqlalchemy as sa

from lifecycle.store.database import Database
from lifecycle.store.expressions import report_view

_runs = report_view("job_runs", "run_id", "job", "business_date", "status")
_holidays = report_view("holidays", "calendar", "holiday_date")


def last_done(db: Database) -> date | None:
    """The latest date that was fixed, settled and then valued.

    A job that was skipped counts, since a later date does its work.
    """
    run = _runs.c
    first_fixed = sa.func.min(run.run_id).filter(run.job == "fixings")
    last_settled = sa.func.max(run.run_id).filter(run.job == "settle")
    first_settled = sa.func.min(run.run_id).filter(run.job == "settle")
    last_valued = sa.func.max(run.run_id).filter(run.job == "value")
    query = (
        sa.select(run.business_date)
        .where(run.status.in_(["succeeded", "skipped"]))
        .group_by(run.business_date)
        .having(first_fixed < last_settled, first_settled < last_valued)
        .order_by(run.business_date.desc())
        .limit(1)
    )
    day: date | None = db.value(query)
    return day


def holidays(db: Database, calendar: str) -> list[date]:
    return db.column(sa.select(_holidays.c.holiday_date).where(_holidays.c.calendar == calendar))


def calendars(db: Database) -> list[str]:
    """The names of those that have holidays."""
    return db.column(sa.select(_holidays.c.calendar).distinct())
