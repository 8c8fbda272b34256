"""The schema, the embedded server, roles, backups, and what a failing server says."""

import os
import re
import shutil
import socket
import stat
import subprocess
import uuid
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import psycopg
import pytest
from alembic.script import ScriptDirectory
from psycopg.conninfo import make_conninfo

from lifecycle import LifecycleError, open_book, resources
from lifecycle.store import migrate, unroot
from lifecycle.store.connection import REVISION
from lifecycle.store.embedded import SOCKET, Server
from lifecycle.store.tables import metadata
from tests.desk import Desk, day, run

as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can become another user")
CATALOGUE = """
    select concat_ws(' ', table_name, column_name, udt_name, is_nullable, column_default,
                     collation_name, generation_expression,
                     rank() over (partition by table_name order by ordinal_position))
    from information_schema.columns join information_schema.tables using (table_schema, table_name)
    where table_schema = 'book' and table_type = 'BASE TABLE'
    union all select indexdef from pg_indexes where schemaname = 'book'
    union all select conrelid::regclass || pg_get_constraintdef(oid) from pg_constraint
    where connamespace = 'book'::regnamespace"""


def test_the_migrations_give_the_declared_schema(desk, empty_url):
    with migrate.engine_for(empty_url).begin() as connection:
        connection.exec_driver_sql("create schema book")
        metadata.create_all(connection)

    def catalogue(url):
        with psycopg.connect(url) as link:
            return {line for (line,) in link.execute(CATALOGUE) if "alembic_version" not in line}

    assert catalogue(desk.url) == catalogue(empty_url) != set()
    assert ScriptDirectory(str(resources.folder("migrations"))).get_current_head() == REVISION


def test_upgrading_again_keeps_a_users_views_and_reference_data(desk):
    desk.load("reference", "[index.WTI]\ndecimals = 2")
    with desk.admin() as admin:
        admin.execute(
            "create view public.mine as select decimals from report.indices where index_name "
            "= 'WTI'"
        )
    assert "up to date" in desk.cli("db", "upgrade").stdout
    assert (desk.value("table public.mine"), desk.value("select count(*) from events")) == (2, 2)


@pytest.mark.parametrize(
    ("revision", "told"),
    [("0000", "lifecycle db upgrade"), ("9999", "upgrade the lifecycle package")],
)
def test_a_schema_of_another_age_says_what_to_do(desk, revision, told):
    with desk.admin() as admin:
        admin.execute("update alembic_version set version_num = %s", [revision])
    assert told in one_line(desk.cli("status"))


def one_line(done):
    assert (done.returncode, done.stderr.count("\n")) == (1, 1), done.stderr
    return done.stderr


def test_an_empty_database_says_what_to_do(empty_url):
    assert "db upgrade" in one_line(run("status", env={"LIFECYCLE_DATABASE_URL": empty_url}))


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://me:s3cret@127.0.0.1:{}/book",
        "host=127.0.0.1 port={} password=s3cret",
        "postgresql://me:s3cret%zz@127.0.0.1:{}/book",
    ],
)
def test_an_unreachable_server_gives_one_line_and_no_password(url):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        env = {"LIFECYCLE_DATABASE_URL": url.format(unused.getsockname()[1])}
        assert "s3cret" not in one_line(run("status", env=env)) + run("db", "url", env=env).stdout


@pytest.fixture
def own_server(tmp_path):
    server = Server(tmp_path / "home")
    with open_book(home=server.home) as book:
        yield server, Desk(book, server.url(), tmp_path)


def test_a_wrong_password_gives_one_line(own_server):
    server, desk = own_server
    (server.data / "pg_hba.conf").write_text("local all ops scram-sha-256\nlocal all all trust\n")
    with desk.admin() as admin:
        admin.execute("create role ops login password 'right'")
    server.control("reload")
    told = one_line(run("status", env={"LIFECYCLE_DATABASE_URL": server.url("ops:s3cret")}))
    assert ("check the user and password" in told, "s3cret" in told) == (True, False)


@as_root
def test_a_full_disk_gives_one_line_and_loses_nothing(own_server, tmp_path):
    server, desk = own_server
    small = tmp_path / "small"
    small.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=256k", "tmpfs", small]).returncode:
        pytest.skip("a small disk cannot be mounted here")
    try:
        with desk.admin() as admin:
            os.chown(small, server.data.stat().st_uid, -1)
            admin.execute(f"create tablespace small location '{small}'")
            admin.execute("alter table events set tablespace small")
            desk.file(
                "many.csv",
                desk.trades_text(*({"trade_id": n, "index": "WTI"} for n in range(3000))),
            )
            assert "disk is full" in one_line(run("import", "trades", tmp_path / "many.csv"))
            subprocess.run(["cp", "/dev/zero", small / "filler"], capture_output=True)
            assert "No space left" in one_line(run("db", "backup", small / "backup.zip"))
            assert desk.value("select count(*) from trades") == 0
            admin.execute("alter table events set tablespace pg_default")
        assert run("import", "trades", tmp_path / "many.csv").returncode == 0
    finally:
        subprocess.run(["umount", "--lazy", small], check=True)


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


