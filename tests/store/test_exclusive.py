"""A change of schema says whom it waits for, and lets others work meanwhile."""

import os
import re
import subprocess

import pytest

from lifecycle.store.database import RUN_LOCK
from tests.desk import LIFECYCLE
from tests.store import format1

RUNNING = f"""select pg_advisory_lock(1, {RUN_LOCK});
    insert into book.run_lock values (pg_backend_pid(), 1)"""


@pytest.mark.parametrize("command", [["upgrade"], ["restore", format1.BACKUP, "--overwrite"]])
@pytest.mark.parametrize(
    ("holding", "told"),
    [
        ("begin; select count(*) from report.trades", "has a query or a transaction open"),
        (RUNNING, "is running a job"),
    ],
)
def test_it_names_the_session_in_its_way_and_goes_on_when_that_ends(desk, command, holding, told):
    other = desk.admin()
    other.execute(holding)
    with subprocess.Popen(
        [LIFECYCLE, "db", *command],
        env=os.environ | {"LIFECYCLE_DATABASE_URL": desk.url},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    ) as waiting:
        try:
            who = f"session {other.info.backend_pid} of user {other.info.user}"
            line = next(line for line in waiting.stderr if who in line)
            assert re.search(rf"{told}, .*since \d{{4}}-\d\d-\d\d \d\d:\d\d", line)
            desk.market(last="01-08").trade()
            assert desk.value("select count(*) from trades") == 1
            assert waiting.poll() is None
        finally:
            other.close()
    assert waiting.returncode == 0
