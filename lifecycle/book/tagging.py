"""Lays a file's tags over those that its trades have."""

from collections.abc import Mapping

from lifecycle.domain.reference import code_key
from lifecycle.domain.terms import Tags
from lifecycle.store import tags
from lifecycle.store.database import Database


def retag(db: Database, given: Mapping[str, Tags], file: str, reason: str | None) -> int:
    """Gives the number of trades whose tags changed. A name keeps its first spelling."""
    if not given:
        return 0
    known = {code_key(name): name for name in tags.names(db)}
    headers = {name for own in given.values() for name in own}
    spelt = {name: known.get(code_key(name), name) for name in headers}
    held, changed = tags.of_trades(db, given), {}
    for trade_id, own in given.items():
        old = held.get(trade_id, {})
        new = old | {spelt[name]: value for name, value in own.items()}
        if new != old:
            changed[trade_id] = new
    tags.save(db, changed, file, reason)
    return len(changed)
