"""What the store's tests share."""

import os
import uuid
from contextlib import contextmanager

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

from lifecycle import open_book
from tests.desk import Desk

as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can become another user")


def one_line(done):
    assert (done.returncode, done.stderr.count("\n")) == (1, 1), done.stderr
    return done.stderr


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


@contextmanager
def logins(url, *kinds):
    """New roles with no rights, named after the kinds."""
    names = [f"{kind}_{uuid.uuid4().hex[:8]}" for kind in kinds]
    with psycopg.connect(url, autocommit=True) as admin:
        for name in names:
            admin.execute(f"create role {name} login password 'test'")
        try:
            yield names
        finally:
            for name in names:
                admin.execute(f"drop owned by {name} cascade; drop role {name}")


def rights(link, name):
    """What a role may do, as (table, column, privilege). A whole table's column is `*`."""
    return set(
        link.execute(
            """select table_schema || '.' || table_name, '*', privilege_type
               from information_schema.table_privileges where grantee = %(role)s
               union select table_schema || '.' || table_name, column_name, privilege_type
               from information_schema.column_privileges where grantee = %(role)s""",
            {"role": name},
        )
    )
