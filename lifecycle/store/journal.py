"""The journal: every business fact, in the order of commit. Append under `Database.writing`."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any, NamedTuple

import orjson

from lifecycle.domain.dates import NEVER, Clock
from lifecycle.domain.terms import json_value
from lifecycle.store.database import Database, escaped, iso

CHANNEL = "lifecycle"
MARKET_KINDS = ("prices", "rates", "fx", "vols", "substitute", "reference")


def to_json(value: object) -> str:
    return orjson.dumps(value, json_value, orjson.OPT_NON_STR_KEYS).decode()


class Event(NamedTuple):
    kind: str
    business_date: date | None
    reason: str | None
    payload: dict[str, Any]
    trade_id: str | None = None


def head(db: Database) -> int:
    return db.next_id("events", "sequence") - 1


def append(db: Database, events: Iterable[Event]) -> int:
    """Gives the first one's sequence; the others follow without a gap."""
    first = head(db) + 1
    actor = escaped(db.actor)
    db.copy_lines(
        "events (sequence, kind, business_date, actor, trade_id, reason, payload)",
        (
            f"{n}\t{kind}\t{iso(day)}\t{actor}\t{escaped(trade_id)}\t{escaped(reason)}\t"
            + escaped(to_json(payload))
            for n, (kind, day, reason, payload, trade_id) in enumerate(events, first)
        ),
    )
    db.execute(f"notify {CHANNEL}")
    return first


def market_changed(db: Database, day: date, one: int, other: int) -> bool:
    """Whether market data dated by `day` was stored between two sequences."""
    return bool(
        db.value(
            """select exists (select from events where sequence > %s and sequence <= %s
               and kind = any(%s) and business_date <= %s)""",
            [min(one, other), max(one, other), list(MARKET_KINDS), day],
        )
    )


def inputs_changed(db: Database, day: date, seen: int) -> bool:
    """Whether anything that bears on a date's figures was stored after a sequence."""
    return bool(
        db.value(
            "select exists (select from input_events where sequence > %s and business_date <= %s)",
            [seen, day],
        )
    )


def last_run(db: Database, job: str) -> Clock:
    """How far a job has got: its latest business date, and the sequence it left."""
    found = db.row(
        """select business_date, sequence from job_runs where job = %s and status = 'succeeded'
           order by business_date desc, run_id desc limit 1""",
        [job],
    )
    return Clock(*found) if found else NEVER


def latest_date(db: Database) -> date:
    """The latest date that was settled or valued; `date.min` before the first."""
    return max(last_run(db, "settle").day, last_run(db, "value").day)


def lines_after(db: Database, sequence: int, follow: bool) -> Iterator[str]:
    """JSON Lines. Sequence order is commit order, so reading on from the last one misses none."""
    if follow:
        db.execute(f"listen {CHANNEL}")
    while True:
        batch = db.rows(
            """select sequence, row_to_json(e)::text from report.events e
               where sequence > %s order by sequence limit 5000""",
            [sequence],
        )
        yield from (line for _, line in batch)
        if batch:
            sequence = batch[-1][0]
        elif follow:
            list(db.link.notifies(timeout=30, stop_after=1))
        else:
            return
