"""What a missing, refusing, failing or mismatched database says."""

import os
import socket
import subprocess

import pytest

from lifecycle.errors import LifecycleError
from lifecycle.store import journal
from lifecycle.store.connection import connect, open_link, without_password
from tests.desk import run
from tests.store.helpers import as_root, one_line


@pytest.mark.parametrize(
    ("revision", "told"),
    [("0000", "lifecycle db upgrade"), ("9999", "upgrade the lifecycle package")],
)
def test_a_schema_of_another_age_says_what_to_do(desk, revision, told):
    with desk.admin() as admin:
        admin.execute("update alembic_version set version_num = %s", [revision])
    assert told in one_line(desk.cli("status"))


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


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://svc%40proj.iam:s3cret@/book?host={}",
        "postgresql://me@srv:s3cret@/book?host={}",
        "postgresql://me@/book?host={}&password=ab%26s3cret",
        "postgresql://me@/book?host={}&password=a@b&s3cret",
        "host={} password=ab&s3cret",
    ],
)
def test_no_password_shows_whatever_it_or_the_user_name_holds(url, tmp_path):
    url = url.format(tmp_path)
    with pytest.raises(LifecycleError) as raised:
        open_link(url)
    assert "s3cret" not in str(raised.value) + without_password(url)


def test_a_mistyped_key_does_not_print_its_value(desk):
    with pytest.raises(LifecycleError, match="pasword") as raised:
        desk.load("reference", '[settings]\npasword = "s3cret"')
    assert "s3cret" not in str(raised.value)


def test_a_writer_sees_the_one_before_it_where_the_default_is_repeatable_read(desk):
    with desk.admin() as admin:
        level = "default_transaction_isolation = 'repeatable read'"
        admin.execute(f"alter database {admin.info.dbname} set {level}")
    with connect(desk.url) as db, db.link.transaction():
        before = journal.head(db)
        desk.trade(index="WTI")
        with db.writing():
            assert journal.head(db) == before + 1


def test_the_server_is_asked_to_drop_a_silent_host(desk):
    with open_link(desk.url) as link:
        # Their values read as zero on a Unix socket.
        asked = "select count(*) from pg_settings where name ~ '^tcp_' and source = 'session'"
        assert link.execute(asked).fetchone() == (4,)
