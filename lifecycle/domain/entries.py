"""Settlements are never edited. This finds the entries that bring them to what is owed."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from lifecycle.domain.rounding import EXACT, ZERO, rounded
from lifecycle.domain.terms import Trade
from lifecycle.domain.units import minor_places

# A slot is what an entry pays for: a period by its number, or another amount below zero. Each kind
# of those counts down from its own start. `report.period_of` repeats the last.
PREMIUM_SLOTS, FEE_SLOTS, UNIT_PREMIUM_SLOTS = -1, -10_001, -1_000_000


def unit_premium_slot(period: int) -> int:
    return UNIT_PREMIUM_SLOTS - period


def period_of(slot: int) -> int | None:
    """The number of the period that a slot is, or is the premium of."""
    if slot < UNIT_PREMIUM_SLOTS:
        return UNIT_PREMIUM_SLOTS - slot
    return slot if slot > 0 else None


def is_fee(slot: int) -> bool:
    return UNIT_PREMIUM_SLOTS < slot <= FEE_SLOTS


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


class OneOff(NamedTuple):
    slot: int
    kind: str  # premium or fee
    payment_date: date
    amount: Decimal


def one_offs(trade: Trade, currency: str) -> Iterator[OneOff]:
    if trade.status == "cancelled":
        return
    paying = [(p.premium_date, p.premium) for p in trade.parts if p.premium and p.premium_date]
    for n, (day, premium) in enumerate(paying):
        amount = EXACT.multiply(premium, -trade.sign)
        if not trade.was_paid_elsewhere(day):
            yield OneOff(PREMIUM_SLOTS - n, "premium", day, rounded(amount, minor_places(currency)))
    for n, fee in enumerate(trade.fees):
        if fee.amount:
            amount = rounded(fee.amount, minor_places(currency))
            yield OneOff(FEE_SLOTS - n, "fee", fee.payment_date, amount)


def due_date(original: date | None, is_released: bool, day: date, after_lag: date) -> date:
    """When an adjustment that a run for `day` adds is due.

    That is with the original, if it lies ahead and has not been released, and otherwise
    `after_lag`: the payment lag after the run's date.
    """
    return original if original and original > day and not is_released else after_lag


def _adjustment(
    like: Entry, number: int, due: date, amount: Decimal, counts_from: date, cause: str
) -> Entry:
    """For the slot, account and price of another entry."""
    return Entry(
        *(like.trade_key, like.slot, number, "adjustment", like.account, due, amount),
        *(counts_from, like.floating_price, like.period_id, cause),
    )


def repriced(owed: Entry, held: Total, day: date, after_lag: date) -> Entry | None:
    """The adjustment for a slot whose price has changed, and neither its account nor its date."""
    if owed.amount == held.amount:
        return None
    due = due_date(owed.payment_date, held.released, day, after_lag)
    since, amount = (
        max(owed.counts_from, held.counts_from),
        EXACT.subtract(owed.amount, held.amount),
    )
    return _adjustment(owed, held.entries + 1, due, amount, since, "correction")


def moves(
    held: Sequence[Entry], old: date, new: date | None, day: date, counts_from: date
) -> list[Entry]:
    """Takes a slot's unreleased cash off a date that was wrong, and puts it on the right one.

    That date may be past or future; with none, the cash was never ours to pay. Adjustments that
    were dated later go with it, unless it is past.
    """
    movable: dict[tuple[Account, date], Decimal] = {}
    for entry in (entry for entry in held if not entry.released):
        place = entry.account, entry.payment_date
        movable[place] = EXACT.add(movable.get(place, ZERO), entry.amount)
    since, added = max(counts_from, *(entry.counts_from for entry in held)), list[Entry]()
    for (account, due), amount in movable.items():
        goes = due == old or ((new is None or new > day) and movable.get((account, old)))
        if amount and goes and due != new:
            like = held[-1]._replace(account=account)
            for when, signed in ((due, -amount), (new, amount)):
                if when:
                    number = len(held) + len(added) + 1
                    added.append(_adjustment(like, number, when, signed, since, "amendment"))
    return added


def rejoined(
    held: Sequence[Entry], account: Account, amount: Decimal, old: date, new: date
) -> list[Entry]:
    """Moves an amount from the date that a release gave it to that of the recalled payment."""
    since = max(entry.counts_from for entry in held)
    last = held[-1]._replace(account=account)
    return [
        _adjustment(last, len(held) + 1, old, -amount, since, "amendment"),
        _adjustment(last, len(held) + 2, new, amount, since, "amendment"),
    ]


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
        like = latest._replace(account=account, floating_price=price)
        for due, amount in _differences(own, wanted, day, after_lag):
            added.append(_adjustment(like, len(held) + len(added) + 1, due, amount, since, cause))
    return added


def _differences(
    held: Sequence[Entry], owed: Entry | None, day: date, after_lag: date
) -> Iterator[tuple[date, Decimal]]:
    """The dates and amounts that bring one account to what it is owed."""
    standing: dict[date, Decimal] = {}
    difference = owed.amount if owed else ZERO
    for entry in held:
        due = entry.payment_date
        standing[due] = EXACT.add(standing[due], entry.amount) if due in standing else entry.amount
        difference = EXACT.subtract(difference, entry.amount)
    released = {entry.payment_date for entry in held if entry.released}
    if owed and not standing.get(owed.payment_date):  # its date has moved, or it is owed anew
        dates = [owed.payment_date, *(due for due, amount in standing.items() if amount)]
        if all(due > day and due not in released for due in dates):
            yield from ((due, -amount) for due, amount in standing.items() if amount)
            yield from [(owed.payment_date, owed.amount)] if owed.amount else []
            return
    if difference:
        original = next((due for due, amount in standing.items() if amount), None)
        if owed and (original is None or owed.payment_date in standing):
            original = owed.payment_date
        yield due_date(original, original in released, day, after_lag), difference
