"""Estimates the inputs of `roll-hedge` from a future's stored prices."""

import math
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from lifecycle.domain.dates import Clock, add_months, first_day, month_of
from lifecycle.domain.units import whole_currency
from lifecycle.pricing.rates import Rates
from lifecycle.pricing.rolling import RollModel, fit
from lifecycle.store import journal
from lifecycle.store.database import Database
from lifecycle.store.market import StoredMarket

FIT_MONTHS = 120


class Fit(NamedTuple):
    model: RollModel
    months_of_prices: int
    rate_pct: float | None  # the zero rate to the hedge's end; None with no curve for the day


def fitted(db: Database, symbol: str, day: date, months: int) -> Fit:
    """For a hedge of `months` from `day`.

    On a contract's last trading day its price is the spot, and the next contract's is the front
    future. The model starts from the two nearest contracts on `day`.
    """
    market = StoredMarket(db, Clock(day, journal.head(db)))
    future = market.reference.future(market.reference.spelling("future", symbol))
    pairs: list[tuple[Decimal, Decimal]] = []
    expired = [month for month, last in future.expiries.items() if last <= day]
    for month in reversed(expired[-FIT_MONTHS:]):
        following = month_of(add_months(first_day(month), 1))
        both = [
            market.price(future.symbol, each, future.expiry(month)) for each in (month, following)
        ]
        spot, front = (price.settle if price else None for price in both)
        if spot is not None and front is not None:
            pairs.insert(0, (spot, front))
        elif pairs:
            break
    model = fit([float(spot) for spot, _ in pairs], [float(front) for _, front in pairs])
    _, curve = next(market.curves(future.symbol, day))
    near, second, *_ = [curve[month] for month in sorted(curve)] * 2  # a lone one is both
    discount, stale = Rates(market, {}).curve(whole_currency(future.currency))
    rate_pct = (
        None if stale else -1200 * math.log(discount.factor(add_months(day, months), day)) / months
    )
    return Fit(model._replace(spot=near, spread=second - model.carry * near), len(pairs), rate_pct)
