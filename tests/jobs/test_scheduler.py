"""The scheduler: what is due, APScheduler's traps, feeds, alerts, and several at once."""

import json
import os
import re
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from apscheduler.triggers.date import DateTrigger

from jobs.runner import run_job, run_lock
from jobs.scheduling.alarm import Alarm
from jobs.scheduling.config import load
from jobs.scheduling.timetable import Timetable
from jobs.scheduling.triggers import triggers
from jobs.scheduling.work import Busy, Worker
from lifecycle import InputError, LifecycleError
from lifecycle.store.connection import connect
from tests.desk import LIFECYCLE, day, price
from tests.store.helpers import role

QUICK = "retry = { first_seconds = 0.01, longest_seconds = 0.05 }\n"
FROM = "end_of_day.first_date = 2021-01-28\n"
PRICES = "date,symbol,price\n2021-01-04,WTI-CUSHING,47.47\n"


def work(desk, now, schedule=""):
    """One pass of a newly started scheduler, at a time in UTC."""
    moment = datetime.fromisoformat(now).replace(tzinfo=UTC)
    with connect(desk.url) as db:
        Worker(load(desk.file("schedule.toml", QUICK + schedule)), now=lambda: moment).work(db)
    return valued(desk)


def valued(desk):
    runs = desk.rows(
        "select business_date from job_runs where (job, status) = ('value', 'succeeded') "
        "order by run_id"
    )
    return [f"{row[0]:%m-%d}" for row in runs]


