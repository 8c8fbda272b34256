"""A cell of a user's file, whether it came from text or from a workbook."""

import csv
import unicodedata
from collections.abc import Callable, Sequence
from datetime import date

from lifecycle.intake import limits

Cell = str | float | date
Score = Callable[[Sequence[Cell]], int]  # how many known columns a row names
HEADER_WITHIN = 100  # rows
INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u202a\u202c\u2060\x1a"))


class Tidy(dict[str, str]):
    """Each distinct cell trimmed once, and then shared by every row that has it."""

    def __missing__(self, cell: str) -> str:
        text = cell.strip() if cell.isascii() and cell.isprintable() else _visible(cell)
        if len(text) > limits.CELL_LENGTH:
            raise csv.Error("field larger than field limit")
        if text[:2] == '="' and text[-1] == '"':  # how exports keep 00017 as text
            text = text[2:-1]
        elif text[:1] == "'" and (text[1:2] in tuple("=+-@'") or text[1:].isdigit()):
            text = text[1:]  # our own CSV guards formulas so
        self[cell] = text
        return text


def _visible(cell: str) -> str:
    return unicodedata.normalize("NFC", cell.translate(INVISIBLE).strip())


def text_of(cell: Cell) -> str:
    if isinstance(cell, float):
        return f"{cell:.0f}" if cell.is_integer() else repr(cell)
    return str(cell)
