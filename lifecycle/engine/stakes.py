"""The money that hangs on a decision, by counterparty."""

from collections import defaultdict
from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

from lifecycle.domain.dates import Clock
from lifecycle.domain.periods import Period
from lifecycle.domain.rounding import EXACT
from lifecycle.domain.settlement import PeriodPrice, settle
from lifecycle.store import strips
from lifecycle.store.breaks import Break
from lifecycle.store.database import Database

PARTIES_NAMED = 5


class Choice(NamedTuple):
    """A period's price as it stands, and as approving would make it."""

    period: Period
    price: PeriodPrice
    new_period: Period
    new_price: PeriodPrice


def with_stakes(
    db: Database,
    clock: Clock,
    asking: Break,
    choices: Mapping[int, Choice],
    only: set[int] | None = None,
) -> Break:
    """The break, saying what approving it would change. `only` limits it to some trades' keys."""
    members = strips.members_that_are(db, choices)
    totals: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
    for strip in strips.on_schedules(db, clock, members) if members else ():
        for member in members[strip.schedule_id] if only is None or strip.trade_key in only else ():
            choice = choices[member.period_id]
            _, now = settle(strip.amounts, choice.period, choice.price)
            _, approved = settle(strip.amounts, choice.new_period, choice.new_price)
            party = strip.account.counterparty, strip.account.currency
            totals[party] = EXACT.add(totals[party], EXACT.subtract(approved, now))
    largest_first = sorted(totals, key=lambda party: (-abs(totals[party]), party))
    stakes = [(party, totals[party]) for party in largest_first]
    if not stakes:
        return asking
    told = [f"{name} {currency} {amount:+,}" for (name, currency), amount in stakes[:PARTIES_NAMED]]
    if len(stakes) > PARTIES_NAMED:
        told.append(f"and {len(stakes) - PARTIES_NAMED:,} more in `lifecycle report stakes`")
    listed = [
        {"counterparty": name, "currency": currency, "amount": amount}
        for (name, currency), amount in stakes
    ]
    return asking._replace(
        message=f"{asking.message} At stake, if approved (+ is owed to us): {'; '.join(told)}.",
        detail={**(asking.detail or {}), "at_stake": listed},
    )
