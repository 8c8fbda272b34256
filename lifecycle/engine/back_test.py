"""What a delta hedge, set anew at each stored valuation, would have made."""

from collections import defaultdict
from datetime import date
from typing import NamedTuple

from lifecycle.engine.hedging import book_named
from lifecycle.errors import LifecycleError, some
from lifecycle.store import hedging, valuations
from lifecycle.store.database import Database
from lifecycle.store.market import StoredMarket
from lifecycle.store.valuations import ValuationSet


class HedgedDay(NamedTuple):
    valuation_date: date
    pnl: float
    hedge_pnl: float
    net: float


class BackTest(NamedTuple):
    currency: str
    days: list[HedgedDay]
    warnings: list[str]


class _Gains(NamedTuple):
    """One valuation's, by currency."""

    held: ValuationSet
    pnl: dict[str, float]
    hedge_pnl: dict[str, float]


class _Prices:
    """Each series' latest price, as one valuation knew it."""

    def __init__(self, db: Database, held: ValuationSet) -> None:
        self.market = StoredMarket(db, held.standing.clock)

    def of(self, symbol: str, contract: str) -> float | None:
        market, calendar = self.market, self.market.reference.symbols[symbol]
        if contract:  # one query serves a whole curve
            day, curve = next(market.curves(symbol, market.day), (market.day, {}))
            if contract in curve and not calendar.is_known_closed(day):
                return curve[contract]
        for day, price in market.earlier_prices(symbol, contract, market.day):
            known = price.of("mean_high_low") if price.settle is None else price.settle
            if known is not None and not calendar.is_known_closed(day):
                return float(known)
        return None


def back_test(db: Database, first: date, last: date, book: str | None) -> BackTest:
    if last < first:
        raise LifecycleError(f"the first date, {first}, is after the last, {last}")
    book = book_named(db, book)
    sets = [s for day in hedging.valued_days(db, first, last) if (s := valuations.current(db, day))]
    if not sets:
        raise LifecycleError(
            f"no date from {first} to {last} has values; "
            f"run `lifecycle eod --from {first} --to {last}` first"
        )
    earlier = valuations.before(db, first)
    then = _Prices(db, earlier) if earlier else None
    gains, dealt, unpriced = [], [], set[str]()
    for held in sets:
        now, pnl = _Prices(db, held), defaultdict[str, float](float)
        own = hedging.gains(db, now.market.day, book)
        for gain in own:
            pnl[gain.currency] += float(gain.total)
        if any(round(gain.new_trade + gain.amendment, 2) for gain in own):
            dealt.append(now.market.day)
        gains.append(_Gains(held, pnl, _hedge_pnl(db, book, then, now, unpriced) if then else {}))
        then = now
    currencies = {currency for each in gains for currency in (*each.pnl, *each.hedge_pnl)}
    converts = len(currencies) > 1
    reporting = now.market.reference.settings.reporting_currency
    days = [_added_up(db, each, converts) for each in gains]
    currency = currencies.pop() if len(currencies) == 1 else reporting
    warnings = []
    if converts:
        warnings.append(f"there are several currencies, so all is in {currency} at each day's spot")
    if dealt:
        warnings.append(f"pnl holds new trades or amendments, which no hedge meets: {some(dealt)}")
    if unpriced:
        warnings.append(f"hedge_pnl leaves out what had no price: {some(sorted(unpriced))}")
    if stale := [d.valuation_date for d in days if valuations.is_stale(db, d.valuation_date)]:
        warnings.append(f"inputs have changed, so run `lifecycle eod` again for {some(stale)}")
    return BackTest(currency, days, warnings)


def _hedge_pnl(
    db: Database, book: str | None, then: _Prices, now: _Prices, unpriced: set[str]
) -> dict[str, float]:
    """By currency. A series that lacks either price is added to `unpriced`."""
    made: defaultdict[str, float] = defaultdict(float)
    for each in hedging.deltas(db, then.market.day, book):
        series = each.symbol, each.contract or ""
        before, after = then.of(*series), now.of(*series)
        if before is not None and after is not None:
            made[each.currency] -= float(each.delta) * (after - before)
        elif each.delta:
            unpriced.add(" ".join(series).strip())
    return made


def _added_up(db: Database, gains: _Gains, converts: bool) -> HedgedDay:
    day, currencies = gains.held.standing.clock.day, {*gains.pnl, *gains.hedge_pnl}
    rates = dict.fromkeys(currencies, 1.0)
    if converts:
        rates = hedging.reporting_rates(db, gains.held.set_id)
    if absent := sorted(currencies - set(rates)):
        raise LifecycleError(
            f"{day} has no exchange rate for {some(absent)}; load one with `lifecycle import fx` "
            "and run that date again, or choose a book that has one currency"
        )
    pnl, hedge_pnl = (
        round(sum((amount * rates[currency] for currency, amount in amounts.items()), 0.0), 4)
        for amounts in (gains.pnl, gains.hedge_pnl)
    )
    return HedgedDay(day, pnl, hedge_pnl, round(pnl + hedge_pnl, 4))
