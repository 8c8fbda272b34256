"""The market of one date as our own book holds it, so that ORE values on the same inputs."""

from datetime import date
from typing import NamedTuple

from lifecycle.domain.dates import add_tenor

CALENDARS = ("NYMEX", "ICE", "LONDON", "USNY")
# The day's whole curve, and before it only the contracts near enough to have been fixed on.
PRICES = """select symbol, price_date, last_trade_date, price
            from prices join contracts using (symbol, contract)
            where symbol = any(%s) and price_date <= %s
            and (price_date = %s or last_trade_date < price_date + 45) order by 1, 2, 3"""


class Market(NamedTuple):
    day: date
    symbols: list[str]
    holidays: dict[str, list[date]]
    prices: list[dict]
    zero_rates: dict[date, float]
    vols: dict[str, float]


def read_market(book, day, symbols):
    holidays = book.sql("select * from holidays order by holiday_date")
    rates = book.sql("select * from rates where currency = 'USD' and rate_date = %s", [day])
    vols = book.sql("select * from vols where symbol = any(%s) and vol_date = %s", [symbols, day])
    return Market(
        day=day,
        symbols=symbols,
        holidays={
            name: [row["holiday_date"] for row in holidays if row["calendar"] == name]
            for name in CALENDARS
        },
        prices=book.sql(PRICES, [symbols, day, day]),
        zero_rates={add_tenor(day, row["point"]): row["rate_pct"] / 100 for row in rates},
        vols={row["symbol"]: row["vol_pct"] / 100 for row in vols},
    )