def eventually(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@contextmanager
def daemon(desk, schedule, until):
    command = [
        LIFECYCLE,
        "scheduler",
        "--config",
        desk.file("schedule.toml", QUICK + schedule),
        "--until",
        until,
    ]
    env = os.environ | {"LIFECYCLE_DATABASE_URL": desk.url}
    with subprocess.Popen(command, env=env, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert json.loads(process.stderr.readline())["event"] == "started"
            yield process
        finally:
            process.kill()


@contextmanager
def web(answers):
    """A server on loopback that gives each answer in turn, and keeps what it was asked."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append((self.path, self.rfile.read(int(self.headers.get("Content-Length", 0)))))
            status, body, length, pause = answers[min(len(asked), len(answers)) - 1]
            time.sleep(pause)
            self.send_response(status)
            self.send_header("Content-Length", length or len(body))
            self.send_header("Location", "/login")
            self.end_headers()
            self.wfile.write(body.encode())

        do_POST = do_GET

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http://me:s3cret@127.0.0.1:{server.server_port}", asked
        finally:
            server.shutdown()


def test_monday_to_friday_are_run_and_missed_dates_come_oldest_first(desk):
    assert work(desk, "2021-01-28T23:29", FROM) == []
    assert work(desk, "2021-01-28T23:30", FROM) == ["01-28"]
    assert (
        work(desk, "2021-02-02T12:00", FROM)
        == work(desk, "2021-02-02T13:00")
        == ["01-28", "01-29", "02-01"]
    )


@pytest.mark.parametrize("at", ["00:30", "02:30"])
def test_no_night_is_skipped_when_the_clocks_change(desk, at):
    schedule = f"end_of_day = {{ at = '{at}', days_after = 1, calendar = 'EVERYDAY' }}"
    now, wakes = datetime(2026, 3, 7, 12, tzinfo=UTC), []
    with connect(desk.url) as db:
        worker = Worker(load(desk.file("schedule.toml", schedule)), now=lambda: now)
        while now < datetime(2026, 3, 10, 12, tzinfo=UTC):
            worker.work(db)
            wakes.append((now.day, valued(desk)[-1]))
            daily = map(triggers(worker.config).get, ["end of day", "cut-off"])
            now = min(trigger.get_next_fire_time(None, now) for trigger in daily)
    assert valued(desk) == ["03-06", "03-07", "03-08", "03-09"]
    assert (9, "03-08") in wakes


@pytest.mark.parametrize("by_hand", ["01-29", "02-01"])
def test_a_date_that_was_only_valued_by_hand_is_still_settled(desk, by_hand):
    desk.market().trade()
    work(desk, "2021-01-28T23:30")
    run_job(desk.book, "value", day(by_hand))
    work(desk, "2021-01-29T23:30")
    runs = work(desk, f"2021-{by_hand}T23:30")
    assert len(desk.cash()) == 1
    assert work(desk, f"2021-{by_hand}T23:40") == runs


def test_the_samples_folders_are_where_the_systemd_unit_may_write(tmp_path):
    root = Path(__file__).parents[2]
    sample = (root / "config/schedule.toml").read_text()
    (tmp_path / "schedule.toml").write_text(re.sub(r"(?m)^# (?=\w+ = |\[\[)", "", sample))
    config = load(tmp_path / "schedule.toml")
    unit = (root / "deploy/lifecycle-scheduler.service").read_text()
    writable = Path("/var/lib", re.search("StateDirectory=(.+)", unit)[1])
    assert config.page.folder.is_relative_to(writable)
    assert config.feed[0].inbox.is_relative_to(writable)


def test_a_wake_that_is_late_still_rings():
    alarm = Alarm({"late": DateTrigger(datetime.now(UTC) - timedelta(minutes=10))})
    try:
        assert alarm.wait(None, 60)
    finally:
        alarm.close()


def test_a_reader_can_ask_the_timetable_what_is_overdue(desk):
    work(desk, "2021-01-14T23:30")
    schedule = desk.file("schedule.toml", "end_of_day.calendar = 'NYMEX'")
    mistyped = desk.file("mistyped.toml", "end_of_day.calendar = 'NYMX'")
    with role(desk, "reader") as reader, connect(reader.url) as db:
        overdue = Timetable(db, load(schedule)).overdue(datetime(2021, 1, 20, 12, tzinfo=UTC))
        with pytest.raises(LifecycleError, match="NYMEX"):
            Timetable(db, load(mistyped))
    assert overdue == [day("01-15"), day("01-19")]  # the 18th was Martin Luther King Day


def test_two_schedulers_run_each_date_once_and_one_outlives_the_other(desk):
    desk.market(without=["01-28"]).trade()
    schedule = FROM + "poll_seconds = 3600\npage.folder = 'pages'"
    with daemon(desk, schedule, "2021-02-01") as one, daemon(desk, schedule, "2021-02-01") as other:
        eventually((desk.folder / "pages" / "daily-2021-02-01.html").exists)
        assert (valued(desk), desk.cash()) == (["01-28", "01-29", "02-01"], [])
        one.kill()
        desk.price("01-28", price(day("01-28")))  # only NOTIFY can wake it within the hour
        eventually(lambda: len(valued(desk)) == 4)
        other.terminate()
        assert other.wait(60) == 0
        assert json.loads(other.stderr.readlines()[-1])["event"] == "stopped"
    assert (len(desk.cash()), desk.breaks(), valued(desk)[-1]) == (1, [], "02-01")


def test_a_manual_run_says_who_holds_the_lock_and_a_dead_run_shows(desk):
    with connect(desk.url) as db:
        db.script("begin; lock table write_lock")  # the job will wait here, mid-run
        with daemon(desk, "", "2021-01-28") as process:
            eventually(lambda: desk.rows("select from job_runs where status = 'running'"))
            told = desk.cli("eod", "--date", "2021-01-28", "--no-wait").stderr
            assert f"process {process.pid} (running 2021-01-28)" in told
    eventually(lambda: desk.rows("select status from job_runs") == [("died",)])
    assert desk.cli("status").returncode == 1
    assert desk.cli("scheduler", "--once", "--until", "2021-01-28").returncode == 0
    assert desk.cli("status").returncode == 0


def test_a_scheduler_gives_way_to_a_manual_run(desk):
    with connect(desk.url) as db, run_lock(db), pytest.raises(Busy):
        work(desk, "2021-01-29T00:00")


def test_an_inbox_file_waits_until_it_stops_growing_and_is_then_put_away(desk):
    inbox = desk.folder / "in"
    inbox.mkdir()
    config = load(
        desk.file(
            "schedule.toml", "feed = [{ kind = 'prices', inbox = 'in', quiet_seconds = 0.3 }]"
        )
    )
    (inbox / "good.csv").write_text(PRICES[:-2])
    (inbox / "bad.csv").write_text(PRICES.replace("47.47", "lots"))
    (inbox / "copying.part").write_text("date")
    with connect(desk.url) as db:
        (feed,) = Worker(config).inboxes
        feed.load(db)
        time.sleep(0.35)
        (inbox / "good.csv").write_text(PRICES)
        feed.load(db)
        assert desk.rows("table prices") == []
        time.sleep(0.35)
        feed.load(db)
    assert str(desk.value("select price from prices")) == "47.47"
    assert sorted(path.name for path in [*inbox.iterdir(), *(inbox / "done").iterdir()]) == [
        ".loading",
        "copying.part",
        "done",
        "good.csv",
        "rejected",
    ]
    assert (
        "line 2, column price" in next((inbox / "rejected").glob("*bad.csv.errors.txt")).read_text()
    )


def fetching(url):
    options = "at = '18:00', timeout_seconds = 0.5, max_megabytes = 0.001"
    return (
        "feed = "
        f"[{{ kind = 'prices', inbox = 'in', url = '{url}/{{date:%Y%m%d}}.csv', {options} }}]"
    )


def test_a_url_is_fetched_once_at_its_time_after_retries(desk):
    with web([(503, "", 0, 0), (200, PRICES[:-2], len(PRICES), 0), (200, PRICES, 0, 0)]) as (
        url,
        asked,
    ):
        for now in ("2021-01-04T23:00", "2021-01-04T23:40", "2021-01-05T22:59"):
            work(desk, now, "end_of_day.first_date = 2021-01-04\n" + fetching(url))
    assert [path for path, _ in asked] == ["/20210104.csv"] * 3
    assert str(desk.value("select price from prices")) == "47.47"


@pytest.mark.parametrize(
    ("answer", "told"),
    [((200, PRICES, 0, 1.5), "within 0.5 s"), ((200, PRICES * 99, 0, 0), "larger than")],
)
def test_a_slow_or_huge_answer_is_given_up_and_the_run_goes_on(desk, capfd, answer, told):
    with web([answer]) as (url, _):
        assert work(desk, "2021-01-04T23:40", fetching(url)) == ["01-04"]
    logged = capfd.readouterr().err
    assert (told in logged, "fetch_failed" in logged, "s3cret" in logged) == (True, True, False)


def test_each_alert_goes_once_to_each_channel_even_if_the_first_try_fails(desk):
    desk.market(without=["01-28"]).trade()
    script = f"import sys; print(sys.stdin.read(), file=open({str(desk.folder / 'told')!r}, 'a'))"
    with web([(200, "", 0, 0), (500, "", 0, 0), (200, "", 0, 0)]) as (url, asked):
        schedule = (
            f"{FROM}alerts = "
            f"{{ webhook = '{url}', command = {json.dumps([sys.executable, '-c', script])} }}"
        )
        for _ in range(3):
            work(desk, "2021-01-29T03:00", schedule)
    lines = (desk.folder / "told").read_text().splitlines()
    assert [json.loads(line)["kind"] for line in lines] == ["cut_off_missed", "new_break"]
    assert [json.loads(body)["kind"] for _, body in asked] == [
        "cut_off_missed",
        "new_break",
        "new_break",
    ]


def test_a_failing_run_is_tried_again_told_once_and_seen_by_a_monitor(desk):
    desk.market().trade()
    with desk.admin() as admin:
        admin.execute("alter table payments add constraint broken check (amount = 0)")
    schedule = desk.file("schedule.toml", QUICK + FROM)
    done = desk.cli("scheduler", "--once", "--config", schedule, "--until", "2021-02-01")
    logged = list(map(json.loads, done.stderr.splitlines()))
    assert (done.returncode, [x["attempt"] for x in logged if x["event"] == "failed"]) == (
        1,
        [1, 2, 3],
    )
    assert [x["keys"] for x in logged if x.get("kind") == "run_failed"] == [
        ["run settle 2021-01-29"]
    ]
    status = desk.cli("status", "--config", schedule)
    assert (status.returncode, "cut-off missed" in status.stdout) == (1, True)


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("timezone = 'Mars/Olympus'", "timezone"),
        ("end_of_day.at = 18", "18:30"),
        ("[feed]\nkind = 'prices'", "double brackets"),
        ("end_of_day.cutoff = '20:00'", "did you mean cut_off"),
        (
            "feed = [{ kind = 'prices', inbox = 'in', url = 'ftp://me:s3cret@x', at = '18:00' }]",
            "https://",
        ),
        ("feed = [{ kind = 'prices', inbox = 'in', options = { symbl = 'CL' } }]", "symbl"),
    ],
)
def test_a_schedule_that_does_not_fit_is_refused(tmp_path, text, told):
    (tmp_path / "schedule.toml").write_text(text)
    with pytest.raises(InputError, match=told) as caught:
        load(tmp_path / "schedule.toml")
    assert "s3cret" not in str(caught.value)


FEED = "feed = [{ kind = 'prices', inbox = 'in', quiet_seconds = 0.2 }]\n"


def test_files_that_came_during_a_stop_load_before_the_missed_dates_run(desk):
    desk.market(without=["01-28"]).trade()
    (desk.folder / "in").mkdir()
    desk.file("in/late.csv", "date,symbol,contract,price\n2021-01-28,FUT,2021-03,50")
    desk.file("in/" + "x" * 250, "junk")
    desk.file(os.fsdecode(b"in/pr\xe9cios.csv"), "junk")
    assert work(desk, "2021-01-30T00:00", FROM + FEED) == ["01-28", "01-29"]
    assert desk.rows("table breaks") == []
    assert "2 in the last day" in desk.cli("status").stdout


def test_a_file_that_takes_the_name_of_one_being_loaded_is_loaded_too(desk):
    (desk.folder / "in").mkdir()
    desk.file("in/prices.csv", PRICES)
    with connect(desk.url) as db, daemon(desk, FEED, "2021-01-04"):
        with db.writing():  # holds the load up
            eventually((desk.folder / "in/.loading/prices.csv").exists)
            desk.file("in/prices.csv", PRICES.replace("01-04", "01-05"))
        eventually(lambda: len(desk.rows("table prices")) == 2)


def test_a_download_that_was_rejected_is_fetched_again_after_its_date_has_run(desk):
    bodies = "<html>Not yet</html>", PRICES, PRICES.replace("01-04", "01-05")
    with web([(200, body, 0, 0) for body in bodies]) as (url, asked):
        for now in ("2021-01-04T23:40", "2021-01-05T23:40", "2021-01-05T23:50"):
            work(desk, now, fetching(url))
    assert [path for path, _ in asked] == ["/20210104.csv", "/20210104.csv", "/20210105.csv"]


def test_an_alert_that_was_not_delivered_outlives_the_process(desk):
    (desk.folder / "in").mkdir()
    desk.file("in/bad.csv", "junk")
    with web([(302, "", 0, 0), (200, "", 0, 0)]) as (url, asked):
        text = f"{FEED}end_of_day.first_date = 2021-02-01\nalerts.webhook = '{url}'"
        once = "scheduler", "--once", "--until", "2021-01-04", "--config", desk.file("s.toml", text)
        assert [desk.cli(*once).returncode for _ in range(3)] == [1, 0, 0]
    assert [json.loads(body)["kind"] for _, body in asked] == ["file_rejected"] * 2