@contextmanager
def role(desk, kind):
    name = f"{kind}_{uuid.uuid4().hex[:8]}"
    with desk.admin() as admin:
        admin.execute(f"create role {name} login password 'test'")
        try:
            assert desk.cli("db", "grant", kind, name, "--apply").returncode == 0
            url = make_conninfo(desk.url, user=name, password="test")
            with open_book(url) as book:
                yield Desk(book, url, desk.folder)
        finally:
            admin.execute(f"drop owned by {name}; drop role {name}")


def denied(desk, statement):
    with desk.admin() as link, pytest.raises(psycopg.errors.InsufficientPrivilege):
        link.execute(statement)


def test_a_reader_reads_every_view_and_writes_nothing(desk):
    desk.market().trade()
    desk.eod("02-01")
    with role(desk, "reader") as reader:
        for (view,) in desk.rows("select viewname from pg_views where schemaname = 'report'"):
            assert len(reader.rows(f"table {view}")) == len(desk.rows(f"table {view}"))
        assert [
            reader.cli(*x.split()).returncode for x in ("status", "report daily", "trade list")
        ] == [0] * 3
        assert "role does not allow" in one_line(reader.cli("eod", "--date", "2021-02-02"))
        for statement in (
            "table book.prices",
            "delete from report.holidays",
            "create table report.t ()",
        ):
            denied(reader, statement)


def test_an_operator_runs_the_book_and_cannot_alter_history(desk):
    with role(desk, "operator") as ops:
        ops.market(without=["01-12"]).trade()
        ops.eod("01-29", "02-01")
        ops.book.set_fixing("OIL", day=day("01-12"), price=50, reason="agreed", trade_id="T")
        ops.load("reference", "[calendar.DESK]\nholidays = [2021-02-22]")
        ops.book.restrike("T", day=day("02-01"), reason="agreed")
        for value in (60, 61):
            ops.price("01-20", value)
            ops.eod("02-01")
        ops.book.sign_off(day("02-01"))
        ops.book.release([1])
        assert [
            ops.cli(*x.split()).returncode
            for x in ("verify", "db backup b.zip", "scheduler --once --until 2021-02-03")
        ] == [0] * 3
        for statement in (
            "update events set actor = 'x'",
            "delete from settlements",
            "update strips set fixed_price = 1",
            "update valuations set unpaid = 1",
            "alter table events disable trigger all",
            "set session_replication_role = replica",
            "drop view report.trades",
        ):
            denied(ops, statement)


def test_a_backup_restores_whole_and_never_over_a_book(desk, empty_url):
    desk.market().trade(counterparty="Ünï\\code")
    desk.eod("01-29", "02-01")
    desk.book.release([1])
    desk.cli("db", "backup", "book.zip")
    assert "exists" in one_line(desk.cli("db", "backup", "book.zip"))
    assert "--overwrite" in one_line(desk.cli("db", "restore", "book.zip"))
    assert (
        "verified"
        in run(
            "db", "restore", desk.folder / "book.zip", env={"LIFECYCLE_DATABASE_URL": empty_url}
        ).stdout
    )
    with open_book(empty_url) as book:
        copy = Desk(book, empty_url, desk.folder)
        for (view,) in desk.rows("select viewname from pg_views where schemaname = 'report'"):
            assert sorted(map(str, copy.rows(f"table {view}"))) == sorted(
                map(str, desk.rows(f"table {view}"))
            )
        assert copy.eod("03-01").settled == 1
        assert copy.cli("db", "restore", "book.zip", "--overwrite").returncode == 0
        assert len(copy.cash()) == 1


def test_a_damaged_or_doctored_backup_changes_nothing(desk):
    desk.market().trade()
    desk.eod("02-01")
    desk.cli("db", "backup", "book.zip")
    desk.eod("03-01")
    desk.file("cut.zip", (desk.folder / "book.zip").read_bytes()[:-500])
    with (
        zipfile.ZipFile(desk.folder / "book.zip") as sound,
        zipfile.ZipFile(desk.folder / "doctored.zip", "w") as doctored,
    ):
        for name in sound.namelist():
            doctored.writestr(
                name,
                re.sub(rb"\d\n$", b"9\n", sound.read(name))
                if name == "settlements"
                else sound.read(name),
            )
    assert "damaged" in one_line(desk.cli("db", "restore", "cut.zip", "--overwrite"))
    assert "fails `verify`" in one_line(desk.cli("db", "restore", "doctored.zip", "--overwrite"))
    assert (len(desk.cash()), desk.book.verify()) == (2, [])
