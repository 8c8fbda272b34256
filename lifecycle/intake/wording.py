"""What the checks on a blotter share: its words, and how a column is refused."""

import re
import shlex
from collections.abc import Sequence

from lifecycle.errors import count
from lifecycle.intake.cells import Cell, text_of
from lifecycle.intake.numbers import EMPTY
from lifecycle.intake.table import Table

_WORD = re.compile(r"[^\W\d_]+|[0-9]+")


def words(cell: Cell) -> str:
    """`KnockOut_Level2` gives `knock out level 2`."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text_of(cell)[:200])
    return " ".join(_WORD.findall(text.casefold()))


def any_of(pattern: str) -> re.Pattern[str]:
    """Of whole words, in what `words` gives."""
    return re.compile(rf"\b({pattern})\b")


def is_empty(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in EMPTY


def typed_name(table: Table, position: int) -> str:
    """The column, as it would be typed in a flag."""
    name = table.header.names[position]
    is_plain = name.isprintable() and "," not in name and table.header.names.count(name) == 1
    return shlex.quote(name if is_plain else f"#{position + 1}")


def refuse_column(table: Table, position: int, rows: Sequence[int], why: str, cure: str) -> None:
    """One fault for all of a column's rows, since one cure serves them all."""
    if rows:
        more = f" (and in {count(len(rows) - 1, 'more row')})" if len(rows) > 1 else ""
        way_out = f"or leave the column out with --ignore {typed_name(table, position)}"
        table.fault(rows[0], f"{why}{more}; {cure}, {way_out}", position)
