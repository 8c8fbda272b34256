"""Tells which rows of a file are its header, among titles above and data below."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from lifecycle.errors import LifecycleError, some
from lifecycle.intake.cells import HEADER_WITHIN, Cell
from lifecycle.intake.dates import is_date, is_written_date
from lifecycle.intake.grid import Grid
from lifecycle.intake.layout import POSITION, Layout
from lifecycle.intake.numbers import marks_allowed

Row = Sequence[Cell]


class HeaderRows(NamedTuple):
    main: int  # the one that names most columns
    end: int  # the first row of data; the same as `main` in a file with no header


class _Candidate(NamedTuple):
    """A row that may be the header. The greatest is the best."""

    known_columns: int
    only_text: bool
    date_name: float  # "Date" is a better one than the "Period" of a title
    width: int


def is_figure(cell: Cell) -> bool:
    if isinstance(cell, str):
        return bool(marks_allowed(cell)) and not is_written_date(cell)
    return isinstance(cell, float)


def has_figures(row: Row) -> bool:
    return any(not isinstance(cell, str) or marks_allowed(cell) or is_date(cell) for cell in row)


def filled(row: Row) -> int:
    return sum(cell != "" for cell in row)


def is_data(row: Row) -> bool:
    return any(map(is_figure, row)) and any(map(is_written_date, row))


def header_rows(grid: Grid, layout: Layout, given: Mapping[str, str]) -> HeaderRows:
    top = grid.rows[:HEADER_WITHIN]
    scores = [_candidate(row, layout, given) for row in top]
    if top and max(scores).known_columns:
        main = last = scores.index(max(scores))
        while last + 2 < len(grid.rows) and last - main < 3:
            if not _continues(grid.rows[main], grid.rows[last + 1], layout):
                break
            last += 1
        # "Period, D" over a wider row of names is a title, though it names a column.
        titled = filled(grid.rows[main]) <= 2 < filled(grid.rows[last])
        is_title = titled and scores[main].known_columns == 1
        return HeaderRows(last if is_title else main, last + 1)
    start = _first_data(top)
    wide_enough = start and len(top[start - 1]) >= filled(top[start])
    if start and wide_enough and filled(top[start - 1]) >= filled(top[start]) - 2:
        return HeaderRows(start - 1, start)
    if start is not None and any(map(POSITION.fullmatch, given.values())):
        return HeaderRows(start, start)
    cause = "has no header that names our columns" if top else "is empty"
    raise LifecycleError(
        f"{grid.name} {cause}; a {layout.kind} file has {some(layout.synonyms, 9)} "
        "(--columns OURS=THEIRS maps other names, and OURS=#2 the second column)"
    )


def _candidate(row: Row, layout: Layout, given: Mapping[str, str]) -> _Candidate:
    # A title such as "Date: 2020-04-01" names a column too, but a header has no date beside it.
    known = layout.score(row, given)
    if not known or is_data(row):
        return _Candidate(0, False, 0, 0)
    ranks = [x.rank for x in map(layout.meaning, row) if x and x.column == "date"]
    date_name = 1 / (1 + min(ranks)) if ranks and filled(row) > 1 else 0
    return _Candidate(known, not has_figures(row), date_name, len(row))


def _first_data(top: Sequence[Row]) -> int | None:
    """Goes back from the first sure row, so that a mistyped one above it is not the header."""
    likely = [filled(row) > 1 and has_figures(row) for row in top]
    if not any(likely):
        return None
    start = next((n for n, row in enumerate(top) if is_data(row)), likely.index(True))
    while start and likely[start - 1]:
        start -= 1
    return start


def _continues(header: Row, row: Row, layout: Layout) -> bool:
    """A further row of the header. Digits under a date or an amount are a mistyped row."""
    for name, cell in zip(header, row, strict=False):
        column = layout.column_named(name) or ""
        if column.endswith("date") and re.search("[0-9]", str(cell)):
            return False
        if column == "contract" and re.search("[0-9]", str(cell)):
            return False
        if column in layout.figures and re.match(r"[-+]?(?!000)[0-9]", str(cell)):
            return False
    return not has_figures(row)
