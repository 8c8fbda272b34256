"""Returns (pacs.004) of less than was sent. The payee may have the rest, so a person decides."""

from collections import defaultdict
from decimal import Decimal
from typing import NamedTuple

from lifecycle.bank import payments
from lifecycle.domain.bank_records import Advice
from lifecycle.store import bank, payment_steps
from lifecycle.store.database import Database
from lifecycle.store.payment_steps import Sent


class PartReturn(NamedTuple):
    sent: Sent
    amount: Decimal
    told: str

    @property
    def subject(self) -> str:
        """With the amount, so that a further return is asked about afresh."""
        return f"return of {self.amount:,} of {self.sent.end_to_end_id}"


def find(db: Database) -> dict[str, PartReturn]:
    """By end-to-end id. Returns of one transfer add up."""
    returns: dict[str, list[Advice]] = defaultdict(list)
    for advice in bank.advices(db).values():
        if advice.kind == "returned" and advice.end_to_end_id:
            returns[advice.end_to_end_id].append(advice)
    found = {}
    for end_to_end_id, advices in returns.items():
        if not (sent := payment_steps.by_end_to_end_id(db, end_to_end_id)):
            continue
        payment = payments.known(db, sent.payment_id)
        if any(each.amount is None or each.currency != payment.currency for each in advices):
            continue  # nothing says that it is short
        # One return may be told twice in other words, so equal amounts count once.
        amount = sum({each.amount or Decimal(0) for each in advices}, Decimal(0))
        if amount < abs(payment.amount):
            told = (
                f"only {payment.currency} {amount:,} of {abs(payment.amount):,} was returned: "
                f"{advices[-1].reason}"
            )
            found[end_to_end_id] = PartReturn(sent, amount, told)
    return found
