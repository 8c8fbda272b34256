"""The plain book, and the drill's mixed one. A swap has 24 months; half have begun to price."""

import random
from datetime import date, timedelta

from jobs.simulation import write_csv
from lifecycle.domain.dates import add_months, month_end

TODAY = date(2026, 3, 11)
FIRST_PRICE = date(2024, 8, 1)
ORDINARY_DAYS = [date(2026, 3, day) for day in (12, 13, 16, 17, 18)]
PERIODS = 24
COLUMNS = "trade_id,trade_date,counterparty,book,direction,index,start,end,quantity,fixed_price"
# Ten indices, each with a price level and its decimals.
INDICES = {
    "WTI": (70, 2),
    "WTI-HL": (70, 2),
    "BRENT": (74, 2),
    "GASOIL": (700, 2),
    "ULSD": (2.4, 4),
    "RBOB": (2.1, 4),
    "HENRY-HUB": (3.5, 3),
    "WTI-CUSHING": (70, 2),
    "BRENT-SPOT": (74, 2),
    "JET-USGC": (2.4, 4),
}


def swap(n, earliest=-18):
    """The cells of COLUMNS for the nth plain swap."""
    start = add_months(TODAY.replace(day=1), earliest + n % 36)
    return [
        f"T{n}",
        min(start, TODAY) - timedelta(1),
        f"CP{n % 199}",
        f"book {n % 11}",
        "buy" if n % 3 else "sell",
        "WTI",
        start,
        month_end(add_months(start, PERIODS - 1)),
        1000 * (1 + n % 50),
        60 + n % 61 / 4,
    ]


def plain(path, size, earliest=-18):
    return write_csv(path, COLUMNS, (swap(n, earliest) for n in range(size)))


def mixed(path, size):
    """Ten indices. A tenth are options, and a tenth have their own dates and shaped volumes."""
    return write_csv(path, f"{COLUMNS},type,floor_price,frequency", _mixed_rows(size))


def _mixed_rows(size):
    chance = random.Random(11)
    for n in range(size):
        row, kind = swap(n), chance.random()
        row[5] = chance.choice(list(INDICES))
        level, places = INDICES[row[5]]
        row[9] = round(level * chance.uniform(0.85, 1.15), places)
        if kind < 0.1:
            payoff = chance.choice(["cap", "floor", "collar"])
            yield [*row, payoff, round(0.8 * row[9], places) if payoff == "collar" else "", ""]
        elif kind < 0.2:  # periods from one day of the month to the day before it in the next
            first = row[6] + timedelta(chance.randrange(28))
            for m in range(PERIODS):
                span = add_months(first, m), add_months(first, m + 1) - timedelta(1)
                yield [*row[:6], *span, 100 * chance.randint(1, 400), row[9], "", "", "once"]
        else:
            yield [*row, "", "", ""]
