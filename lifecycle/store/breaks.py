"""Breaks: what a person must look at. Each closes itself when a run finds its cause gone."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any, NamedTuple

from lifecycle.store.database import Database
from lifecycle.store.journal import to_json


class Break(NamedTuple):
    kind: str
    subject: str
    message: str
    detail: dict[str, Any] | None = None


def sync(db: Database, kinds: Sequence[str], found: Iterable[Break], day: date) -> None:
    """Makes the open breaks of these kinds the ones found.

    One whose detail says that it was `seen` on a later date is not this date's to judge.
    """
    wanted = {each[:2]: each for each in found}
    for break_id, kind, subject, message, detail in db.rows(
        """select break_id, kind, subject, message, detail from breaks
           where closed_at is null and kind = any(%s)""",
        [list(kinds)],
    ):
        still = wanted.pop((kind, subject), None)
        if detail.get("seen", "") > str(day):
            continue
        if still is None:
            close(db, break_id, "its cause is gone")
        elif (still.message, to_json(still.detail or {})) != (message, to_json(detail)):
            db.execute(
                "update breaks set message = %s, detail = %s where break_id = %s",
                [still.message, to_json(still.detail or {}), break_id],
            )
    if wanted:
        numbered = enumerate(sorted(wanted), db.next_id("breaks", "break_id"))
        db.copy(
            "breaks (break_id, business_date, kind, subject, message, detail)",
            ((n, day, *wanted[key][:3], to_json(wanted[key].detail or {})) for n, key in numbered),
        )


def close(db: Database, break_id: int, resolution: str) -> None:
    db.execute(
        "update breaks set closed_at = now(), resolution = %s where break_id = %s",
        [resolution, break_id],
    )


def open_details(db: Database, kind: str) -> list[dict[str, Any]]:
    return db.column("select detail from breaks where closed_at is null and kind = %s", [kind])


def decisions(db: Database, kind: str, seen: int | None = None) -> dict[tuple[str, str], bool]:
    """Whether each (subject, proposal) that a person has ruled on was approved."""
    rows = db.rows(
        """select subject, proposal, approved from decisions
           where kind = %s and sequence <= coalesce(%s, sequence) order by sequence""",
        [kind, seen],
    )
    return {(subject, proposal): approved for subject, proposal, approved in rows}
