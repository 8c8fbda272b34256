"""Finds swaptions by their exercise dates, without reading their terms."""

from datetime import date, timedelta
from typing import NamedTuple

from sqlalchemy import select

from lifecycle.domain.dates import LATEST
from lifecycle.store.database import Database
from lifecycle.store.expressions import in_force, report_view
from lifecycle.store.tables import trade_versions

version = trade_versions.c
NOTICE = timedelta(days=7)  # how long before an exercise date people are told


class Swaption(NamedTuple):
    """In its latest version."""

    trade_key: int
    sequence: int
    valid_from: date
    exercise_date: date


class ComingExercise(NamedTuple):
    trade_id: str
    day: date

    @property
    def message(self) -> str:
        return (
            f"Swaption {self.trade_id} has its exercise date on {self.day}. Record the decision "
            "with `lifecycle trade exercise` or `lifecycle trade expire`."
        )


def with_status(db: Database, status: str) -> list[Swaption]:
    query = select(*trade_versions.c[Swaption._fields]).order_by(version.trade_key)
    own = version.exercise_date.is_not(None), version.status == status
    return db.records(Swaption, query.where(*own, in_force(trade_versions, LATEST)))


def coming(db: Database) -> list[ComingExercise]:
    """Soon after the latest valuation. It reads only schema `report`, as a monitor may."""
    upcoming = report_view("upcoming", "date", "kind", "subject").c
    valued = report_view("valuation_dates", "valuation_date").c.valuation_date
    if not (latest := db.column(select(valued).order_by(valued.desc()).limit(1))):
        return []
    query = select(upcoming.subject.label("trade_id"), upcoming.date.label("day"))
    query = query.where(upcoming.kind == "exercise", upcoming.date <= latest[0] + NOTICE)
    return db.records(ComingExercise, query.order_by(upcoming.date, upcoming.subject))
