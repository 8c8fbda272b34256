"""What the readers of prices, rates, exchange rates and volatilities have in common."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple, TypeVar

from lifecycle.errors import LifecycleError
from lifecycle.intake.captions import SCALED, bracketed
from lifecycle.intake.cells import text_of
from lifecycle.intake.header import OTHER_DAY, header_key
from lifecycle.intake.numbers import marks_allowed
from lifecycle.intake.table import BAD, Table

DATE_NAMES = (
    "trade_date price_date settlement_date business_date biz_dt exchange_date observation_date "
    "as_of_date as_of effective_date dates time_period "
    "day datetime timestamp time datum fecha data period"
)
NOT_PRICES = ("open", "vol", "change", "chg", "pct", "prior", "prev", "adj", "bid", "ask", "int")
NO_FIGURE = "no figure"
Meaning = TypeVar("Meaning")


class MarketRow(NamedTuple):
    key: tuple[str, ...]
    day: date
    values: tuple[Decimal | None, ...]
    row: int  # in its table
    column: int | None = None  # where a wide file has a column for each series


@dataclass
class MarketFile:
    table: Table
    rows: list[MarketRow] = field(default_factory=list)
    melted: Sequence[int] = ()  # the columns of a wide file
    warnings: list[str] = field(default_factory=list)

    def add(
        self,
        key: tuple[Any, ...],
        day: Any,
        values: tuple[Any, ...],
        row: int,
        at: int | None = None,
    ) -> None:
        """Takes a row, unless it has a fault on record or no figure."""
        if all(value is None for value in values):
            self.table.skipped[NO_FIGURE] += 1
        elif not is_faulty(*key, day, *values):
            self.rows.append(MarketRow(key, day, values, row, at))


def is_faulty(*values: object) -> bool:
    return any(value is BAD for value in values)


def spare_columns(table: Table, meaning: Callable[[str], Meaning]) -> dict[int, Meaning]:
    """The columns not yet taken whose names mean something, as in a wide table."""
    found = {}
    for n in table.header.spare:
        try:
            found[n] = meaning(table.header.names[n])
        except (ValueError, LifecycleError):
            continue
    return found


def figure_columns(table: Table) -> list[int]:
    """The columns not yet taken that hold numbers."""

    def holds_figures(n: int) -> bool:
        cells = [cell for cell in table.cells(n) if cell != ""]
        some_of_them = cells[:: max(len(cells) // 50, 1)]
        return any(isinstance(x, float) or marks_allowed(text_of(x)) for x in some_of_them)

    return list(filter(holds_figures, table.header.spare))


def lone_figures(table: Table) -> int | None:
    """The only column of numbers, unless its name says that they are no prices as they stand."""
    found = figure_columns(table)
    if len(found) != 1:
        return None
    name = table.header.names[found[0]]
    other = header_key(name).startswith(NOT_PRICES) or OTHER_DAY.match(header_key(bracketed(name)))
    return None if other or SCALED.search(bracketed(name)) else found[0]


def from_option(flag: str, value: str | None, parser: Callable[[str], Meaning]) -> Meaning | None:
    try:
        return None if value is None else parser(value)
    except (ValueError, LifecycleError) as error:
        raise LifecycleError(f"{flag} {value}: {error}") from None
