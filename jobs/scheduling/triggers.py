"""The schedule file's times, as APScheduler's triggers.

A trigger only starts a pass, and the record of runs says what that pass has to do. So it does no
harm that each scheduler fires its own copy, or that one fires on a holiday.
"""

from datetime import datetime, time
from zoneinfo import ZoneInfo

from apscheduler.triggers.base import BaseTrigger

from jobs.scheduling.config import Config
from jobs.scheduling.timetable import local_moment
from lifecycle.domain.dates import DAY


class DailyTrigger(BaseTrigger):  # type: ignore[misc]  # APScheduler has no annotations
    """Fires once on each calendar day, at a local time, however the clocks change.

    APScheduler's cron trigger does not: in New York it skips 00:30 on the day after the clocks go
    forward, and fires twice at 01:30 when they go back.
    """

    def __init__(self, at: time, zone: ZoneInfo) -> None:
        self.at, self.zone = at, zone

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        after = previous_fire_time or now
        # From the day before, whose time may have been skipped and so moved past midnight.
        day = after.astimezone(self.zone).date() - DAY
        while (moment := local_moment(day, self.at, self.zone)) <= after:
            day += DAY
        return moment

    def __str__(self) -> str:
        return f"daily[{self.at} {self.zone}]"


def triggers(config: Config) -> dict[str, BaseTrigger]:
    """Each by the name of what it is for."""
    times = {"end of day": config.end_of_day.at, "cut-off": config.end_of_day.cut_off}
    times |= {f"feed {feed.inbox}": feed.at for feed in config.feed if feed.at is not None}
    return {name: DailyTrigger(at, config.timezone) for name, at in times.items()}
