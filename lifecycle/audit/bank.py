"""Audits what banks have told us, and its ties to payments, against the events."""

from collections.abc import Iterator

from lifecycle.audit.compare import compare
from lifecycle.domain.bank_records import Advice, BankEntry, Match
from lifecycle.domain.events import AdviceLoaded, EntryMatched, StatementLoaded
from lifecycle.store import bank, journal
from lifecycle.store.bank import StoredStatement
from lifecycle.store.database import Database


def as_journalled(db: Database) -> Iterator[str]:
    loaded = journal.of_family(db, StatementLoaded)
    told = (StoredStatement(n, e.digest, e.heading, e.entry_ids) for n, e in loaded.items())
    yield from compare("bank statements", StoredStatement._fields, 1, bank.statements(db), told)
    yield from compare(
        "bank entries",
        ("entry_id", *BankEntry._fields),
        1,
        ((n, *entry) for n, entry in bank.entries(db).items()),
        ((n, *entry) for event in loaded.values() for n, entry in event.entries.items()),
    )
    yield from compare(
        "bank advices",
        ("event", *Advice._fields),
        1,
        ((n, *advice) for n, advice in bank.advices(db).items()),
        ((n, *event.advice) for n, event in journal.of_family(db, AdviceLoaded).items()),
    )
    matched = (event.match for event in journal.of_family(db, EntryMatched).values())
    yield from compare("bank matches", Match._fields, len(Match._fields), bank.matches(db), matched)
