"""Numbers a trade's periods, and checks that its terms fit together."""

from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from lifecycle.domain import margins, swaptions
from lifecycle.domain.calendars import OutOfRange
from lifecycle.domain.payoffs import PAYOFFS, USED_STRIKES, Payoff
from lifecycle.domain.periods import Leg, Period, Strip
from lifecycle.domain.quotations import currency_of
from lifecycle.domain.reference import Reference
from lifecycle.domain.resolving import legs_of, resolve, without_payment
from lifecycle.domain.rounding import EXACT, ZERO, rounded
from lifecycle.domain.settlement import Amounts
from lifecycle.domain.splitting import MAX_PERIODS, split
from lifecycle.domain.terms import Part, Schedule, Trade
from lifecycle.domain.units import minor_places
from lifecycle.errors import TermError


class _Checked(NamedTuple):
    currency: str
    periods: int


class Resolver:
    """Resolves each distinct period once, however many trades share it."""

    def __init__(self, reference: Reference, held: Iterable[Period] = ()) -> None:
        """`held` periods stay as they are stored, even if the reference data has moved since."""
        self.reference = reference
        self._periods = {period.terms: period for period in held}
        self._legs: dict[Schedule, tuple[Leg, ...]] = {}
        self._schedules: dict[Schedule, _Checked] = {}

    def period(self, terms: Schedule) -> Period:
        found = self._periods.get(terms)
        if found is None:
            try:
                found = self._periods[terms] = resolve(terms, self.reference, self._legs_of(terms))
            except OutOfRange as error:
                column = "start" if str(terms.start) in str(error) else "end"
                raise TermError(column, str(error)) from None
        return found

    def _legs_of(self, terms: Schedule) -> tuple[Leg, ...]:
        if (priced := without_payment(terms)) not in self._legs:
            self._legs[priced] = legs_of(priced, self.reference)
        return self._legs[priced]

    def _checked(self, schedule: Schedule) -> _Checked:
        """TermError if it does not resolve."""
        found = self._schedules.get(schedule)
        if found is None:
            currency = currency_of(schedule, self.reference)
            _check_schedule(schedule, currency, self.reference)
            periods = [self.period(terms) for terms in split(schedule)]
            found = self._schedules[schedule] = _Checked(currency, len(periods))
        return found

    def currency(self, schedule: Schedule) -> str:
        return self._checked(schedule).currency

    def strips(self, trade: Trade) -> list[Strip]:
        if trade.status == swaptions.EXPIRED:
            return []
        strips = []
        for strip in margins.strips(trade, self.reference) if trade.is_future else _by_part(trade):
            periods = strip.periods
            if trade.agreed:
                periods = tuple(self._with_agreed(terms, trade) for terms in periods)
            paid = self._paid_elsewhere(trade, periods) if trade.settled_to else 0
            if paid < len(periods):
                strips.append(Strip(strip.first_period + paid, strip.part, periods[paid:]))
        return strips

    def _paid_elsewhere(self, trade: Trade, periods: Iterable[Schedule]) -> int:
        """How many of a part's first periods were."""
        return sum(trade.was_paid_elsewhere(self.period(terms).payment_date) for terms in periods)

    def _with_agreed(self, terms: Schedule, trade: Trade) -> Schedule:
        fixings = self.period(terms).fixings
        return terms._replace(agreed=tuple(each for each in trade.agreed if each.fixing in fixings))

    def _first_pricing_day(self, trade: Trade) -> date:
        period = self.period(split(trade.parts[0].schedule)[0])
        return min(window.days[0] for window in period.windows)

    def problems(self, trade: Trade, priced: bool = True) -> list[tuple[int, TermError]]:
        """Each fault, with the position of the part that has it."""
        found: list[tuple[int, TermError]] = []
        first, end, periods, is_empty = None, date.min, 0, True
        for n, part in enumerate(trade.parts):
            faults = list(_part_problems(trade, part, priced))
            faults += margins.problems(trade, part, self.reference)
            if part.schedule.start <= end:
                message = f"it overlaps another row of trade {trade.trade_id}, which ends on {end}"
                faults.append(TermError("start", message))
            end, is_empty = part.schedule.end, is_empty and not part.quantity
            try:
                currency, length = self._checked(part.schedule)
            except TermError as error:
                faults.append(error)
            else:
                first, periods = first or currency, periods + length
                if currency != first:
                    faults.append(
                        TermError("currency", f"the trade's first row settles in {first}")
                    )
                if part.premium and part.premium != rounded(part.premium, minor_places(currency)):
                    message = f"it is finer than the smallest unit of {currency}"
                    faults.append(TermError("premium", message))
            if faults:
                found += [(n, fault) for fault in faults]
        if trade.exercise_date or trade.payoff.right:
            first_day = None if found else self._first_pricing_day(trade)
            found += [(0, fault) for fault in swaptions.term_problems(trade, first_day)]
        if is_empty:
            found.append((0, TermError("quantity", "it must be above zero")))
        if periods > MAX_PERIODS:
            found.append((0, TermError("end", f"a trade may have {MAX_PERIODS:,} periods at most")))
        return found


