"""Only a writer can hold the write lock or the run lock."""

import psycopg
import pytest

from lifecycle.store import runs
from lifecycle.store.connection import connect
from lifecycle.store.database import RUN_LOCK, WRITE_LOCK
from tests.store.helpers import role


def test_a_reader_holds_neither_lock_against_the_book(desk):
    with role(desk, "reader") as reader, reader.admin() as link, connect(desk.url) as db:
        link.execute(f"select pg_advisory_lock({WRITE_LOCK}), pg_advisory_lock({RUN_LOCK})")
        for table in ("write_lock", "run_lock"):
            with pytest.raises(psycopg.errors.InsufficientPrivilege), link.transaction():
                link.execute(f"lock table book.{table}")
        with connect(desk.url) as dead:
            assert runs.try_lock(dead)
            (ticket,) = dead.link.execute("select ticket from run_lock").fetchone()
        link.execute("select pg_advisory_lock(%s::int, %s::int)", [ticket, RUN_LOCK])
        db.script("set lock_timeout = '5s'")
        with db.writing():
            assert runs.try_lock(db)


def test_the_run_lock_has_one_holder_until_it_has_unlocked_as_often_as_it_locked(desk):
    with connect(desk.url) as one, connect(desk.url) as other:
        assert [runs.try_lock(db) for db in (one, one, other)] == [True, True, False]
        runs.unlock(one)
        assert not runs.try_lock(other)
        runs.unlock(one)
        assert runs.try_lock(other)
