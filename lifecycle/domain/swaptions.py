"""What a swaption's terms must be, and what exercising it or letting it expire does to them."""

from collections.abc import Iterator
from datetime import date

from lifecycle.domain.terms import Trade
from lifecycle.errors import TermError

EXPIRED = "expired"


def term_problems(trade: Trade, first_pricing_day: date | None) -> Iterator[TermError]:
    """`first_pricing_day` is None where another fault leaves it unknown."""
    day = trade.exercise_date
    if not trade.payoff.right:
        yield TermError("exercise_date", "only a call_swaption or a put_swaption has one")
        return
    if day is None:
        yield TermError("exercise_date", "a swaption needs it")
    elif day < trade.trade_date:
        yield TermError("exercise_date", f"it is before the trade date, {trade.trade_date}")
    elif first_pricing_day and day > first_pricing_day:
        message = f"it is after the swap's first pricing day, {first_pricing_day}"
        yield TermError("exercise_date", message)
    if any(part.unit_premium for part in trade.parts):
        message = "a swaption may never have a period to pay it with; give premium and premium_date"
        yield TermError("unit_premium", message)


def exercised(trade: Trade) -> Trade:
    """The swap that it is a right to. Whoever holds a put sells that swap."""
    swap = trade._replace(type="swap", exercise_date=None)
    if trade.payoff.right == "call":
        return swap
    # A premium is what the buyer pays. The sides change names, so it changes sign.
    parts = tuple(part._replace(premium=part.premium and -part.premium) for part in trade.parts)
    return swap._replace(direction="sell" if trade.direction == "buy" else "buy", parts=parts)


def expired(trade: Trade) -> Trade:
    """It has no periods from then on. Its premium stays owed."""
    return trade._replace(status=EXPIRED)