def _by_part(trade: Trade) -> Iterator[Strip]:
    number = 1
    for part in trade.parts:
        periods = split(part.schedule)
        if part.share:
            yield Strip(number, part, periods)
        number += len(periods)


def _check_schedule(terms: Schedule, currency: str, reference: Reference) -> None:
    if terms.minus_index == terms.index_name:
        raise TermError("minus_index", "it is the same as index")
    if terms.common_pricing and not terms.minus_index:
        raise TermError("common_pricing", "it needs a minus_index")
    if terms.pricing_dates and terms.pricing not in (None, "all"):
        raise TermError("pricing", "give pricing or pricing_dates, not both")
    if list(terms.pricing_dates) != sorted(set(terms.pricing_dates)):
        raise TermError("pricing_dates", "list each day once, in date order")
    if terms.rate_index:
        paid = reference.rate_index(terms.rate_index).currency
        if paid != currency or terms.fixed_currency not in (None, currency):
            raise TermError("rate_index", f"it is a {paid} rate; the trade must settle in {paid}")


def _part_problems(trade: Trade, part: Part, priced: bool) -> Iterator[TermError]:
    if part.schedule.rate_index:
        if part.notional is None:
            yield TermError("notional", "a rate_index needs a notional")
        if part.fixed_price:
            yield TermError("fixed_price", "interest takes the fixed leg's place; leave it empty")
        if trade.type != "swap":
            yield TermError("type", "only a swap can pay interest")
    elif part.notional is not None or part.rate_spread_pct:
        yield TermError("rate_index", "a notional or a rate_spread_pct needs a rate_index")
    elif part.fixed_price is None and (priced or trade.type != "swap"):
        yield TermError("fixed_price", "it is required")
    if trade.type != "swap" or part.floor_price is not None or part.wing_price is not None:
        yield from _strike_problems(trade.payoff, part)
    if part.premium and not part.premium_date:
        yield TermError("premium_date", "a premium needs its date")
    if part.premium_date and part.premium is None:
        yield TermError("premium", "there is a premium_date but no premium")
    if part.premium_date and part.premium_date < trade.trade_date:
        yield TermError("premium_date", f"it is before the trade date, {trade.trade_date}")


def _strike_problems(payoff: Payoff, part: Part) -> Iterator[TermError]:
    for strike in USED_STRIKES:
        is_given = getattr(part, strike) is not None
        if strike != "fixed_price" and is_given != (strike in payoff.strikes):
            needing = " or a ".join(each.type for each in PAYOFFS if strike in each.strikes)
            yield TermError(strike, f"a {needing} needs it; a floor's strike is its fixed_price")
    for higher, lower in pairwise(payoff.holdings):
        high, low = getattr(part, higher.strike), getattr(part, lower.strike)
        if high is not None and low is not None and low > high:
            message = f"it is above the {higher.name}, which is {higher.strike}"
            yield TermError(lower.strike, message)


def amounts_of(trade: Trade, part: Part) -> Amounts:
    scale: Decimal = part.share if trade.direction == "buy" else -part.share
    return Amounts(
        trade.payoff.number,
        EXACT.multiply(part.quantity, scale),
        part.fixed_price or ZERO,
        part.spread,
        part.floor_price,
        EXACT.multiply(part.notional, scale) if part.notional else ZERO,
        part.rate_spread_pct,
        part.wing_price,
        part.unit_premium,
        trade.exercise_date.toordinal() if trade.exercise_date else 0,
    )
