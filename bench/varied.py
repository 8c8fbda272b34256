"""A book like a dealer's, in which few trades share their dates.

It has five indices, 15% options, crack and basis spreads, short first and last periods, and several
pricing rules and payment lags. 100,000 trades have about 22,000 distinct periods. A smaller book is
the start of a larger one.
"""

import random
from datetime import date, timedelta
from typing import NamedTuple

from jobs.simulation import FUTURES, write_csv
from lifecycle.domain.dates import add_months, month_end

TRADE_DATE = date(2021, 9, 1)
FIRST_START = date(2021, 10, 1)  # trades start within a year of this, so half have begun to price
FIRST_EOD = date(2022, 3, 23)
ORDINARY_DAYS = [date(2022, 3, day) for day in (24, 25, 28, 29, 30)]
MONTH_END = date(2022, 3, 31)
NEXT_DAY = date(2022, 4, 1)

SYMBOLS = {"WTI": "CL", "BRENT": "BRN", "ULSD": "HO", "RBOB": "RB", "HENRY-HUB": "NG"}
GAS = "HENRY-HUB"
SPREAD_TO_WTI = ("BRENT", "ULSD", "RBOB")
COUNTERPARTIES, BOOKS = 300, 12
# An entry that is repeated is drawn more often.
MONTHS = (1, 3, 6, 12, 12, 18)
PAYMENT_LAGS = (2, 5, 5, 5, 10, 14)
PRICING = ("", "", "last", "last 3")
OPTION_SHARE, SPREAD_SHARE = 0.15, 0.3
LATEST_STUB_START, LONGEST_CUT = 20, 19


class Trade(NamedTuple):
    """A row of the trades file. An empty cell takes the default."""

    trade_id: str
    trade_date: date
    counterparty: str
    book: str
    direction: str
    type: str
    index: str
    minus_index: str
    unit: str
    start: date
    end: date
    pricing: str
    quantity: int
    quantity_per: str
    fixed_price: float
    payment_lag: int


class Schedule(NamedTuple):
    start: date
    end: date
    pricing: str = ""


def _schedule(chance, index):
    """Gas and two thirds of oil run in whole months. The rest start, and may end, within one."""
    start = FIRST_START + timedelta(chance.randrange(365))
    months = chance.choice(MONTHS)
    end = month_end(add_months(start, months - 1))
    if index == GAS:
        return Schedule(start.replace(day=1), end)
    if start.day > LATEST_STUB_START or chance.random() < 0.5:
        return Schedule(start.replace(day=1), end, chance.choice(PRICING))
    ends_early = months > 1 and chance.random() < 0.5
    return Schedule(start, end - timedelta(chance.randint(0, LONGEST_CUT) if ends_early else 0))


def _trade(chance, number):
    index = chance.choice(list(SYMBOLS))
    level, _, _ = FUTURES[SYMBOLS[index]]
    is_option = chance.random() < OPTION_SHARE
    is_spread = not is_option and index in SPREAD_TO_WTI and chance.random() < SPREAD_SHARE
    price = chance.uniform(3, 30) if is_spread else level * chance.uniform(0.85, 1.15)
    return Trade(
        trade_id=f"T{number}",
        trade_date=TRADE_DATE,
        counterparty=f"C{number % COUNTERPARTIES}",
        book=f"B{number % BOOKS}",
        direction=chance.choice(["buy", "sell"]),
        type=chance.choice(["cap", "floor"]) if is_option else "swap",
        index=index,
        minus_index="WTI" if is_spread else "",
        unit="bbl" if is_spread else "",
        **_schedule(chance, index)._asdict(),
        quantity=100 * chance.randint(1, 499),
        quantity_per=chance.choice(["", "day"]),
        fixed_price=round(price, 3),
        payment_lag=chance.choice(PAYMENT_LAGS),
    )


def trades(size):
    chance = random.Random(19)
    return (_trade(chance, number) for number in range(size))


def write(path, size):
    return write_csv(path, ",".join(Trade._fields), trades(size))
