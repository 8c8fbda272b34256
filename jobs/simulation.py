"""A seeded, simulated market, written as the files that a user would load. No price is real."""

import csv
import math
import random
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path

from lifecycle.domain.dates import each_day
from lifecycle.domain.reference import Reference

# Each future's starting level, the decimals of its price, and its volatility in percent.
FUTURES = {
    "CL": (72.0, 2, 34),
    "BRN": (76.0, 2, 32),
    "HO": (2.45, 4, 36),
    "RB": (2.15, 4, 38),
    "NG": (3.60, 3, 55),
    "GASOIL": (715.0, 2, 35),
}
GRAINS = {"ZC": (450.0, 2, 24)}
SPOTS = {"WTI-CUSHING": "CL", "BRENT-SPOT": "BRN", "JET-USGC": "HO"}
APART_FROM_OIL = {"NG": 4, "ZC": 2}  # these move alone, by this power of their own walk
ZERO_RATES = {"USD": 4.1, "EUR": 2.2}
TENORS = {"1M": 0.15, "6M": 0.05, "1Y": 0.0, "2Y": -0.15, "5Y": -0.05}
Row = Sequence[object]
Futures = Mapping[str, tuple[float, int, int]]


def write_csv(path: Path, header: str, rows: Iterable[Row]) -> Path:
    with path.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header.split(","), *rows])
    return path


def write_market(
    folder: Path,
    reference: Reference,
    first: date,
    last: date,
    months: int = 24,
    seed: int = 7,
    futures: Futures = FUTURES,
) -> dict[str, Path]:
    """A file for each kind of import, with curves `months` deep."""
    chance, days = random.Random(seed), [day for day in each_day(first, last) if day.weekday() < 5]
    rates = [
        (day, currency, tenor, f"{level + bump + 0.05 * math.sin(n / 9):.3f}")
        for n, day in enumerate(days)
        for currency, level in ZERO_RATES.items()
        for tenor, bump in TENORS.items()
    ]
    walk = zip(days, _walk(chance, len(days), 0.004), strict=True)
    fx = [
        (day, "EURUSD", f"{1.09 * x:.4f}") for day, x in walk if reference.fx_calendar.is_open(day)
    ]
    vols = [
        (day, symbol, f"{vol + 2 * math.sin(n / 7):.1f}")
        for n, day in enumerate(days)
        for symbol, (_, _, vol) in futures.items()
    ]
    tables: dict[str, tuple[str, Iterable[Row]]] = {
        "prices": (
            "date,symbol,contract,price,high,low",
            _prices(chance, reference, days, months, futures),
        ),
        "rates": ("date,currency,tenor,rate_pct", rates),
        "fx": ("date,pair,rate", fx),
        "vols": ("date,symbol,vol_pct", vols),
    }
    return {
        kind: write_csv(folder / f"simulated-{kind}.csv", *table) for kind, table in tables.items()
    }


def _walk(chance: random.Random, steps: int, deviation: float) -> list[float]:
    levels = [0.0]
    for _ in range(steps):
        levels.append(0.99 * levels[-1] + chance.gauss(0, deviation))
    return [math.exp(level) for level in levels[1:]]


def _prices(
    chance: random.Random, reference: Reference, days: list[date], months: int, futures: Futures
) -> Iterator[Row]:
    oil = _walk(chance, len(days), 0.016)
    for symbol, (level, places, _) in futures.items():
        future = reference.future(symbol)
        spots = [reference.index(name) for name, curve in SPOTS.items() if curve == symbol]
        for day, common, own in zip(days, oil, _walk(chance, len(days), 0.006), strict=True):
            shock = own ** APART_FROM_OIL[symbol] if symbol in APART_FROM_OIL else common * own
            for spot in spots:
                if spot.calendar.is_open(day):
                    yield day, spot.symbol, "", f"{level * shock * 1.004:.{places}f}", "", ""
            front = future.contracts.index(future.contract_on(day))
            for n, contract in enumerate(
                future.contracts[front : front + months] * future.calendar.is_open(day)
            ):
                years = (future.expiry(contract) - day).days / 365
                price = level * shock ** math.exp(-0.4 * years) * math.exp(-0.035 * years)
                high, low = (price * (1 + side * chance.uniform(0.002, 0.02)) for side in (1, -1))
                figures = [f"{x:.{places}f}" for x in (price, high, low)]
                yield day, symbol, contract, figures[0], *(("", "") if n else figures[1:])
    for n, day in enumerate(days):
        if reference.rate_index("SOFR").calendar.is_open(day):
            yield day, "SOFR", "", f"{4.25 + 0.04 * math.sin(n / 5):.2f}", "", ""
