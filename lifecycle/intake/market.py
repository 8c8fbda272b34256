"""What the readers of prices, rates, exchange rates and volatilities have in common."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from lifecycle.errors import LifecycleError, some
from lifecycle.intake.captions import SCALED, bracketed, scale_of_price
from lifecycle.intake.cells import text_of
from lifecycle.intake.grid import Grid
from lifecycle.intake.header import Picker
from lifecycle.intake.layout import OTHER_DAY, Layout, header_key
from lifecycle.intake.numbers import EMPTY, marks_allowed
from lifecycle.intake.options import ReadOptions
from lifecycle.intake.shapes import dates_down, tenors_named
from lifecycle.intake.table import BAD, Table

DATE_NAMES = (
    "trade_date price_date settlement_date business_date biz_dt exchange_date observation_date "
    "as_of_date as_of effective_date dates time_period "
    "day datetime timestamp time datum fecha data period"
)
NOT_PRICES = ("open", "vol", "change", "chg", "pct", "prior", "prev", "adj", "bid", "ask", "int")
NO_FIGURE = "no figure"
TIME_OF_DAY = re.compile(r"[0-9]{1,2}:[0-9]{2}(:[0-9]{2})?[ A-Za-z]*")
Meaning = TypeVar("Meaning")


class MarketRow(NamedTuple):
    key: tuple[str, ...]
    day: date
    values: tuple[Decimal | None, ...]
    row: int  # in its table
    column: int | None = None  # where a wide file has a column for each series

    @property
    def name(self) -> str:
        """Its symbol, currency or pair."""
        return self.key[0]


@dataclass
class MarketFile:
    table: Table
    rows: list[MarketRow] = field(default_factory=list)
    melted: Sequence[int] = ()  # the columns of a wide file
    warnings: list[str] = field(default_factory=list)
    passed: dict[int, str] = field(default_factory=dict)  # why a row gave nothing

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
            self.passed.setdefault(row, NO_FIGURE)
        elif not is_faulty(*key, day, *values):
            self.rows.append(MarketRow(key, day, values, row, at))

    def account(self, taken: Iterable[MarketRow]) -> None:
        """Counts as skipped each line that none of the rows `taken` came from."""
        lines = self.table.lines
        reasons = {lines[row]: reason for row, reason in self.passed.items()}
        for line in sorted(set(lines) - {lines[row.row] for row in taken}):
            self.table.tally.skip(reasons.get(line, "repeats of an earlier row"))


def market_table(
    path: Path, layout: Layout, options: ReadOptions, pick: Picker | None = None
) -> Table:
    """A table in which every row has a date: its own, or that of --date."""

    def reshape(grid: Grid) -> Grid:
        return dates_down(tenors_named(grid) if "tenor" in layout.synonyms else grid, layout)

    table = Table(path, layout, options, "date", reshape, pick)
    header = table.header
    if "date" not in options.columns and _holds_times_of_day(table):
        del header.taken["date"]  # a quote board's time of the last trade
    if "date" in header.taken and options.day:
        name = header.names[header.taken["date"]] or f"#{header.taken['date'] + 1}"
        raise table.refusal(f"the file has its own dates; leave out --date, or --ignore {name!r}")
    if options.day:
        table.add_column("date", "--date", options.day)
    if "date" not in header.taken:
        raise table.refusal(
            "no column date; name it with --columns date=THEIRS or date=#1, or give the date of "
            f"the whole file with --date (the file has {some(filter(None, header.names), 12)})"
        )
    return table


def _holds_times_of_day(table: Table) -> bool:
    n = table.position("date")
    if n is None or header_key(table.header.names[n]) not in ("time", "timestamp"):
        return False
    return any(TIME_OF_DAY.fullmatch(str(cell)) for cell in set(table.cells(n)))


def dated_rows(table: Table, *figures: str | int) -> list[Any]:
    """Settles the decimal mark, drops the rows not wanted, and gives the dates."""
    table.settle_decimal_mark(*figures)
    days = table.cells("date")
    if blank := {cell for cell in set(days) if str(cell).lower() in EMPTY}:
        # Beside a longer series, the rows run on.
        used = [n for n in map(table.position, figures) if n is not None]
        wanted = [
            day not in blank or any(str(row[n]).lower() not in EMPTY for n in used)
            for day, row in zip(days, table.rows, strict=True)
        ]
        table.keep(wanted, NO_FIGURE)
    return table.within_dates("date")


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


def lone_figures(table: Table, in_hundredths: bool = False) -> int | None:
    """The only column of numbers, unless its name says that they are no prices as they stand."""
    found = figure_columns(table)
    if len(found) != 1:
        return None
    name = table.header.names[found[0]]
    is_scaled = (scale_of_price if in_hundredths else SCALED.search)(bracketed(name))
    return found[0] if may_be_price(name) and not is_scaled else None


def may_be_price(name: str) -> bool:
    return not (
        header_key(name).startswith(NOT_PRICES) or OTHER_DAY.match(header_key(bracketed(name)))
    )


def from_option(flag: str, value: str | None, parser: Callable[[str], Meaning]) -> Meaning | None:
    try:
        return None if value is None else parser(value)
    except (ValueError, LifecycleError) as error:
        raise LifecycleError(f"{flag} {value}: {error}") from None
