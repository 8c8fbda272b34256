"""Releases payments, and with them the file that tells the bank."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from datetime import date
from pathlib import Path

from lifecycle.bank import approving, matching, near_misses, payment_files
from lifecycle.bank.payments import holds, known
from lifecycle.book.names import known_counterparty
from lifecycle.domain.events import Released
from lifecycle.errors import LifecycleError
from lifecycle.store import journal, payment_steps, payments, reference
from lifecycle.store.breaks import StoredBreak
from lifecycle.store.database import Database
from lifecycle.store.payment_steps import PaymentFile, Release
from lifecycle.store.payments import Payment


def due_by(db: Database, day: date, counterparty: str | None) -> list[int]:
    return payments.due_by(db, day, counterparty and known_counterparty(db, counterparty))


def release(
    db: Database,
    ids: Sequence[int],
    bank_reference: str | None,
    reason: str | None,
    path: Path | None,
    dry_run: bool,
) -> list[int]:
    """All of them, or none. Gives those that are in the file.

    The file is stored with the release, and reaches the disk only after the commit. So no file
    exists for a payment that is still due, and one that a crash lost can be written again.
    """
    with payment_files.Draft(path) if path else nullcontext() as draft:
        with db.writing(dry_run):
            if draft:
                near_misses.refuse_to_send_again(db, ids)
            held = holds(db)
            chosen = [_releasable(db, payment_id, held) for payment_id in dict.fromkeys(ids)]
            releases = {
                payment: Release(n, payment.payment_id, f"LC{payment.payment_id}R{n}", None)
                for n, payment in enumerate(chosen, journal.head(db) + 1)
            }
            file = payment_files.make(db, releases) if draft else None
            for payment, each in releases.items():
                released = payment._replace(status="released", bank_reference=bank_reference)
                _record(db, released, each, file if payment.amount < 0 else None, reason)
            matching.reconcile(db, reason)  # the bank may have been told some other way
            if draft and file:
                payment_files.refuse_to_replace_unpaid(db, draft.path)
                payment_steps.add(db, file)
                draft.reserve(file)
        if draft and file and not dry_run:
            draft.publish(file)
    return [payment.payment_id for payment in chosen if file and payment.amount < 0]


def _releasable(db: Database, payment_id: int, held: Mapping[int, StoredBreak]) -> Payment:
    payment = known(db, payment_id)
    if payment.status != "due":
        lost = "; `lifecycle payment file` writes its file again" * (payment.status == "released")
        raise LifecycleError(f"payment {payment_id} is {payment.status} already{lost}")
    if hold := held.get(payment_id):
        raise LifecycleError(f"payment {payment_id} is under break {hold.break_id}: {hold.message}")
    settled = payments.settled_amount(db, payment_id)
    if payment.amount != settled:
        raise LifecycleError(
            f"payment {payment_id} is for {payment.amount:,}, but its settlements come to "
            f"{settled:,}, so nothing was released. It was altered outside lifecycle; "
            "`lifecycle verify` shows what else was"
        )
    details = reference.current(db)
    if details.settings.four_eyes:
        approving.require_approval(db, details, payment)
    return payment


def _record(
    db: Database, payment: Payment, each: Release, file: PaymentFile | None, reason: str | None
) -> None:
    event = Released(
        **payment._asdict(),
        end_to_end_id=each.end_to_end_id,
        file_id=file.file_id if file else None,
        file_sha256=file.sha256 if file else None,
    )
    journal.append(db, event, payment.payment_date, reason)
    payment_steps.add(db, each._replace(file_id=event.file_id))
    payments.mark_released(db, payment, each.sequence)
