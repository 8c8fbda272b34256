"""The journal: every business fact, in the order of commit. Append under `Database.writing`."""

from collections.abc import Iterable, Mapping
from datetime import date
from functools import cache
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

import orjson
import sqlalchemy as sa
from sqlalchemy import Text, func, select

from lifecycle.domain.dates import LATEST
from lifecycle.domain.terms import json_value
from lifecycle.errors import LifecycleError
from lifecycle.store.database import Database, escaped, iso
from lifecycle.store.expressions import stands
from lifecycle.store.tables import events

if TYPE_CHECKING:
    from lifecycle.domain.events import Event, SomeEvent

CHANNEL = "lifecycle"
MARKET_KINDS = ("prices", "rates", "fx", "vols", "substitute", "reference")
# What `read` needs of a row. Payloads come as text, which orjson parses sooner than the driver.
STORED = (
    events.c.sequence,
    events.c.kind,
    events.c.payload_version,
    events.c.payload.cast(Text).label("payload"),
)


class Unreadable(LifecycleError):
    """A stored event does not fit its model."""


class Line(NamedTuple):
    """An event as it is written."""

    kind: str
    payload_version: int
    payload: dict[str, Any]
    business_date: date | None
    trade_id: str | None = None


class Gap(NamedTuple):
    before: int
    after: int


def to_json(value: object) -> str:
    return orjson.dumps(value, json_value, orjson.OPT_NON_STR_KEYS).decode()


def head(db: Database) -> int:
    return db.next_id(events.c.sequence) - 1


def append(db: Database, event: "Event", day: date | None, reason: str | None) -> int:
    """Gives its sequence. `day` is the first date whose figures it bears on."""
    return append_lines(db, [Line(event.kind, event.version, event.payload(), day)], reason)


def append_settled(db: Database, kinds: Mapping[str, int], day: date) -> None:
    """A `Settled` event. Importing its model would take longer than a day's settling."""
    append_lines(db, [Line("settle", 1, dict(sorted(kinds.items())), day)], None)


def append_lines(db: Database, lines: Iterable[Line], reason: str | None) -> int:
    """Gives the first one's sequence; the others follow without a gap."""
    first = head(db) + 1
    common = f"{escaped(db.actor)}\t{escaped(reason)}"
    db.copy_lines(
        events,
        ("sequence", "actor", "reason", *Line._fields),
        (
            f"{n}\t{common}\t{line.kind}\t{line.payload_version}\t{escaped(to_json(line.payload))}"
            f"\t{iso(line.business_date)}\t{escaped(line.trade_id)}"
            for n, line in enumerate(lines, first)
        ),
    )
    announce(db)
    return first


def announce(db: Database) -> None:
    """Wakes followers and schedulers, once the transaction commits."""
    db.execute(select(func.pg_notify(CHANNEL, "")))


@cache
def models() -> ModuleType:
    """The events' models, which are slow to import. An ordinary end of day does without them."""
    from lifecycle.domain import events

    return events


def read(row: Any, family: "type[SomeEvent]") -> "SomeEvent":
    """The event of a row that has the columns STORED."""
    try:
        model: type[SomeEvent] | None = models().KINDS.get(row.kind)
        if model is None or family not in model.__mro__:  # `issubclass` is slow on a model
            raise ValueError("its kind is unknown here")
        return model.read(orjson.loads(row.payload), row.payload_version)
    except ValueError as error:
        cause = " ".join(line.strip() for line in str(error).splitlines()[:3])
        raise Unreadable(
            f"event {row.sequence} ({row.kind}) of the journal cannot be read: {cause}"
        ) from None


def of_family(db: Database, family: "type[SomeEvent]") -> "dict[int, SomeEvent]":
    """Every event of a model or of its subclasses, by sequence and in its order."""
    kinds = [kind for kind, model in models().KINDS.items() if issubclass(model, family)]
    rows = db.rows(select(*STORED).where(events.c.kind.in_(kinds)).order_by(events.c.sequence))
    return {row.sequence: read(row, family) for row in rows}


def standing_after(db: Database, model: "type[SomeEvent]", day: date) -> "dict[int, SomeEvent]":
    """The events of one kind that are dated after a day, and have not been voided."""
    own = events.c.kind == model.kind, events.c.business_date > day, stands(events, LATEST)
    rows = db.rows(select(*STORED).where(*own).order_by(events.c.sequence))
    return {row.sequence: read(row, model) for row in rows}


def check_readable(db: Database) -> None:
    """Reads back every event that is not a trade's."""
    for row in db.rows(select(*STORED).where(events.c.trade_id.is_(None))):
        read(row, models().Event)


def gaps(db: Database) -> list[Gap]:
    before = func.coalesce(func.lag(events.c.sequence).over(order_by=events.c.sequence), 0)
    steps = select(before.label("before"), events.c.sequence.label("after")).subquery()
    return db.records(Gap, select(steps).where(steps.c.after != steps.c.before + 1))


def market_changed(db: Database, day: date, one: int, other: int) -> bool:
    """Whether market data dated by `day` was stored between two sequences."""
    return db.exists(
        events.c.sequence > min(one, other),
        events.c.sequence <= max(one, other),
        events.c.kind.in_(MARKET_KINDS),
        events.c.business_date <= day,
    )


def inputs_changed(db: Database, day: date, seen: int) -> bool:
    """Whether anything that bears on a date's figures was stored after a sequence."""
    inputs = sa.table("input_events", sa.column("sequence"), sa.column("business_date"))
    return db.exists(inputs.c.sequence > seen, inputs.c.business_date <= day)
