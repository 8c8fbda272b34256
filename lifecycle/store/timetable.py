"""What the timetable needs to know. All comes from schema `report`, which a reader may use."""

from datetime import date

import sqlalchemy as sa

from lifecycle.store.database import Database
from lifecycle.store.expressions import report_view

_runs = report_view("job_runs", "job", "business_date", "status")
_holidays = report_view("holidays", "calendar", "holiday_date")


def last_valued(db: Database) -> date | None:
    query = sa.select(sa.func.max(_runs.c.business_date)).where(
        _runs.c.job == "value", _runs.c.status == "succeeded"
    )
    day: date | None = db.value(query)
    return day


def holidays(db: Database, calendar: str) -> list[date]:
    return db.column(sa.select(_holidays.c.holiday_date).where(_holidays.c.calendar == calendar))


def calendars(db: Database) -> list[str]:
    """The names of those that have holidays."""
    return db.column(sa.select(_holidays.c.calendar).distinct())
