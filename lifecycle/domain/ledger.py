"""Double entry, at fair value through profit and loss.

Each kind of entry has balances of its own, which sum to zero in each place. So the difference
between two states of the book falls apart into entries that balance.
"""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from itertools import count
from typing import NamedTuple

from lifecycle.domain.entries import Account
from lifecycle.domain.rounding import EXACT, ZERO, plain, rounded
from lifecycle.domain.units import minor_places

ACCOUNTS = (
    *("derivative_assets", "derivative_liabilities", "receivables", "payables"),
    *("cash", "opening_equity", "realised_pnl", "unrealised_pnl"),
)
ASSETS, LIABILITIES, RECEIVABLES, PAYABLES, CASH, OPENING_EQUITY, REALISED, UNREALISED = ACCOUNTS
KINDS = ("opening", "revaluation", "due", "cash")  # in the order in which they are posted


class Place(NamedTuple):
    entity: str
    book: str
    counterparty: str
    currency: str


class Line(NamedTuple):
    entry_id: int
    entry_date: date
    kind: str
    entity: str
    book: str
    counterparty: str
    currency: str
    account: str
    amount: Decimal  # a debit is positive


class Worth(NamedTuple):
    """The trades of one place, summed apart by the sign of their value."""

    place: Place
    assets: Decimal
    liabilities: Decimal


@dataclass
class SharedPayment:
    """A payment on a signed-off date, with each book's part in it."""

    account: Account
    is_due: bool
    paid: Decimal = ZERO
    valued: dict[str, Decimal] = field(default_factory=dict)  # as the signed values count it
    netted: dict[str, Decimal] = field(default_factory=dict)  # as it stands at the sign-off


class Balances:
    """By place, kind of entry and account."""

    def __init__(self) -> None:
        self.amounts: dict[tuple[Place, str], dict[str, Decimal]] = defaultdict(dict)

    def add(self, place: Place, kind: str, account: str, amount: Decimal) -> None:
        own = self.amounts[place, kind]
        own[account] = EXACT.add(own.get(account, ZERO), amount)

    def post(self, place: Place, kind: str, debit: str, credit: str, amount: Decimal) -> None:
        if amount:
            self.add(place, kind, debit, amount)
            self.add(place, kind, credit, EXACT.minus(amount))

    def each(self) -> Iterator[tuple[Place, str, str, Decimal]]:
        for (place, kind), accounts in self.amounts.items():
            for account, amount in accounts.items():
                yield place, kind, account, amount

    def less(self, other: "Balances") -> "Balances":
        difference = Balances()
        for place, kind, account, amount in self.each():
            difference.add(place, kind, account, amount)
        for place, kind, account, amount in other.each():
            difference.add(place, kind, account, EXACT.minus(amount))
        return difference


def balances(
    values: Iterable[Worth], openings: Iterable[Worth], payments: Iterable[SharedPayment]
) -> Balances:
    found = Balances()
    for worth in values:
        found.post(worth.place, "revaluation", ASSETS, UNREALISED, worth.assets)
        found.post(worth.place, "revaluation", LIABILITIES, UNREALISED, worth.liabilities)
    for worth in openings:
        for account, amount in ((ASSETS, worth.assets), (LIABILITIES, worth.liabilities)):
            found.post(worth.place, "opening", account, OPENING_EQUITY, amount)
            # Only the change since then is a gain.
            found.post(worth.place, "revaluation", UNREALISED, account, amount)
    for payment in payments:
        _post_payment(found, payment)
    return found


def _post_payment(found: Balances, payment: SharedPayment) -> None:
    entity, counterparty, currency = payment.account
    due = payment.valued if payment.is_due else {}
    total = _sum(due.values())
    # The netted payment decides the side, whatever the sign of one book's part.
    side = RECEIVABLES if (EXACT.subtract(total, payment.paid) or total) >= 0 else PAYABLES
    for book, amount in due.items():
        found.post(Place(entity, book, counterparty, currency), "due", side, REALISED, amount)
    if payment.paid:
        cash = shared(payment.paid, payment.netted, minor_places(currency))
    else:  # one that nets to nothing is never paid: its books settle with each other
        cash = {} if total else due
    against = side if payment.is_due else UNREALISED
    for book, amount in cash.items():
        found.post(Place(entity, book, counterparty, currency), "cash", CASH, against, amount)


def shared(paid: Decimal, parts: Mapping[str, Decimal], places: int) -> dict[str, Decimal]:
    """The same fraction of each book's part. The largest takes what rounding leaves."""
    whole = _sum(parts.values())
    if paid == whole:
        return dict(parts)
    # Only an audit meets parts that come to nothing: those of a payment netted again since.
    fraction = EXACT.divide(paid, whole) if whole else ZERO
    shares = {book: rounded(EXACT.multiply(x, fraction), places) for book, x in parts.items()}
    largest = max(sorted(parts), key=lambda book: abs(parts[book]), default="")
    shares.pop(largest, None)
    return shares | {largest: EXACT.subtract(paid, _sum(shares.values()))}


def _sum(amounts: Iterable[Decimal]) -> Decimal:
    total = ZERO
    for amount in amounts:
        total = EXACT.add(total, amount)
    return total


def entries(changes: Mapping[date, Balances], first_id: int) -> list[Line]:
    """An entry for each date, place and kind in which an account has changed."""
    lines, ids = list[Line](), count(first_id)
    for day, change in changes.items():
        for place in sorted({place for place, _ in change.amounts}):
            for kind in KINDS:
                own = change.amounts.get((place, kind), {})
                if moved := [account for account in ACCOUNTS if own.get(account)]:
                    entry_id = next(ids)
                    lines += (Line(entry_id, day, kind, *place, x, own[x]) for x in moved)
    return lines


def digest(lines: Iterable[Line]) -> str:
    """Kept in the sign-off's event, so that an audit can tell whether a line has changed."""
    cells = [line._asdict() | {"amount": plain(line.amount)} for line in sorted(lines)]
    return hashlib.sha256(json.dumps(cells, default=str).encode()).hexdigest()
