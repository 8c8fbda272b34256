"""What banks tell us, in the same form whichever format it came in. Money in is positive."""

import re
from datetime import date
from decimal import Decimal
from typing import Literal, NamedTuple

# It paid, confirmed what was marked by hand, took money back, or was known to have come back.
Effect = Literal["paid", "confirmed", "returned", "bounced"]
NOTIFICATION = "camt.054"  # the one format that is no full account of its days


class Transfer(NamedTuple):
    """One payment within an entry. A batch entry has several, or one that names only the batch."""

    amount: Decimal
    end_to_end_id: str | None = None
    message_id: str | None = None  # of the payment file
    batch_id: str | None = None  # of the group within that file
    other_account: str | None = None  # the payer's, or the payee's
    text: str = ""
    return_reason: str | None = None  # set if it is a return or a reversal


class BankEntry(NamedTuple):
    account: str
    currency: str
    booking_date: date
    value_date: date
    amount: Decimal
    reference: str | None  # the bank's own, which may be repeated
    transfers: tuple[Transfer, ...]  # they add up to the amount


class Balance(NamedTuple):
    day: date
    amount: Decimal


class Heading(NamedTuple):
    """What a statement, or a notification, says of itself."""

    format: str
    name: str
    account: str
    currency: str
    opening: Balance | None = None
    closing: Balance | None = None


class Statement(NamedTuple):
    heading: Heading
    entries: list[BankEntry]  # the booked ones
    pending: int = 0


class Advice(NamedTuple):
    """What became of a transfer if it names one, else of a batch, else of a file."""

    kind: Literal["accepted", "rejected", "returned"]
    reason: str
    message_id: str | None = None
    batch_id: str | None = None
    end_to_end_id: str | None = None
    duplicate: bool = False  # rejected only because the bank has the same order already
    amount: Decimal | None = None  # what a return gives back, with the charges taken from it
    currency: str | None = None


def spellings(account: str) -> set[str]:
    """Statements put a bank's code before an account, its currency after it, and zeros in front."""
    last = account.upper().rpartition("/")[2]
    forms = {re.sub(r"[\W_]", "", each) for each in (account.upper(), last)}
    forms |= {re.sub(r"(?<=\d)[A-Z]{3}$", "", each) for each in forms}
    return {each.lstrip("0") for each in forms} - {""}


def same_account(one: str | None, other: str | None) -> bool:
    return bool(one and other and (one == other or spellings(one) & spellings(other)))


class Match(NamedTuple):
    """What one transfer of an entry has to do with a payment."""

    entry_id: int
    part: int  # which of the entry's transfers, from 1
    payment_id: int
    amount: Decimal
    effect: Effect
