"""Audits payments against their settlements and their events."""

from collections.abc import Iterator
from operator import attrgetter

from lifecycle.audit.compare import compare
from lifecycle.domain.events import Paid, PaymentApproved, PaymentEvent, Recalled, Released, Settled
from lifecycle.store import journal, payment_steps, payments, settlements
from lifecycle.store.database import Database
from lifecycle.store.payment_steps import Approval, Movement, Recall, Release, Step

PROGRESS = ("payment_id", "status", "amount", "bank_reference")


def netting_and_status(db: Database) -> Iterator[str]:
    stored, columns = payments.every(db), payments.Netted._fields
    netted = payments.netted_afresh(db)
    yield from compare("payments", columns, 1, map(attrgetter(*columns), stored), netted)
    progress = attrgetter(*PROGRESS)
    begun = [progress(payment) for payment in stored if payment.status != "due"]
    last = {event.payment_id: event for event in journal.of_family(db, PaymentEvent).values()}
    told = [progress(event) for event in last.values() if event.status != "due"]
    yield from compare("payments", PROGRESS, 1, begun, told)


def steps(db: Database) -> Iterator[str]:
    """Each approval, release, movement and recall is as its event has it."""
    released = journal.of_family(db, Released)
    told: dict[type[Step], list[Step]] = {
        Approval: [
            Approval(n, e.payment_id, e.amount, e.accounts)
            for n, e in journal.of_family(db, PaymentApproved).items()
        ],
        Release: [
            Release(n, e.payment_id, e.end_to_end_id, e.file_id)
            for n, e in released.items()
            if e.end_to_end_id
        ],
        Movement: [
            Movement(
                n, e.payment_id, e.moved or e.amount, e.value_date or e.payment_date, e.entry_id
            )
            for n, e in journal.of_family(db, Paid).items()
        ],
        Recall: [Recall(n, e.payment_id) for n, e in journal.of_family(db, Recalled).items()],
    }
    for kind, rows in told.items():
        name = f"{kind.__name__.lower()}s"
        yield from compare(name, kind._fields, 1, payment_steps.every(db, kind), rows)
    digests = [(e.file_id, e.file_sha256) for e in released.values() if e.file_id]
    stored = [(file.file_id, file.sha256) for file in payment_steps.every_file(db)]
    yield from compare("payment_files", ("file_id", "sha256"), 1, stored, digests)


def recalled_amounts(db: Database) -> Iterator[str]:
    told = [(n, event.amount) for n, event in journal.of_family(db, Recalled).items()]
    stored = payment_steps.recalled_amounts(db)
    yield from compare("recalled_settlements", ("event", "amount"), 1, stored, told)


def settlement_counts(db: Database) -> Iterator[str]:
    told = [
        settlements.RunCount(sequence, kind, rows)
        for sequence, event in journal.of_family(db, Settled).items()
        for kind, rows in event.payload().items()
    ]
    stored = settlements.counts_by_run(db)
    yield from compare("settlements", ("event", "kind", "row count"), 2, stored, told)
