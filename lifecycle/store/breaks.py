"""Breaks: what a person must look at. Each closes itself when a run finds its cause gone."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any, NamedTuple

import orjson
from sqlalchemy import func, insert, select, update

from lifecycle.store import tables
from lifecycle.store.database import Database
from lifecycle.store.expressions import any_size
from lifecycle.store.journal import to_json
from lifecycle.store.tables import breaks

_IS_OPEN = breaks.c.closed_at.is_(None)


class Break(NamedTuple):
    kind: str
    subject: str
    message: str
    detail: dict[str, Any] | None = None


class StoredBreak(NamedTuple):
    break_id: int
    kind: str
    subject: str
    message: str
    detail: dict[str, Any]
    resolution: str | None  # None while it is open


class Decision(NamedTuple):
    """A person's answer to a break."""

    sequence: int
    kind: str
    subject: str
    proposal: str
    approved: bool
    day: date | None


def find(db: Database, break_id: int) -> StoredBreak | None:
    return db.record(StoredBreak, select(breaks).where(breaks.c.break_id == any_size(break_id)))


def open_of(db: Database, *kinds: str) -> list[StoredBreak]:
    return db.records(StoredBreak, select(breaks).where(_IS_OPEN, breaks.c.kind.in_(kinds)))


def count_open(db: Database) -> int:
    return int(db.value(select(func.count()).where(_IS_OPEN)))


def subjects_ever(db: Database, kind: str) -> set[str]:
    return set(db.column(select(breaks.c.subject).where(breaks.c.kind == kind)))


def sync(db: Database, kinds: Sequence[str], found: Iterable[Break], day: date) -> None:
    """Makes the open breaks of these kinds the ones found.

    One whose detail says that it was `seen` on a later date is not this date's to judge.
    """
    wanted = {(each.kind, each.subject): each for each in found}
    for held in open_of(db, *kinds):
        still = wanted.pop((held.kind, held.subject), None)
        if held.detail.get("seen", "") > str(day):
            continue
        if still is None:
            close(db, held.break_id, "its cause is gone")
            continue
        detail = orjson.loads(to_json(still.detail or {}))
        if (still.message, detail) != (held.message, held.detail):
            own = update(breaks).where(breaks.c.break_id == held.break_id)
            db.execute(own.values(message=still.message, detail=detail))
    if wanted:
        numbered = enumerate(map(wanted.__getitem__, sorted(wanted)), db.next_id(breaks.c.break_id))
        db.copy(
            breaks,
            ("break_id", "business_date", "kind", "subject", "message", "detail"),
            ((n, day, b.kind, b.subject, b.message, to_json(b.detail or {})) for n, b in numbered),
        )


def close(db: Database, break_id: int, resolution: str) -> None:
    own = update(breaks).where(breaks.c.break_id == break_id)
    db.execute(own.values(closed_at=func.now(), resolution=resolution))


def take_back_after(db: Database, day: date, keep_kinds: Sequence[str]) -> None:
    """Closes the breaks that runs for later dates raised, and forgets that those saw the others."""
    raised = _IS_OPEN, breaks.c.business_date > day, breaks.c.kind.not_in(keep_kinds)
    taken_back = {"closed_at": func.now(), "resolution": "its run was taken back"}
    db.execute(update(breaks).where(*raised).values(taken_back))
    seen_later = _IS_OPEN, breaks.c.detail["seen"].as_string() > str(day)
    db.execute(update(breaks).where(*seen_later).values(detail={"seen": str(day)}))


def record_decision(db: Database, decision: Decision) -> None:
    db.execute(insert(tables.decisions).values(decision._asdict()))


def decisions(db: Database, kind: str, seen: int | None = None) -> list[Decision]:
    """On breaks of one kind, oldest first, up to the sequence `seen`."""
    held = tables.decisions
    query = select(held).where(held.c.kind == kind).order_by(held.c.sequence)
    return db.records(Decision, query if seen is None else query.where(held.c.sequence <= seen))


def rulings(db: Database, kind: str, seen: int | None = None) -> dict[tuple[str, str], bool]:
    """Whether each (subject, proposal) that a person has ruled on was approved."""
    return {(each.subject, each.proposal): each.approved for each in decisions(db, kind, seen)}


def last_waiver(db: Database) -> int | None:
    """Its sequence."""
    held = tables.decisions.c
    sequence: int | None = db.value(select(func.max(held.sequence)).where(~held.approved))
    return sequence
