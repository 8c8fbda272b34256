"""The journal is only added to, and is read without a gap."""

import json
import subprocess
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import psycopg
import pytest

from lifecycle import open_book
from tests.desk import LIFECYCLE


@pytest.mark.parametrize(
    "statement",
    [
        "update events set actor = 'x'",
        "delete from prices",
        "truncate settlements",
        "update settlements set amount = 0",
        "update payments set amount = 0",
        "update payments set status = 'due'",
        "delete from valuations",
        "delete from valuation_sets",
    ],
)
def test_the_database_itself_guards_history(running, statement):
    running.book.release([1])
    with running.admin() as admin, pytest.raises(psycopg.Error, match="is refused"):
        admin.execute(statement)


def test_following_events_misses_and_repeats_none_under_concurrent_writers(desk):
    def write(n):
        with open_book(desk.url) as book:
            for m in range(5):
                text = desk.trades_text({"trade_id": f"{n}-{m}", "index": "WTI"})
                book.load("trades", desk.file(f"{n}.csv", text), dry_run=m == 2)

    command = [LIFECYCLE, "events", "--after", "1", "--follow"]
    with subprocess.Popen(
        command, env={"LIFECYCLE_DATABASE_URL": desk.url}, stdout=subprocess.PIPE
    ) as reader:
        try:
            with ThreadPoolExecutor(4) as pool:
                list(pool.map(write, range(4)))
            events = [json.loads(reader.stdout.readline()) for _ in range(16)]
        finally:
            reader.terminate()
    assert [event["sequence"] for event in events] == list(range(2, 18))
    assert len({event["trade_id"] for event in events}) == 16
    assert Decimal(events[0]["payload"]["trade"]["parts"][0]["quantity"]) == 1000
