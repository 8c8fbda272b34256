"""Audits payments against their settlements and their events."""

from collections.abc import Iterator
from operator import attrgetter

from lifecycle.audit.compare import compare
from lifecycle.domain.events import PaymentEvent, Settled
from lifecycle.store import journal, payments, settlements
from lifecycle.store.database import Database

PROGRESS = ("payment_id", "status", "amount", "bank_reference")


def netting_and_status(db: Database) -> Iterator[str]:
    stored, columns = payments.every(db), payments.Netted._fields
    netted = payments.netted_afresh(db)
    yield from compare("payments", columns, 1, map(attrgetter(*columns), stored), netted)
    progress = attrgetter(*PROGRESS)
    begun = [progress(payment) for payment in stored if payment.status != "due"]
    told = map(progress, journal.of_family(db, PaymentEvent).values())
    yield from compare("payments", PROGRESS, 1, begun, told)


def settlement_counts(db: Database) -> Iterator[str]:
    told = [
        settlements.RunCount(sequence, kind, rows)
        for sequence, event in journal.of_family(db, Settled).items()
        for kind, rows in event.payload().items()
    ]
    stored = settlements.counts_by_run(db)
    yield from compare("settlements", ("event", "kind", "row count"), 2, stored, told)
