"""The embedded server is private, and runs only while it is wanted."""

import os
import shutil
import socket
import stat
import subprocess
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from lifecycle import LifecycleError
from lifecycle.store import unroot
from lifecycle.store.embedded import SOCKET, Server
from tests.desk import run
from tests.store.helpers import as_root


def test_sql_cannot_reach_the_embedded_servers_files(own_server):
    with pytest.raises(LifecycleError, match="permission denied"):
        own_server[1].book.sql("select pg_read_file('PG_VERSION')")


def test_the_embedded_server_runs_only_while_it_is_wanted_and_opens_no_folder(tmp_path):
    private = tmp_path / ("a long and private name " * 4)
    private.mkdir(0o700)
    env, server = {"LIFECYCLE_HOME": str(private / "home")}, Server(private / "home")
    with ThreadPoolExecutor() as pool:  # three first uses at once
        assert [
            done.returncode for done in pool.map(lambda _: run("status", env=env), range(3))
        ] == [0] * 3
    assert (server.is_running(), server.sockets.exists()) == (False, False)
    try:
        run("db", "start", env=env)
        assert (
            run(
                "db", "shell", "-Atc", "show listen_addresses", "-c", "select 7 from about", env=env
            ).stdout
            == "\n7\n"
        )
        assert server.is_running()
        assert {
            stat.S_IMODE(each.stat().st_mode) for each in (private, server.folder, server.sockets)
        } == {0o700}
    finally:
        run("db", "stop", env=env)
    assert not server.is_running()


@as_root
@pytest.mark.parametrize("way", unroot.WAYS)
def test_another_user_cannot_connect_to_the_embedded_server(way, monkeypatch, tmp_path):
    monkeypatch.setattr(unroot, "WAYS", [way])
    server = Server(tmp_path / ("long" * 30))  # so that the socket lies under the open /tmp
    try:
        unroot.way_down(shutil.which("true"))
    except LifecycleError:
        pytest.skip("this machine forbids that way of leaving root")
    with server.in_use():
        child = os.fork()
        if not child:
            os.setuid(unroot.NOBODY)
            os._exit(socket.socket(socket.AF_UNIX).connect_ex(str(server.sockets / SOCKET)))
        assert (
            os.strerror(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])) == "Permission denied"
        )


@pytest.fixture(scope="module")
def stopped(tmp_path_factory):
    return Server(tmp_path_factory.mktemp("stopped"))


def test_space_is_reused_though_each_use_stops_the_server(stopped):
    sizes = []
    for _ in range(5):
        with stopped.in_use(), psycopg.connect(stopped.url(), autocommit=True) as link:
            link.execute("create table if not exists t as select generate_series(1, 20000) as n")
            link.execute("update t set n = n + 1")
            link.execute("select pg_stat_force_next_flush()")
            sizes += link.execute("select pg_relation_size('t')").fetchone()
    assert sizes[-1] < 1.6 * sizes[0]  # it would be three times as large


def test_it_starts_after_a_crash_though_another_process_has_its_id(stopped):
    locks = stopped.data / "postmaster.pid", stopped.sockets / f"{SOCKET}.lock"
    with stopped.in_use():
        left = {lock: lock.read_text().split("\n", 1) for lock in locks}
        stopped._clear_stale_locks()
        assert all(lock.exists() for lock in locks)  # a live server keeps its own
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as other:
        for lock, (_, rest) in left.items():
            lock.write_text(f"{other.pid}\n{rest}")
        with stopped.in_use():
            assert stopped.is_running()
        assert other.poll() is None
