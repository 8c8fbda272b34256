"""Takes payments from due to released to paid."""

from collections.abc import Sequence
from datetime import date

from lifecycle.book.names import known_counterparty
from lifecycle.domain.events import Paid, Released
from lifecycle.errors import LifecycleError
from lifecycle.store import journal, payments
from lifecycle.store.database import Database


def due_by(db: Database, day: date, counterparty: str | None) -> list[int]:
    return payments.due_by(db, day, counterparty and known_counterparty(db, counterparty))


def _check_amount(db: Database, payment: payments.Payment) -> None:
    settled = payments.settled_amount(db, payment.payment_id)
    if payment.amount != settled:
        raise LifecycleError(
            f"payment {payment.payment_id} is for {payment.amount:,}, but its settlements come to "
            f"{settled:,}, so nothing was released. It was altered outside lifecycle; "
            "`lifecycle verify` shows what else was"
        )


def advance(
    db: Database,
    ids: Sequence[int],
    status: str,
    bank_reference: str | None,
    reason: str | None,
) -> None:
    """To `released` or to `paid`: all of them, or none."""
    before, event = ("due", Released) if status == "released" else ("released", Paid)
    with db.writing():
        for payment_id in dict.fromkeys(ids):
            payment = payments.find(db, payment_id)
            if payment is None:
                raise LifecycleError(
                    f"there is no payment {payment_id}; see `lifecycle payment list`"
                )
            if payment.status != before:
                cure = "; release it first" if payment.status == "due" else " already"
                raise LifecycleError(f"payment {payment_id} is {payment.status}{cure}")
            if status == "released":
                _check_amount(db, payment)
            reference = bank_reference or payment.bank_reference
            payment = payment._replace(status=status, bank_reference=reference)
            sequence = journal.append(db, event(**payment._asdict()), payment.payment_date, reason)
            payments.advance(db, payment, sequence)
