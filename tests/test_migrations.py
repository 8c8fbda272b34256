"""The `alembic` command, in a copy of the project."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from lifecycle.store.connection import REVISION

PROJECT = Path(__file__).parents[1]
MAIN = "from jobs.commands import main; main()"


@pytest.fixture
def clone(tmp_path):
    for folder in ("config", "jobs", "lifecycle", "migrations"):
        shutil.copytree(PROJECT / folder, tmp_path / folder)
    shutil.copy(PROJECT / "alembic.ini", tmp_path)
    return tmp_path


def python(clone, *arguments, url=None):
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=clone,
        env=os.environ | ({"LIFECYCLE_DATABASE_URL": url} if url else {}),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert "Traceback" not in done.stdout, done.stdout
    return done


def alembic(clone, *arguments, url=None):
    return python(clone, "-m", "alembic", *arguments, url=url)


def test_check_is_clean_in_a_fresh_clone_with_no_database(clone):
    done = alembic(clone, "check")
    assert (done.returncode, "Warning" in done.stdout) == (0, False), done.stdout


def test_a_changed_declaration_is_noticed_and_becomes_the_next_migration(clone, desk):
    with (clone / "lifecycle/store/tables/__init__.py").open("a") as declared:
        declared.write("import sqlalchemy as sa\n")
        declared.write("alerts.append_column(sa.Column('urgency', sa.Integer))\n")
    done = alembic(clone, "check", url=desk.url)
    assert (done.returncode != 0, "urgency" in done.stdout) == (True, True)
    alembic(clone, "revision", "--autogenerate", "-m", "Add urgency", url=desk.url)
    number = f"{int(REVISION) + 1:04}"
    assert (clone / f"migrations/versions/{number}_add_urgency.py").read_text().count("op.") == 1
    done = python(clone, "-c", MAIN, "db", "upgrade", url=desk.url)
    assert f"migrated (revision {number})" in done.stdout
    assert alembic(clone, "check", url=desk.url).returncode == 0


@pytest.mark.parametrize("command", ["upgrade head", "check"])
def test_an_empty_database_is_left_to_db_upgrade(clone, empty_url, command):
    done = alembic(clone, *command.split(), url=empty_url)
    assert (done.returncode != 0, "lifecycle db upgrade" in done.stdout) == (True, True)


def test_an_ordinary_command_does_not_import_alembic(desk):
    done = python(PROJECT, "-X", "importtime", "-c", MAIN, "status", url=desk.url)
    assert (done.returncode, "psycopg" in done.stdout, " alembic" in done.stdout) == (
        0,
        True,
        False,
    )
