"""Settlements are never edited. This finds the entries that bring them to what is owed."""

from collections.abc import Iterator, Sequence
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


class Total(NamedTuple):
    """A slot's entries in sum."""

    entries: int
    amount: Decimal
    counts_from: date
    released: bool  # whether the payment of the slot's own due date is


def one_offs(trade: Trade, currency: str) -> Iterator[tuple[int, str, date, Decimal]]:
    """Slot, kind, payment date and amount of each premium and fee."""
    if trade.status == "cancelled":
        return
    paying = [(p.premium_date, p.premium) for p in trade.parts if p.premium and p.premium_date]
    for n, (day, premium) in enumerate(paying):
        amount = EXACT.multiply(premium, -trade.sign)
        yield PREMIUM_SLOTS - n, "premium", day, rounded(amount, minor_places(currency))
    for n, fee in enumerate(trade.fees):
        if fee.amount:
            yield (
                FEE_SLOTS - n,
                "fee",
                fee.payment_date,
                rounded(fee.amount, minor_places(currency)),
            )


def repriced(owed: Entry, held: Total, day: date, after_lag: date) -> Entry | None:
    """The adjustment for a slot whose price has changed, and neither its account nor its date."""
    if owed.amount == held.amount:
        return None
    key, slot, _, _, account, due, amount, since, price, period_id, _, _ = owed
    due = due if due > day and not held.released else after_lag
    cash = account, due, EXACT.subtract(amount, held.amount), max(since, held.counts_from)
    return Entry._make(
        (key, slot, held.entries + 1, "adjustment", *cash, price, period_id, "correction", False)
    )


def adjustments(
    held: Sequence[Entry],
    owed: Entry | None,
    day: date,
    after_lag: date,
    cause: str,
    counts_from: date = date.min,
) -> list[Entry]:
    """What to add on `day` to a slot's entries so that they total `owed`, or nothing if None."""
    latest = owed or held[-1]
    by_account: dict[Account, list[Entry]] = {}
    for entry in held:
        by_account.setdefault(entry.account, []).append(entry)
        counts_from = max(counts_from, entry.counts_from)
    by_account.setdefault(latest.account, [])
    since, price = max(counts_from, latest.counts_from), owed.floating_price if owed else None
    added: list[Entry] = []
    for account, own in by_account.items():
        wanted = owed if owed and owed.account == account else None
        for due, amount in _differences(own, wanted, day):
            place = latest.trade_key, latest.slot, len(held) + len(added) + 1
            cash = account, due or after_lag, amount, since
            added.append(
                Entry._make((*place, "adjustment", *cash, price, latest.period_id, cause, False))
            )
    return added


def _differences(
    held: Sequence[Entry], owed: Entry | None, day: date
) -> Iterator[tuple[date | None, Decimal]]:
    """For one account. A date of None means that the original date can take nothing more."""
    standing: dict[date, Decimal] = {}
    difference, closed = owed.amount if owed else ZERO, set()
    for entry in held:
        due = entry.payment_date
        standing[due] = EXACT.add(standing[due], entry.amount) if due in standing else entry.amount
        difference = EXACT.subtract(difference, entry.amount)
        if entry.released or due <= day:
            closed.add(due)
    if owed and not standing.get(owed.payment_date):  # its date has moved, or it is owed anew
        is_open = owed.payment_date > day and owed.payment_date not in closed
        if is_open and not any(standing[due] for due in closed):
            yield from ((due, -amount) for due, amount in standing.items() if amount)
            yield from [(owed.payment_date, owed.amount)] if owed.amount else []
            return
    if difference:
        original = next((due for due, amount in standing.items() if amount), None)
        if owed and (original is None or owed.payment_date in standing):
            original = owed.payment_date
        yield (
            original if original and original > day and original not in closed else None,
            difference,
        )
