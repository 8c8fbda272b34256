"""What makes a payment an invoice: its number, who pays whom, and into which account."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from lifecycle.domain.parties import Party, Side, party, payment_reference
from lifecycle.domain.reference import Reference
from lifecycle.store.payments import Payment


class Addressee(NamedTuple):
    role: str
    name: str
    address: str | None
    lei: str | None
    account: str | None  # only of the one who is paid


class Invoice(NamedTuple):
    payment: Payment
    ours: Party
    theirs: Party
    left: Decimal  # still to pay, without its sign

    @classmethod
    def of(cls, payment: Payment, known: Reference, left: Decimal) -> "Invoice":
        ours = party(known, "entity", payment.entity)
        return cls(payment, ours, party(known, "counterparty", payment.counterparty), left)

    @property
    def paid(self) -> Decimal:
        return abs(self.payment.amount) - self.left

    @property
    def number(self) -> str:
        """It is also the reference to quote, so a payer who quotes either is recognised."""
        return payment_reference(self.payment.payment_id)

    @property
    def heading(self) -> str:
        if not self.payment.amount:
            return "Statement"
        return "Invoice" if self.payment.amount > 0 else "Payment advice"

    @property
    def payer(self) -> Party:
        return self.theirs if self.payment.amount > 0 else self.ours

    @property
    def payee(self) -> Party:
        return self.ours if self.payment.amount > 0 else self.theirs

    @property
    def account(self) -> str | None:
        """Where the money goes, if any does."""
        held = self.payee.accounts.get(self.payment.currency)
        if not held or not self.payment.amount:
            return None
        codes = {"IBAN": held.iban, "number": held.number, "BIC": held.bic, "ABA": held.aba}
        return ", ".join(f"{label} {code}" for label, code in codes.items() if code)

    def addressees(self) -> list[Addressee]:
        return [self._addressee("From", self.ours), self._addressee("To", self.theirs)]

    def _addressee(self, role: str, who: Party) -> Addressee:
        town = " ".join(filter(None, (who.postcode, who.town)))
        address = ", ".join(filter(None, (who.street, town, who.country)))
        account = self.account if who is self.payee else None
        return Addressee(role, who.name or who.key, address or None, who.lei, account)

    def gaps(self) -> Iterator[str]:
        """What it would need before it is sent."""
        sides: dict[Side, Party] = {"entity": self.ours, "counterparty": self.theirs}
        for side, who in sides.items():
            lacking = [key for key in ("name", "town", "country") if not getattr(who, key)]
            if who is self.payee and self.payment.amount and not self.account:
                lacking.append(f"accounts.{self.payment.currency}")
            if lacking:
                yield (
                    f"{side} {who.key} lacks {', '.join(lacking)}; "
                    "add that with `lifecycle import reference` before you send this"
                )
