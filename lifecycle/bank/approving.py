"""Four eyes on a payment: one person approves it, and another releases it."""

from collections.abc import Sequence

from lifecycle.bank.payments import known
from lifecycle.domain.events import PaymentApproved
from lifecycle.domain.parties import party
from lifecycle.domain.reference import Reference
from lifecycle.errors import LifecycleError
from lifecycle.store import journal, payment_steps, people, reference
from lifecycle.store.database import Database
from lifecycle.store.payment_steps import Approval
from lifecycle.store.payments import Payment


def _accounts(details: Reference, payment: Payment) -> str:
    """Ours and theirs, as the journal shows them."""
    ours = party(details, "entity", payment.entity)
    theirs = party(details, "counterparty", payment.counterparty)
    accounts = (each.accounts.get(payment.currency) for each in (ours, theirs))
    return " and ".join(" ".join(filter(None, each)) if each else "none" for each in accounts)


def approve(db: Database, ids: Sequence[int], reason: str | None, dry_run: bool) -> None:
    """All of them, or none."""
    with db.writing(dry_run):
        details = reference.current(db)
        for payment_id in dict.fromkeys(ids):
            payment = known(db, payment_id)
            if payment.status != "due":
                raise LifecycleError(f"payment {payment_id} is {payment.status} already")
            accounts = _accounts(details, payment)
            event = PaymentApproved(payment_id=payment_id, amount=payment.amount, accounts=accounts)
            sequence = journal.append(db, event, None, reason)
            payment_steps.add(db, Approval(sequence, payment_id, payment.amount, accounts))


def require_approval(db: Database, details: Reference, payment: Payment) -> None:
    """From someone other than whoever is acting, and for the payment as it now is."""
    given = payment_steps.standing_approvals(db, payment.payment_id)
    now = payment.amount, _accounts(details, payment)
    approvers = {people.behind(db, a.sequence) for a in given if (a.amount, a.accounts) == now}
    if approvers - {people.acting(db)}:
        return
    if approvers:
        raise LifecycleError(
            f"you approved payment {payment.payment_id}, so another person must release it, "
            + people.how_to_be_another(db)
        )
    cause = "has another amount or account than was approved" if given else "is not approved"
    raise LifecycleError(
        f"payment {payment.payment_id} {cause}; another person must run "
        f"`lifecycle payment approve {payment.payment_id}`"
    )
