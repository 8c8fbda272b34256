"""Market data as it stood at a clock, read on demand and kept."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any

import sqlalchemy as sa
from sqlalchemy import Date, bindparam, func, select

from lifecycle.domain.dates import DAY, Clock, month_end
from lifecycle.domain.market import Price, RatePoint, Vol
from lifecycle.store import reference
from lifecycle.store.database import Database
from lifecycle.store.expressions import Condition, is_standing_row
from lifecycle.store.tables import fx, prices, rates, substitutes, vols

LOOK_BACK = 12  # stored days; enough to pass any run of closed ones


def _seen(table: sa.Table) -> Condition:
    return is_standing_row(table, bindparam("seen")) & (table.c.day <= bindparam("today"))


def _last_day(table: sa.Table, *conditions: Condition) -> Condition:
    """Picks the rows of the latest day that has any meeting the conditions."""
    latest = select(table.c.day).where(*conditions).order_by(table.c.day.desc()).limit(1)
    return sa.and_(*conditions, table.c.day == latest.correlate(None).scalar_subquery())


# A valuation asks these hundreds of times, so each is built once and given its values later.
_DAY, _FIRST = bindparam("day", type_=Date), bindparam("first", type_=Date)
_OF_SYMBOL = _seen(prices) & (prices.c.symbol == bindparam("symbol")) & (prices.c.day <= _DAY)
_SERIES = select(prices).where(_OF_SYMBOL, prices.c.contract == bindparam("contract"))
_PRICES_BETWEEN = _SERIES.where(prices.c.day >= _FIRST)
_EARLIER_PRICES = _SERIES.order_by(prices.c.day.desc()).limit(LOOK_BACK)
_CURVE = (
    select(prices)
    .where(_last_day(prices, _OF_SYMBOL, prices.c.contract != "", prices.c.price.is_not(None)))
    .order_by(prices.c.contract)
)
_SUBSTITUTES = (
    select(substitutes)
    .where(substitutes.c.sequence <= bindparam("seen"), substitutes.c.day <= bindparam("today"))
    .where(substitutes.c.scope == "all")
    .order_by(substitutes.c.sequence)
)
_FX_BETWEEN = select(fx).where(_seen(fx), fx.c.day.between(_FIRST, _DAY))
_EARLIER_FX_DAYS = (
    select(fx.c.day)
    .distinct()
    .where(_seen(fx), fx.c.day < _DAY)
    .where(bindparam("currency").in_([func.left(fx.c.pair, 3), func.right(fx.c.pair, 3)]))
    .order_by(fx.c.day.desc())
    .limit(LOOK_BACK)
)
_RATE_CURVE = (
    select(rates)
    .where(_last_day(rates, _seen(rates), rates.c.currency == bindparam("currency")))
    .order_by(rates.c.point)
)
_OWN_VOLS = _seen(vols) & (vols.c.symbol == bindparam("symbol"))
_LAST_VOL_DAYS = (
    select(vols.c.contract, func.max(vols.c.day)).where(_OWN_VOLS).group_by(vols.c.contract)
)
_VOLS = select(vols).where(
    _OWN_VOLS, sa.tuple_(vols.c.contract, vols.c.day).in_(_LAST_VOL_DAYS.correlate(None))
)


class StoredMarket:
    def __init__(self, db: Database, clock: Clock) -> None:
        self._db, self.clock, self.day = db, clock, clock.day
        self.reference = reference.as_of(db, clock)
        self._months: dict[tuple[str, str, int, int], dict[date, Price]] = {}
        self._fx_months: dict[date, dict[date, dict[str, Decimal]]] = {}
        self._answers: dict[tuple[Any, ...], list[Any]] = {}
        self._vols: dict[str, dict[str, list[Vol]]] = {}

    def _ask(self, query: sa.Executable, **values: object) -> list[Any]:
        key = (query, *values.values())
        if key not in self._answers:
            values |= {"seen": self.clock.sequence, "today": self.day}
            self._answers[key] = self._db.rows(query, values)
        return self._answers[key]

    def price(self, symbol: str, contract: str, day: date) -> Price | None:
        key = symbol, contract, day.year, day.month
        if key not in self._months:
            month = {"first": day.replace(day=1), "day": month_end(day)}
            rows = self._ask(_PRICES_BETWEEN, symbol=symbol, contract=contract, **month)
            self._months[key] = {row.day: Price(row.price, row.high, row.low) for row in rows}
        return self._months[key].get(day)

    def earlier_prices(self, symbol: str, contract: str, day: date) -> Sequence[tuple[date, Price]]:
        rows = self._ask(_EARLIER_PRICES, symbol=symbol, contract=contract, day=day)
        return [(row.day, Price(row.price, row.high, row.low)) for row in rows]

    def curves(self, symbol: str, day: date) -> Iterator[tuple[date, Mapping[str, float]]]:
        while rows := self._ask(_CURVE, symbol=symbol, day=day):
            yield rows[0].day, {row.contract: float(row.price) for row in rows}
            day = rows[0].day - DAY

    @cached_property
    def _substitutes(self) -> dict[tuple[str, date], Decimal | None]:
        return {(row.index_name, row.day): row.price for row in self._ask(_SUBSTITUTES)}

    def substitute(self, index: str, day: date) -> Decimal | None:
        return self._substitutes.get((index, day))

    def fx_rates(self, day: date) -> Mapping[str, Decimal]:
        first = day.replace(day=1)
        if first not in self._fx_months:
            month = self._fx_months[first] = {}
            for row in self._ask(_FX_BETWEEN, first=first, day=month_end(day)):
                month.setdefault(row.day, {})[row.pair] = row.rate
        return self._fx_months[first].get(day, {})

    def earlier_fx_days(self, currency: str, day: date) -> Sequence[date]:
        rows = self._ask(_EARLIER_FX_DAYS, currency=currency, day=day)
        closed = self.reference.fx_calendar.is_known_closed
        return [row.day for row in rows if not closed(row.day)]

    def rate_curve(self, currency: str) -> tuple[date, Sequence[RatePoint]] | None:
        rows = self._ask(_RATE_CURVE, currency=currency)
        points = [RatePoint(row.point, row.rate_pct, row.discount_factor) for row in rows]
        return (rows[0].day, points) if rows else None

    def vols(self, symbol: str) -> Mapping[str, Sequence[Vol]]:
        if symbol not in self._vols:
            by_contract = self._vols[symbol] = {}
            for row in self._ask(_VOLS, symbol=symbol):
                strike = Decimal(row.strike) if row.strike else None
                vol = Vol(row.day, row.vol_pct, row.normal_vol, strike)
                by_contract.setdefault(row.contract, []).append(vol)
        return self._vols[symbol]
