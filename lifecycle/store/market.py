"""Market data as it stood at a clock, read on demand and kept."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any

from lifecycle.domain.dates import DAY, Clock, month_end
from lifecycle.domain.market import Price, RatePoint, Vol
from lifecycle.store import reference
from lifecycle.store.database import Database

LOOK_BACK = 12  # stored days; enough to pass any run of closed ones


class StoredMarket:
    def __init__(self, db: Database, clock: Clock) -> None:
        self._db, self.clock, self.day = db, clock, clock.day
        self.reference = reference.as_of(db, clock)
        self._months: dict[tuple[str, str, int, int], dict[date, Price]] = {}
        self._fx_months: dict[date, dict[date, dict[str, Decimal]]] = {}
        self._answers: dict[tuple[Any, ...], list[tuple[Any, ...]]] = {}
        self._vols: dict[str, dict[str, Vol]] = {}

    def _ask(self, query: str, *parameters: object) -> list[tuple[Any, ...]]:
        """`{seen}` in the query limits it to this clock."""
        key = (query, *parameters)
        if key not in self._answers:
            seen = f"sequence <= {self.clock.sequence} and day <= '{self.day}'"
            self._answers[key] = self._db.rows(query.format(seen=seen), parameters)
        return self._answers[key]

    def price(self, symbol: str, contract: str, day: date) -> Price | None:
        key = symbol, contract, day.year, day.month
        if key not in self._months:
            rows = self._ask(
                """select day, price, high, low from prices where symbol = %s and contract = %s
                   and day between %s and %s and {seen} order by day, version""",
                *(symbol, contract, day.replace(day=1), month_end(day)),
            )
            self._months[key] = {row[0]: Price(*row[1:]) for row in rows}
        return self._months[key].get(day)

    def earlier_prices(self, symbol: str, contract: str, day: date) -> Sequence[tuple[date, Price]]:
        rows = self._ask(
            """select distinct on (day) day, price, high, low from prices
               where symbol = %s and contract = %s and day <= %s and {seen}
               order by day desc, version desc limit %s""",
            *(symbol, contract, day, LOOK_BACK),
        )
        return [(row[0], Price(*row[1:])) for row in rows]

    def curves(self, symbol: str, day: date) -> Iterator[tuple[date, Mapping[str, float]]]:
        quoted = "symbol = %s and contract <> '' and price is not null and {seen}"
        while day := self._ask(
            f"select max(day) from prices where {quoted} and day <= %s", symbol, day
        )[0][0]:
            rows = self._ask(
                f"select contract, price from prices where {quoted} and day = %s order by version",
                *(symbol, day),
            )
            yield day, {contract: float(price) for contract, price in rows}
            day -= DAY

    @cached_property
    def _substitutes(self) -> dict[tuple[str, date], Decimal | None]:
        rows = self._ask(
            """select index_name, day, price from substitutes
               where scope = 'all' and {seen} order by sequence"""
        )
        return {(index, day): price for index, day, price in rows}

    def substitute(self, index: str, day: date) -> Decimal | None:
        return self._substitutes.get((index, day))

    def fx_rates(self, day: date) -> Mapping[str, Decimal]:
        first = day.replace(day=1)
        if first not in self._fx_months:
            month = self._fx_months[first] = {}
            for dated, pair, rate in self._ask(
                "select day, pair, rate from fx where day between %s and %s and {seen} "
                "order by version",
                *(first, month_end(day)),
            ):
                month.setdefault(dated, {})[pair] = rate
        return self._fx_months[first].get(day, {})

    def earlier_fx_days(self, currency: str, day: date) -> Sequence[date]:
        rows = self._ask(
            """select distinct day from fx where %s in (left(pair, 3), right(pair, 3))
               and day < %s and {seen} order by day desc limit %s""",
            *(currency, day, LOOK_BACK),
        )
        closed = self.reference.fx_calendar.is_known_closed
        return [row[0] for row in rows if not closed(row[0])]

    def rate_curve(self, currency: str) -> tuple[date, Sequence[RatePoint]] | None:
        rows = self._ask(
            """select distinct on (point) day, point, rate_pct, discount_factor from rates
               where currency = %s and {seen}
               and day = (select max(day) from rates where currency = %s and {seen})
               order by point, version desc""",
            *(currency, currency),
        )
        return (rows[0][0], [RatePoint(*row[1:]) for row in rows]) if rows else None

    def vols(self, symbol: str) -> Mapping[str, Vol]:
        if symbol not in self._vols:
            rows = self._ask(
                """select distinct on (contract) contract, day, vol_pct, normal_vol from vols
                   where symbol = %s and {seen} order by contract desc, day desc, version desc""",
                symbol,
            )
            self._vols[symbol] = {row[0]: Vol(*row[1:]) for row in rows}
        return self._vols[symbol]
