"""Voids: how one event takes back earlier ones, while the journal keeps them all.

A void has a date and a sequence, like a version. So figures from before it still reproduce.
"""

from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from sqlalchemy import select

from lifecycle.store.database import Database
from lifecycle.store.tables import voids


class Void(NamedTuple):
    sequence: int  # of the event that takes back
    voided: int  # of the event that is taken back
    valid_from: date  # the first date for which that no longer counts


def add(db: Database, new: Iterable[Void]) -> None:
    db.copy(voids, Void._fields, new)


def every(db: Database) -> list[Void]:
    return db.records(Void, select(voids))
