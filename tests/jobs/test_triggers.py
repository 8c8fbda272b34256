"""The schedule's triggers: once a day each, however the clocks change."""

from contextlib import closing
from datetime import UTC, date, datetime, timedelta

import pytest

from jobs.scheduling.alarm import Alarm
from jobs.scheduling.config import load
from jobs.scheduling.timetable import Timetable
from jobs.scheduling.triggers import triggers
from lifecycle.store.connection import connect


def firings(trigger, start, count):
    """As APScheduler asks for them: the first from the time now, and each next from the last."""
    fired = [trigger.get_next_fire_time(None, start)]
    while len(fired) < count:
        fired.append(trigger.get_next_fire_time(fired[-1], fired[-1]))
    return fired


@pytest.mark.parametrize("zone", ["America/New_York", "Europe/London", "America/Nuuk"])
@pytest.mark.parametrize("days_after", [0, 1])
def test_each_trigger_fires_once_a_day_all_year_when_the_timetable_says(desk, zone, days_after):
    schedule = f"""
        timezone = '{zone}'
        end_of_day = {{ at = '00:30', cut_off = '02:30', days_after = {days_after} }}
        feed = [
            {{ kind = 'prices', inbox = 'prices', url = 'http://127.0.0.1/', at = '01:30' }},
            {{ kind = 'rates', inbox = 'rates', url = 'http://127.0.0.1/', at = '23:30' }},
            {{ kind = 'fx', inbox = 'fx', url = 'http://127.0.0.1/', at = '00:00' }},
            {{ kind = 'vols', inbox = 'vols' }},
        ]"""
    config = load(desk.file("schedule.toml", schedule))
    times = {"end of day": config.end_of_day.at, "cut-off": config.end_of_day.cut_off}
    times |= {f"feed {feed.inbox}": feed.at for feed in config.feed if feed.kind != "vols"}
    found = triggers(config)
    assert set(found) == set(times)
    with connect(desk.url) as db:
        timetable = Timetable(db, config)
    year, second = [date(2026, 1, 1) + timedelta(n) for n in range(365)], timedelta(seconds=1)
    for name, at in times.items():
        moments = [timetable.moment(each, at) for each in year]
        assert firings(found[name], moments[0] - second, 365) == moments
        # A scheduler that starts just before any of them has it too.
        assert [found[name].get_next_fire_time(None, m - second) for m in moments] == moments


@pytest.mark.parametrize(
    ("at", "start", "in_utc"),
    [  # New York is 5 hours behind UTC, and 4 from 8 March to 1 November 2026.
        ("00:30", "2026-03-07", ["07 05:30", "08 05:30", "09 04:30", "10 04:30"]),
        ("02:30", "2026-03-07", ["07 07:30", "08 07:30", "09 06:30", "10 06:30"]),
        ("01:30", "2026-10-31", ["31 05:30", "01 05:30", "02 06:30", "03 06:30"]),
    ],
)
def test_the_end_of_day_fires_by_new_york_clocks_as_they_change(tmp_path, at, start, in_utc):
    (tmp_path / "schedule.toml").write_text(f"end_of_day.at = '{at}'")
    trigger = triggers(load(tmp_path / "schedule.toml"))["end of day"]
    fired = firings(trigger, datetime.fromisoformat(start).replace(tzinfo=UTC), 4)
    assert [f"{moment.astimezone(UTC):%d %H:%M}" for moment in fired] == in_utc


def test_polling_rings_the_alarm_again_and_again(tmp_path):
    (tmp_path / "schedule.toml").write_text("poll_seconds = 0.01")
    config = load(tmp_path / "schedule.toml")
    with closing(Alarm(triggers(config), config.poll_seconds)) as alarm:
        assert [alarm.wait(None, 60) for _ in range(3)] == [True] * 3


def test_polling_goes_on_when_the_clock_is_set_back(monkeypatch):
    class SetBack(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime(2000, 1, 1, tzinfo=tz)

    with closing(Alarm({}, poll_seconds=0.01)) as alarm:
        monkeypatch.setattr("apscheduler.schedulers.base.datetime", SetBack)
        assert [alarm.wait(None, 5) for _ in range(3)] == [True] * 3
