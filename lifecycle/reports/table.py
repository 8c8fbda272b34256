"""A table, and how its cells read to a person, whatever it is then written as."""

import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

from lifecycle.domain.rounding import rounded

# Columns of present values, which a person reads to the cent.
VALUES = re.compile(
    r"(.*_)?n?pv|total|new_trade|amendment|correction|carry|unexplained|delta|vega|exposure"
    r"|projected|day|(month|year)_to_date|(.*_)?lots|pnl|restatement|brought_in|fell_due"
    r"|(brought|carried)_forward|debits|credits|overdue|total_exposure|hedge_pnl"
)
# Columns that are present values only in a table that has a certain other one.
VALUES_BESIDE = {
    **dict.fromkeys(("price", "fx", "vol", "rates"), "carry"),
    **dict.fromkeys(("change", "margin"), "shifted_npv"),
    "net": "hedge_pnl",
}
GROUPED = (
    "amount",
    "quantity",
    "settled",
    "notional",
    "net",
    "to_receive",
    "to_pay",
    "charged_before",
)


class Table(NamedTuple):
    columns: Sequence[str]
    rows: Iterable[Sequence[Any]]
    title: str = "report"

    def records(self) -> list[dict[str, Any]]:
        """Each row, by the names of its columns."""
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]


def is_number(value: object) -> bool:
    return isinstance(value, int | float | Decimal) and not isinstance(value, bool)


def plain_text(value: object) -> str:
    """Dates are ISO, numbers are plain and NULL is empty."""
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float | Decimal):
        return f"{Decimal(str(value + 0.0)) if isinstance(value, float) else value:f}"
    if isinstance(value, datetime):
        return value.isoformat(" ", "seconds")
    if isinstance(value, dict | list):
        return json.dumps(value, default=plain_text, ensure_ascii=False)
    return str(value)


def money(value: Decimal | float | None, places: int = 2) -> str:
    if value is None or not math.isfinite(value):
        return plain_text(value)
    return f"{rounded(Decimal(str(value)), places):,f}"


def for_reading(table: Table) -> Iterator[list[str]]:
    columns = table.columns
    cents = [bool(VALUES.fullmatch(c)) or VALUES_BESIDE.get(c) in columns for c in columns]
    for row in table.rows:
        cells = []
        for column, to_cents, value in zip(columns, cents, row, strict=True):
            if to_cents and isinstance(value, float | Decimal):
                cells.append(money(value))
            elif column in GROUPED and isinstance(value, Decimal):
                cells.append(f"{value:,f}")
            else:
                cells.append(plain_text(round(value, 6) if isinstance(value, float) else value))
        yield cells


def numeric_columns(table: Table) -> list[bool]:
    return [any(is_number(row[n]) for row in table.rows) for n in range(len(table.columns))]
