"""What the readers of prices, rates, exchange rates and volatilities have in common."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple, TypeVar

from lifecycle.errors import LifecycleError
from lifecycle.intake.table import BAD, Table

DATE_NAMES = (
    "trade_date price_date settlement_date business_date observation_date as_of_date as_of "
    "effective_date time_period day datetime timestamp time datum fecha data period"
)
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


def from_option(flag: str, value: str | None, parser: Callable[[str], Meaning]) -> Meaning | None:
    try:
        return None if value is None else parser(value)
    except (ValueError, LifecycleError) as error:
        raise LifecycleError(f"{flag} {value}: {error}") from None
