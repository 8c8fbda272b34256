"""Alerts get through, whatever one receiver, one alert or another scheduler does."""

import json
import multiprocessing
import os
import signal
import time

import psycopg
import pytest

from jobs.scheduling.alerts import Alerter
from jobs.scheduling.config import Alerts
from lifecycle.store import alerts as stored
from lifecycle.store.connection import connect
from tests.jobs.test_web import serving
from tests.store.helpers import role


def shell(script, seconds=30):
    return Alerter(Alerts(command=["sh", "-c", script], timeout_seconds=seconds))


def test_a_refused_alert_holds_back_no_other_and_a_long_one_is_cut(desk):
    taken = []

    def reply(asked):
        alert = json.loads(asked.body)
        refused = len(alert["text"]) > 2000 or "banned" in alert["text"]
        taken.extend([] if refused else alert["keys"])
        asked.send(400 if refused else 200)

    with serving(reply) as host, connect(desk.url) as db:
        alerter = Alerter(Alerts(webhook=f"http://{host}", timeout_seconds=30))
        alerter.add("fetch_failed", "bad", "banned")
        alerter.add("fetch_failed", "beside it", "a NUL \0 is no text")
        for number in range(5):
            alerter.add("file_rejected", f"long {number}", "x" * 5000)
        alerter.send(db)
    assert sorted(taken) == ["beside it", *(f"long {number}" for number in range(5))]
    assert not alerter.delivered


def test_a_command_that_leaves_a_child_running_has_delivered(desk):
    told, child = desk.folder / "told", desk.folder / "child"
    alerter = shell(f"echo once >> {told}; sleep 20 & echo $! > {child}", seconds=5)
    alerter.add("page_failed", "page", "No page.")
    with connect(desk.url) as db:
        alerter.send(db)
        alerter.send(db)
    os.kill(int(child.read_text()), signal.SIGTERM)
    assert (told.read_text(), alerter.delivered) == ("once\n", True)


def test_a_slow_sender_keeps_its_turn_and_its_connection(desk, monkeypatch):
    monkeypatch.setattr(stored, "FROZEN_SECONDS", 0.8)
    alerter = shell("sleep 1.2")
    alerter.add("page_failed", "page", "No page.")
    with connect(desk.url) as db:
        alerter.send(db)
        assert db.link.execute("show idle_in_transaction_session_timeout").fetchone() == ("0",)
    assert alerter.delivered


def test_a_frozen_sender_does_not_silence_its_standby(desk, monkeypatch):
    monkeypatch.setattr(stored, "FROZEN_SECONDS", 0.8)

    def freeze():
        with connect(desk.url) as db, stored.sending(db):
            os.kill(os.getpid(), signal.SIGSTOP)
            time.sleep(60)

    frozen = multiprocessing.get_context("fork").Process(target=freeze)
    frozen.start()
    try:
        os.waitpid(frozen.pid, os.WUNTRACED)
        standby = shell(f"cat > {desk.folder / 'told'}")
        standby.add("cut_off_missed", "cut-off", "Late.")
        with connect(desk.url) as db:
            db.script("set statement_timeout = '30s'")
            standby.send(db)
    finally:
        frozen.kill()
        frozen.join()
    assert json.loads((desk.folder / "told").read_text())["keys"] == ["cut-off"]


def test_a_reader_cannot_hold_back_an_operators_alerts(desk):
    alerter = shell(f"cat > {desk.folder / 'told'}")
    alerter.add("cut_off_missed", "cut-off", "Late.")
    with role(desk, "reader") as reader, reader.admin() as link:
        link.execute("select pg_advisory_lock(n) from generate_series(7461001, 7461009) n")
        with pytest.raises(psycopg.errors.InsufficientPrivilege), link.transaction():
            link.execute("lock table book.alert_lock")
        with role(desk, "operator") as operator, connect(operator.url) as db:
            db.script("set lock_timeout = '5s'")
            alerter.send(db)
    assert json.loads((desk.folder / "told").read_text())["keys"] == ["cut-off"]
