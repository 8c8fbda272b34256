"""Puts market data that is laid out in another way into rows under a header."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from lifecycle.errors import InputError
from lifecycle.intake.cells import HEADER_WITHIN, Cell, text_of
from lifecycle.intake.dates import is_contract, is_written_date
from lifecycle.intake.grid import Grid
from lifecycle.intake.header_row import is_figure
from lifecycle.intake.layout import Layout
from lifecycle.intake.remarks import LABEL

Row = tuple[Cell, ...]
MONTHS_IN = {"months:": 1, "years:": 12}
NOT_ZERO_RATES = re.compile(r"\b(forward|real|inflation)\b", re.IGNORECASE)


def dates_down(grid: Grid, layout: Layout) -> Grid:
    """Where the dates run across the top, makes a row of each figure. It keeps its line."""
    top = _row_of_dates(grid.rows[:HEADER_WITHIN], layout)
    if top is None:
        return grid
    heads, body = grid.rows[top], grid.rows[top + 1 :]
    dated = [n for n, cell in enumerate(heads) if is_written_date(cell)]
    labels = range(dated[0])
    names = [_label_name(heads[n], [row[n] for row in body if row[n:]], layout) for n in labels]
    rows: list[Row] = [*grid.rows[:top], (*names, "date", next(iter(layout.figures)))]
    lines = grid.lines[: top + 1]
    for line, row in zip(grid.lines[top + 1 :], body, strict=True):
        cut_short = len(row) < len(heads) and line == grid.unended_line
        row += ("",) * (len(heads) - len(row))
        own = row[: len(labels)]
        if any(layout.column_named(cell) in ("high", "low") for cell in own):
            cure = "highs and lows need the dates down a column; transpose the table"
            raise InputError([f"{grid.name} line {line}: {cure}"])
        if LABEL.match(text_of(row[0])) or all(cell == "" for cell in row[1:]):
            made = [(*own, "", row[dated[0]])]  # left undated, to be judged as a remark
        else:
            made = [(*own, heads[n], row[n], *row[len(heads) :]) for n in dated]
            made[-1] = made[-1][:-1] if cut_short else made[-1]
        rows += made
        lines += [line] * len(made)
    return replace(grid, rows=rows, lines=lines, form=f"{grid.form}, dates across the top")


def _row_of_dates(rows: Sequence[Row], layout: Layout) -> int | None:
    """Labels and then dates, over rows of figures that have no date of their own."""
    for n, (row, below) in enumerate(pairwise(rows)):
        dated = [place for place, cell in enumerate(row) if is_written_date(cell)]
        if not dated:
            if layout.score(row, {}) > 1:
                return None  # an ordinary header
            continue
        if any(map(is_figure, row)):
            return None
        labels = list(zip(row[: dated[0]], below, strict=False))
        dated_below = any(
            is_written_date(cell) and layout.column_named(name) not in ("contract", "maturity")
            for name, cell in labels
        )
        figures = [x for each in rows[n + 1 : n + 4] for x in each[dated[0] : dated[-1] + 1]]
        headed = layout.score(below, {}) and not any(map(is_figure, below))
        words = any(isinstance(x, str) and len(x) > 4 and x[0].isalpha() for x in below[dated[0] :])
        if labels and not (dated_below or headed or words) and any(map(is_figure, figures)):
            return n
    return None


def _label_name(name: Cell, cells: Sequence[Cell], layout: Layout) -> Cell:
    """The corner is often empty, or says "Date" of the row that it is in."""
    if name != "" and layout.column_named(name) != "date":
        return name
    if "contract" in layout.synonyms and any(map(is_contract, cells)):
        return "contract"
    return next(each for each in ("symbol", "tenor", "pair") if each in layout.synonyms)


def tenors_named(grid: Grid) -> Grid:
    """The Bank of England heads its curves with bare numbers, after `months:` or `years:`."""
    top = grid.rows[:HEADER_WITHIN]
    found = [n for n, row in enumerate(top) if text_of(row[0]).lower() in MONTHS_IN]
    if not found:
        return grid
    first, *repeats = found
    for line, row in zip(grid.lines, top[:first], strict=False):
        for title in filter(NOT_ZERO_RATES.search, map(text_of, row)):
            cure = "load the nominal or OIS spot curve, naming it with --sheet"
            raise InputError([f"{grid.name} line {line}: {title!r} does not discount; {cure}"])
    label, *lengths = top[first]
    months = MONTHS_IN[text_of(label).lower()]
    rows = list(grid.rows)
    rows[first] = ("curve date", *(_tenor(cell, months) for cell in lengths))
    for n in repeats:
        rows[n] = rows[n][:1]
    return replace(grid, rows=rows)


def _tenor(cell: Cell, months_each: int) -> Cell:
    try:
        months = float(text_of(cell).replace(",", ".")) * months_each
        return f"{round(months)}M" if abs(months - round(months)) < 0.05 else cell
    except (ValueError, OverflowError):
        return cell
