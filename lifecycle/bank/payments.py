"""Records what was paid, and recalls what was not. Call these under `Database.writing`."""

from datetime import date
from decimal import Decimal

from lifecycle.book import recalled, waiting
from lifecycle.domain.events import Paid, Recalled
from lifecycle.domain.rounding import EXACT, rounded
from lifecycle.domain.units import minor_places
from lifecycle.errors import LifecycleError, count
from lifecycle.store import breaks, journal, payment_steps, payments
from lifecycle.store.breaks import Break, StoredBreak
from lifecycle.store.database import Database
from lifecycle.store.payment_steps import Movement, Recall
from lifecycle.store.payments import Payment


def known(db: Database, payment_id: int) -> Payment:
    if payment := payments.find(db, payment_id):
        return payment
    raise LifecycleError(f"there is no payment {payment_id}; see `lifecycle payment list`")


def left_to_pay(db: Database, payment: Payment) -> Decimal:
    """Without its sign."""
    left = payment.amount
    for movement in payment_steps.standing_movements(db, payment.payment_id):
        left = EXACT.subtract(left, movement.amount)
    return left.copy_abs()


def record_paid(
    db: Database,
    payment_id: int,
    amount: Decimal | None,
    value_date: date | None,
    bank_reference: str | None,
    reason: str | None,
    entry_id: int | None = None,
) -> None:
    """`amount` has no sign. By default it is all that is left, on the payment date."""
    payment = known(db, payment_id)
    if payment.status == "paid":
        raise LifecycleError(f"payment {payment_id} is paid already")
    if payment.status == "due" and payment.amount <= 0:
        raise LifecycleError(f"payment {payment_id} is due; release it first")
    left = left_to_pay(db, payment)
    part = left if amount is None else _checked_part(payment, amount, left)
    payment = payment._replace(
        status="paid" if part == left else "part_paid",
        bank_reference=bank_reference or payment.bank_reference,
    )
    moved, day = part.copy_sign(payment.amount), value_date or payment.payment_date
    event = Paid(**payment._asdict(), moved=moved, value_date=day, entry_id=entry_id)
    sequence = journal.append(db, event, day, reason)
    payment_steps.add(db, Movement(sequence, payment_id, moved, day, entry_id))
    payments.mark_paid(db, payment, sequence)


def _checked_part(payment: Payment, amount: Decimal, left: Decimal) -> Decimal:
    if amount <= 0:
        raise LifecycleError("give the amount without a sign, and above zero")
    if amount > left:
        raise LifecycleError(
            f"only {payment.currency} {left:,} is left to pay of payment {payment.payment_id}; "
            "give that or less"
        )
    places = minor_places(payment.currency)
    if (in_coins := rounded(amount, places)) != amount:
        raise LifecycleError(f"an amount in {payment.currency} has {places} decimals at most")
    return in_coins


def recall(db: Database, payment_id: int, reason: str | None, hold: str | None = None) -> str:
    """`hold` is the bank's reason, and keeps it from release until someone answers its break."""
    payment = known(db, payment_id)
    if payment.status == "due":
        raise LifecycleError(f"payment {payment_id} is due, so there is nothing to recall")
    in_file = any(s.stands and s.file_id for s in payment_steps.releases_of(db, payment_id))
    payment = payment._replace(status="due", bank_reference=None)
    event = Recalled(**payment._asdict(), hold=hold)
    sequence = journal.append(db, event, payment.payment_date, reason)
    payment_steps.add_recall(db, Recall(sequence, payment_id))
    payments.mark_due(db, payment)
    joined = recalled.join_adjustments(db, reason, sequence)
    if hold is not None:
        message = (
            f"the bank did not make payment {payment_id} ({payment.counterparty}, "
            f"{payment.currency} {payment.amount:,}): {hold}. It is due again, and held. Cure the "
            "cause, then `lifecycle break approve` lets it be released"
        )
        waiting.ask(db, Break(waiting.HELD, str(payment_id), message))
    done = f"Payment {payment_id} is due again, for {payment.currency} "
    done += f"{known(db, payment_id).amount:,}."
    if joined:
        done += f" {count(joined, 'adjustment')} joined it."
    if in_file and hold is None:
        done += " It was in a payment file: if the bank has that, stop it there first."
    return done


def holds(db: Database) -> dict[int, StoredBreak]:
    """By payment. A hold follows its cash into any payment that it is netted into."""
    return {
        payment_id: each
        for each in breaks.open_of(db, waiting.HELD)
        for payment_id in payments.due_in_place_of(db, int(each.subject))
    }
