"""Settlements are never edited. This finds the entries that bring them to what is owed."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from lifecycle.domain.rounding import EXACT, ZERO, rounded
from lifecycle.domain.terms import Trade
from lifecycle.domain.units import minor_places

# A slot is what an entry pays for: a period by its number, or a one-off amount below zero.
PREMIUM_SLOTS, FEE_SLOTS = -1, -10_001


class Account(NamedTuple):
    entity: str
    counterparty: str
    currency: str


class Entry(NamedTuple):
    """One row of the settlements."""

    trade_key: int
    slot: int
    number: int  # 1 for a slot's first entry, then up with each adjustment
    kind: str
    account: Account
    payment_date: date
    amount: Decimal
    counts_from: date  # the first valuation date that holds it
    floating_price: Decimal | None = None
    period_id: int | None = None
    cause: str | None = None  # of an adjustment: amendment or correction
    released: bool = False


def one_offs(trade: Trade, currency: str) -> Iterator[tuple[int, str, date, Decimal]]:
    """Slot, kind, payment date and amount of each premium and fee."""
    if trade.status == "cancelled":
        return
    paying = [(p.premium_date, p.premium) for p in trade.parts if p.premium and p.premium_date]
    for n, (day, premium) in enumerate(paying):
        amount = EXACT.multiply(premium, -trade.sign)
        yield PREMIUM_SLOTS - n, "premium", day, rounded(amount, minor_places(currency))
    for n, fee in enumerate(trade.fees):
        yield FEE_SLOTS - n, "fee", fee.payment_date, rounded(fee.amount, minor_places(currency))


def adjustments(
    held: Sequence[Entry],
    owed: Entry | None,
    day: date,
    after_lag: Callable[[], date],
    cause: str,
    counts_from: date,
) -> list[Entry]:
    """What to add on `day` to a slot's entries so that they total `owed`, or nothing if None."""
    counts_from = max(counts_from, *(entry.counts_from for entry in (*held, owed or held[0])))
    template = (owed or held[-1]._replace(floating_price=None))._replace(
        kind="adjustment", cause=cause, counts_from=counts_from, released=False
    )
    added: list[Entry] = []
    for account in dict.fromkeys(entry.account for entry in (*held, template)):
        own = [entry for entry in held if entry.account == account]
        wanted = owed if owed and owed.account == account else None
        for due, amount in _differences(own, wanted, day):
            number = len(held) + len(added) + 1
            added.append(
                template._replace(
                    number=number, account=account, payment_date=due or after_lag(), amount=amount
                )
            )
    return added


def _differences(
    held: Sequence[Entry], owed: Entry | None, day: date
) -> Iterator[tuple[date | None, Decimal]]:
    """For one account. A date of None means that the original date can take nothing more."""
    by_date: dict[date, Decimal] = defaultdict(Decimal)
    for entry in held:
        by_date[entry.payment_date] = EXACT.add(by_date[entry.payment_date], entry.amount)
    standing = {due: amount for due, amount in by_date.items() if amount}
    released = {entry.payment_date for entry in held if entry.released}

    def still_open(due: date) -> date | None:
        return due if due > day and due not in released else None

    moved = owed and owed.payment_date not in standing and still_open(owed.payment_date)
    if moved and all(map(still_open, standing)):
        yield from ((due, -amount) for due, amount in standing.items())
        standing = {}
    difference = owed.amount if owed else ZERO
    for amount in standing.values():
        difference = EXACT.subtract(difference, amount)
    if difference:
        as_owed = owed and (not standing or owed.payment_date in by_date)
        original = owed.payment_date if owed and as_owed else next(iter(standing))
        yield still_open(original), difference
