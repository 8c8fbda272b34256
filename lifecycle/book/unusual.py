"""Points out market data that looks mistyped. It may be real, as -37.63 was, so it only warns."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from statistics import median

from lifecycle.domain.dates import DAY
from lifecycle.domain.market import is_far
from lifecycle.domain.reference import Reference
from lifecycle.intake.market import MarketFile, MarketRow
from lifecycle.store import market_rows
from lifecycle.store.database import Database
from lifecycle.store.market_rows import Held, Values

Key = tuple[tuple[str, ...], date]
NEIGHBOURS_WITHIN = 10 * DAY
SCALED = 30  # a ratio that suggests cents
WARNINGS_SHOWN = 10


def _level(values: Values) -> Decimal:
    return next(value for value in values if value is not None)


def unusual(
    db: Database,
    kind: str,
    file: MarketFile,
    rows: list[MarketRow],
    held: dict[Key, Held],
    known: Reference,
) -> list[str]:
    near_zero = {index.symbol for index in known.published_indices if index.differential}
    near_zero.update(known.names("rate_index"))
    rows = [row for row in rows if row.name not in near_zero]
    series: dict[tuple[str, ...], dict[date, Decimal]] = defaultdict(dict)
    for (key, day), old in held.items():
        if old.stands:
            series[key][day] = _level(old.values)
    for row in rows:
        series[row.key][row.day] = _level(row.values)
    found = list(_scaled(db, kind, file, rows))
    neighbours: dict[Key, list[Decimal]] = {}
    for key, levels in series.items():
        days = sorted(levels)
        for n, day in enumerate(days):
            beside = days[max(n - 1, 0) : n] + days[n + 1 : n + 2]
            neighbours[key, day] = [levels[d] for d in beside if abs(d - day) <= NEIGHBOURS_WITHIN]
    for row in rows:
        level, near = _level(row.values), neighbours[row.key, row.day]
        if near and all(is_far(level, other) for other in near):
            hint = "; a hundred times off? Check for cents" if _off_scale(level, near[0]) else ""
            found.append(
                f"{file.table.place(row.row)}: {label(row)} is {level}, far from its neighbours "
                f"({', '.join(map(str, near))}){hint}"
            )
    more = len(found) - WARNINGS_SHOWN
    return found[:WARNINGS_SHOWN] + [f"... and {more:,} more unusual figures"] * (more > 0)


def _off_scale(one: Decimal, other: Decimal) -> bool:
    return bool(one and other) and not 1 / SCALED < abs(one / other) < SCALED


def _scaled(db: Database, kind: str, file: MarketFile, rows: list[MarketRow]) -> Iterator[str]:
    """A whole file in cents agrees with itself, so it is held against the nearest stored day."""
    by_name: dict[str, list[MarketRow]] = defaultdict(list)
    for row in rows:
        by_name[row.name].append(row)
    for name, own in by_name.items():
        own.sort(key=lambda row: row.day)
        for later, near in ((False, own[:20]), (True, own[-20:])):
            stored = market_rows.nearest_figure(db, kind, name, near[0].day, later)
            level = median(_level(row.values) for row in near)
            if stored is not None and _off_scale(level, stored):
                yield (
                    f"{file.table.name}: {name} is about {level}, but {stored} in what is stored; "
                    "a hundred times off? Check for cents, or another unit"
                )
                break


def label(row: MarketRow) -> str:
    return f"{' '.join(filter(None, row.key))} on {row.day}"
