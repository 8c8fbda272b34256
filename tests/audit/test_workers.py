"""`verify` on several processes says what it says on one."""

import json
import os
import subprocess
import sys

import pytest

# The test runner has threads, beside which nothing is forked, so this has a process of its own.
PROGRAM = """
import json, os, sys, time
from lifecycle.audit import differences, trades
from lifecycle.store import workers
from lifecycle.store.connection import connect

trades.BATCH, parent = 1, os.getpid()
os.sched_getaffinity = lambda _: {0, 1}

def who(db):
    time.sleep(0.2)
    return [str(os.getpid() == parent)]

def fatal(db):
    if who(db) == ["False"]:
        os._exit(1)
    return ["done"]

def head(db):
    return [f"{who(db)[0]} {db.link.execute('select count(*) from trades').fetchone()[0]}"]

with connect(sys.argv[1]) as db, connect(sys.argv[1]) as other:
    found = {}
    with db.reading():
        found["shared"] = list(differences(db))
        found["after a death"] = list(workers.lines_of(db, [fatal] * 3, True))
        other.link.execute("insert into trades values (99, 'LATER', 'USD')")
        found["snapshot"] = sorted(set(workers.lines_of(db, [head] * 6, True)))
    with db.writing(dry_run=True):
        db.link.execute("insert into trades values (98, 'OWN', 'USD')")
        found["uncommitted"] = sorted(set(workers.lines_of(db, [head] * 2, True)))
print(json.dumps(found))
"""


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="only Linux shares the work")
def test_workers_find_the_same_differences_in_the_same_snapshot(desk):
    desk.market().trade(*({"trade_id": f"T{n}", "quantity": 100 + n} for n in range(6)))
    desk.eod("02-01")
    with desk.admin() as admin:
        admin.execute("set session_replication_role = replica")  # past the triggers
        admin.execute("update strips set fixed_price = 49")
    alone = desk.book.verify()
    assert [line.split()[2] for line in alone] == [f"T{n}" for n in range(6)]

    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, desk.url], capture_output=True, text=True, timeout=120
    )
    assert done.stderr == ""
    assert json.loads(done.stdout) == {
        "shared": alone,
        "after a death": ["done"] * 3,
        "snapshot": ["False 6", "True 6"],
        "uncommitted": ["True 8"],
    }
