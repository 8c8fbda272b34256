"""Audits trades' tags against their events."""

from collections.abc import Iterator

from lifecycle.audit.compare import compare
from lifecycle.domain.events import Tagged
from lifecycle.store import journal, tags
from lifecycle.store.database import Database
from lifecycle.store.tags import TagVersion


def as_journalled(db: Database) -> Iterator[str]:
    told = (
        TagVersion(trade_id, sequence, own)
        for sequence, event in journal.of_family(db, Tagged).items()
        for trade_id, own in event.tags.items()
    )
    return compare("tags", TagVersion._fields, 2, tags.every_version(db), told)
