"""Which dates are due, from the record of runs and the time now."""

from datetime import UTC, date, datetime, time
from pathlib import Path
from zoneinfo import ZoneInfo

from jobs.scheduling.config import Config, load
from lifecycle.domain.calendars import Calendar
from lifecycle.domain.dates import DAY
from lifecycle.errors import LifecycleError, unknown
from lifecycle.store import timetable as stored
from lifecycle.store.database import Database


def local_moment(day: date, at: time, zone: ZoneInfo) -> datetime:
    """A time that the clocks skip comes an hour later; one that they repeat, the first time."""
    return datetime.combine(day, at, zone).astimezone(UTC)


class Timetable:
    def __init__(self, db: Database, config: Config, until: date | None = None) -> None:
        """It reads only schema `report`, so that a monitor can ask it too."""
        self._config, self._until = config, until or date.max
        self.calendar = _calendar(db, config.end_of_day.calendar)
        self.last_run = stored.last_done(db)

    def moment(self, day: date, at: time) -> datetime:
        """When a time of the schedule comes for a business date."""
        run_on = day + self._config.end_of_day.days_after * DAY
        return local_moment(run_on, at, self._config.timezone)

    def cut_off(self, day: date) -> datetime:
        times = self._config.end_of_day
        return self.moment(day + DAY * (times.cut_off < times.at), times.cut_off)

    def latest(self, now: datetime, at: time) -> date:
        """The latest business date whose time has come."""
        day = self.calendar.preceding(
            min(now.astimezone(self._config.timezone).date(), self._until)
        )
        while self.moment(day, at) > now:
            day = self.calendar.preceding(day - DAY)
        return day

    def due(self, now: datetime, at: time | None = None) -> list[date]:
        """The dates not yet run, oldest first."""
        latest = self.latest(now, self._config.end_of_day.at if at is None else at)
        first = self.last_run + DAY if self.last_run else self._config.end_of_day.first_date
        return self.calendar.days(first or latest, latest)

    def overdue(self, now: datetime) -> list[date]:
        return [day for day in self.due(now) if self.cut_off(day) <= now]


def _calendar(db: Database, name: str) -> Calendar:
    if name == "EVERYDAY":
        return Calendar(name, weekends_open=True)
    closed = stored.holidays(db, name)
    if not closed and name != "WEEKDAYS":
        known = stored.calendars(db)
        raise LifecycleError(
            "end_of_day.calendar: " + unknown("calendar", name, ["WEEKDAYS", "EVERYDAY", *known])
        )
    return Calendar(name, frozenset(closed))


def missed_cut_offs(db: Database, path: Path) -> list[date]:
    return Timetable(db, load(path)).overdue(datetime.now(UTC))
