"""Each test gets a database of its own, on the embedded server or on LIFECYCLE_TEST_URL."""

import os
import uuid
from contextlib import ExitStack, contextmanager

import psycopg
import pytest
from hypothesis import HealthCheck, Phase, settings
from psycopg.conninfo import make_conninfo

from lifecycle import open_book
from lifecycle.store import migrate
from lifecycle.store.connection import connect
from lifecycle.store.embedded import Server
from tests.desk import Desk

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
    phases=[Phase.explicit, Phase.generate],  # shrinking a history takes many minutes
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def no_real_book(monkeypatch, tmp_path):
    for name in ("LIFECYCLE_DATABASE_URL", "LIFECYCLE_ACTOR", "LIFECYCLE_SCHEDULE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("LIFECYCLE_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture(scope="session")
def server_url(tmp_path_factory):
    if url := os.environ.get("LIFECYCLE_TEST_URL"):
        yield url
        return
    server = Server(tmp_path_factory.mktemp("server"))
    with server.in_use():
        # Each test makes and drops a database. Those that crash a server start their own.
        with psycopg.connect(server.url(), autocommit=True) as admin:
            admin.execute("alter system set fsync = off")
            admin.execute("alter system set full_page_writes = off")
        server.control("reload")
        yield server.url()


@contextmanager
def new_database(server_url, template="template0"):
    name = f"lifecycle_test_{uuid.uuid4().hex[:12]}"
    with psycopg.connect(server_url, autocommit=True) as admin:
        admin.execute(f"create database {name} template {template} encoding 'UTF8'")
        try:
            yield name, make_conninfo(server_url, dbname=name)
        finally:
            admin.execute(f"drop database {name} with (force)")


@pytest.fixture(scope="session")
def template(server_url):
    with new_database(server_url) as (name, url):
        with connect(url, check=False) as db:
            migrate.upgrade(db)
        yield name


@pytest.fixture(scope="session")
def open_desk(server_url, template, tmp_path_factory):
    @contextmanager
    def opened():
        with ExitStack() as stack:
            _, url = stack.enter_context(new_database(server_url, template))
            book = stack.enter_context(open_book(url, actor="tester"))
            yield Desk(book, url, tmp_path_factory.mktemp("desk"))

    return opened


@pytest.fixture
def desk(open_desk):
    with open_desk() as opened:
        yield opened


@pytest.fixture
def empty_url(server_url):
    with new_database(server_url) as (_, url):
        yield url


@pytest.fixture
def running(desk):
    """Trade T on 10 February: January is paid, and February is pricing."""
    desk.market().trade()
    desk.eod("02-09", "02-10")
    return desk


@pytest.fixture
def own_server(tmp_path):
    server = Server(tmp_path / "home")
    with open_book(home=server.home) as book:
        yield server, Desk(book, server.url(), tmp_path)
