"""What the scheduler has done and must not repeat: an alert sent, or a date's file fetched."""

from collections.abc import Iterable

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from lifecycle.store.database import Database
from lifecycle.store.expressions import among, texts
from lifecycle.store.tables import notices


def mark_done(db: Database, subjects: Iterable[str]) -> None:
    rows = sa.select(sa.func.unnest(texts(sorted(subjects))))
    db.execute(insert(notices).from_select([notices.c.subject], rows).on_conflict_do_nothing())


def done_among(db: Database, subjects: Iterable[str]) -> set[str]:
    query = sa.select(notices.c.subject).where(among(notices.c.subject, texts(subjects)))
    return set(db.column(query))


def is_done(db: Database, subject: str) -> bool:
    return bool(done_among(db, [subject]))
