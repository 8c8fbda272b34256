"""Counterparties' changes of name. An event keeps its own, and is read through these."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import insert, select, update

from lifecycle.store.database import Database
from lifecycle.store.tables import groupings, renames, trade_versions


class Rename(NamedTuple):
    sequence: int
    old_name: str
    new_name: str


def every(db: Database) -> list[Rename]:
    """Oldest first."""
    return db.records(Rename, select(renames).order_by(renames.c.sequence))


def name_now(name: str, sequence: int, history: Sequence[Rename]) -> str:
    """Of the counterparty that an event of that sequence named."""
    for rename in history:
        if rename.sequence > sequence and rename.old_name == name:
            name = rename.new_name
    return name


def add(db: Database, rename: Rename) -> None:
    """Records it, and renames the counterparty of every version of every trade."""
    db.execute(insert(renames).values(rename._asdict()))
    for table in (trade_versions, groupings):
        theirs = update(table).where(table.c.counterparty == rename.old_name)
        db.execute(theirs.values(counterparty=rename.new_name))
