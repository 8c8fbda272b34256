"""The one reading layer: a file as columns of cells, parsed with the file's own conventions."""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from decimal import Decimal
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

from lifecycle.errors import InputError, LifecycleError, count, some
from lifecycle.intake import limits
from lifecycle.intake.cells import Cell, text_of
from lifecycle.intake.conventions import Undecided, decimal_mark, is_day_first
from lifecycle.intake.dates import is_date, looks_swapped, orders_allowed, parse_date
from lifecycle.intake.grid import Grid, read_grid
from lifecycle.intake.header import Picker, columns_called, find_header
from lifecycle.intake.layout import Layout
from lifecycle.intake.numbers import (
    EMPTY,
    FAILED_LOOKUP,
    Percent,
    parse_number,
    without_noise,
)
from lifecycle.intake.options import ReadOptions
from lifecycle.intake.remarks import is_remark, is_worded
from lifecycle.intake.tally import Tally

BAD: Any = type("Bad", (), {"__repr__": lambda _: "BAD"})()  # a cell whose fault is on record
INITIALS = ("NA", "ND")  # empty among figures, but a book or a counterparty may be called so
ROUNDED_ID = re.compile(r"[0-9]([.,][0-9]+)?E\+[0-9]{2}")


class _Fault(NamedTuple):
    line: int
    text: str


def parse_name(cell: Cell) -> str:
    text = text_of(cell)
    if len(text) > limits.NAME_LENGTH:
        raise ValueError(f"it is longer than {limits.NAME_LENGTH} characters")
    if text.isalnum():
        return text
    text = " ".join(text.split())
    if not text.isprintable():
        raise ValueError("it holds a control character")
    if "E+" in text and ROUNDED_ID.fullmatch(text):
        raise ValueError("a spreadsheet has rounded it; format the column as text and export again")
    return text


class Table:
    def __init__(
        self,
        path: Path,
        layout: Layout,
        options: ReadOptions,
        dated: str,
        reshape: Callable[[Grid], Grid] | None = None,
        pick: Picker | None = None,
    ) -> None:
        """`dated` is the column that every real row has a date in, if the file has it."""
        grid = read_grid(path, options, lambda row: layout.score(row, options.columns))
        lines_read = len(grid.lines)
        grid = reshape(grid) if reshape else grid
        self.name, self.sha256, self.form = grid.name, grid.sha256, grid.form
        self.header = header = find_header(grid, layout, options, dated, pick)
        self.options, self._separator = header.options, grid.separator
        self._header_line = grid.lines[header.main_row]
        self.header_rows = set(grid.rows[: header.first_row])
        self.rows, self.lines = grid.rows[header.first_row :], grid.lines[header.first_row :]
        header_lines = header.first_row - header.main_row
        self.tally = Tally(lines_read, header.main_row, header_lines, len(set(self.lines)))
        self.skipped = self.tally.skipped
        self.notes = [
            f"--ignore {name}: there is no such column"
            for name in options.ignore
            if not columns_called(name, header.names, layout)
        ]
        self.warnings: list[str] = []
        self.remarks: list[str] = []  # the text of footers and notes
        self._faults: list[_Fault] = []
        self.day_first, self.mark = options.day_first, "."
        self.gaps_allowed = True  # whether a spreadsheet's #N/A is an empty cell
        if further := grid.lines[header.main_row + 1 : header.first_row]:
            self.notes.append(f"read as part of the header: line {some(further)}")
        self.drop_remarks(header.taken.get(dated))
        self._check_end(grid)
        self._square()

    def require(self, *columns: str, hint: str = "") -> None:
        if absent := [column for column in columns if column not in self.header.taken]:
            raise self.refusal(
                f"no column {' or '.join(absent) if hint else ', '.join(absent)}; "
                f"{hint or f'add it, or name it with --columns {absent[0]}=THEIRS'} "
                f"(the file has {some(filter(None, self.header.names), 12)})"
            )

    def refusal(self, message: str) -> InputError:
        return InputError([f"{self.name} line {self._header_line}: {message}"])

    def _refusal_at(self, text: str, columns: Iterable[str | int], message: str) -> InputError:
        """Refuses the whole file at the first cell that holds `text`."""
        row, _, column = min(
            (n, order, column)
            for order, column in enumerate(columns)
            for n, cell in enumerate(self.cells(column))
            if isinstance(cell, str) and text in cell
        )
        return InputError([f"{self.place(row, column)}: {message}"])

    def drop_remarks(self, position: int | None) -> None:
        """Footers, totals, comments and repeats of the header.

        A subclass whose real rows need no date overrides this. It runs once, as the file is read.
        """
        position = position or 0
        cells = [row[position] if position < len(row) else "" for row in self.rows]
        undated = {cell for cell in set(cells) if isinstance(cell, float) or not is_date(cell)}
        if not undated:
            return
        real, trailing = [True] * len(cells), True
        for n in reversed(range(len(cells))):
            if cells[n] in undated and not is_date(cells[n]):
                row = self.rows[n]
                remark = is_remark(row, self.header.names, cells[n], trailing)
                real[n] = not (remark or row in self.header_rows)
                if remark:
                    self.remarks.append(" ".join(map(text_of, row)).strip())
            trailing = trailing and not real[n]
        if dropped := [line for line, kept in zip(self.lines, real, strict=True) if not kept]:
            self.notes.append(f"passed over as a footer or remark: line {some(dropped)}")
            self.keep(real, "footers and remarks")

    def _check_end(self, grid: Grid) -> None:
        """A download that broke off has no line break at its end."""
        line, last = grid.unended_line, grid.rows[-1]
        kept = self.lines[-1:] == [line]
        above = self.rows[-20 : -1 if kept else None]
        if not line or not above or (not kept and is_worded(last)):
            return
        cure = "fetch the file again or, if the line is whole, end it with a line break"
        if len(last) < min(len(self.header.names), *map(len, above)):
            text = f"{self.name} line {line}: the last row seems cut short; {cure}"
            self._faults.append(_Fault(line, text))
        elif kept and len(above) > 2 and len(last) - 1 not in self.header.left_out:
            *usual, own = (len(str(row[-1]).partition(".")[2]) for row in (*above, last))
            if len(set(usual)) == 1 and own < usual[0]:
                self.warnings.append(f"{self.name} line {line}: {last[-1]!r} may be cut short")

    def _square(self) -> None:
        width = len(self.header.names)
        for n in [n for n, row in enumerate(self.rows) if len(row) != width]:
            row = self.rows[n]
            if any(cell != "" for cell in row[width:]):
                self.fault(
                    n,
                    f"it has {len(row)} cells under {width} columns; put quotes around a value "
                    "that holds the separator",
                )
            self.rows[n] = row[:width] + ("",) * (width - len(row))

    def keep(self, wanted: Sequence[bool], reason: str = "") -> None:
        """Drops the other rows. Where one line made several, it is skipped once all have gone."""
        if all(wanted):
            return
        before = len(set(self.lines))
        self.rows = list(compress(self.rows, wanted))
        self.lines = list(compress(self.lines, wanted))
        self.tally.skip(reason or "not wanted", before - len(set(self.lines)))

    def add_column(self, column: str, name: str, cell: Cell) -> None:
        """One that the file lacks, the same in every row."""
        self.header.taken[column] = len(self.header.names)
        self.header.names.append(name)
        self.rows = [(*row, cell) for row in self.rows]

    def position(self, column: str | int) -> int | None:
        return column if isinstance(column, int) else self.header.taken.get(column)

    def cells(self, column: str | int) -> list[Cell]:
        n = self.position(column)
        return [""] * len(self.rows) if n is None else [row[n] for row in self.rows]

    def strip(self, column: str, mark: re.Pattern[str]) -> None:
        """Takes a publisher's mark off the cells of a column."""
        marked = {text for text in self._texts([column]) if mark.search(text)}
        for line, row in enumerate(self.rows) if marked else ():
            if row[n := self.header.taken[column]] in marked:
                self.rows[line] = (*row[:n], mark.sub("", str(row[n])), *row[n + 1 :])

    def _texts(self, columns: Iterable[str | int]) -> set[str]:
        present = [n for n in map(self.position, columns) if n is not None]
        cells = {row[n] for n in present for row in self.rows}
        return {cell for cell in cells if isinstance(cell, str) and not isinstance(cell, Percent)}

    def settle_day_order(
        self, *columns: str, split: Callable[[str], list[str]] | None = None
    ) -> None:
        """Once for the file, from all of its rows."""
        texts = self._texts(columns)
        texts = {each for text in texts for each in split(text)} if split else texts
        orders = {text: allowed for text in texts if (allowed := orders_allowed(text))}
        if orders and self.day_first is None:
            try:
                self.day_first = is_day_first(orders)
            except Undecided as doubt:
                raise self._refusal_at(doubt.text, columns, str(doubt)) from None
            if self.day_first is not None:
                self.notes.append(f"dates are read {'day' if self.day_first else 'month'} first")
        if orders and not self._separator:
            days = {x for column in columns for x in self.cells(column) if isinstance(x, date)}
            if looks_swapped(days, orders):
                raise self._refusal_at(
                    min(orders),
                    columns,
                    "this date is text, and the spreadsheet seems to have swapped day and month "
                    "in those that are not; enter the dates again, or load the file they came from",
                )

    def settle_decimal_mark(self, *columns: str | int) -> None:
        """Once for the file. Where its own figures do not tell, its other columns may."""
        if self.options.decimal:
            self.mark = "." if self.options.decimal == "point" else ","
            return
        try:
            self.mark = decimal_mark(
                self._texts(columns),
                lambda: self._texts(self.header.spare),
                self._separator,
                self._dotted_dates(),
            )
        except Undecided as doubt:
            raise self._refusal_at(doubt.text, columns, str(doubt)) from None
        if self.mark == ",":
            self.notes.append("numbers are read with a decimal comma")

    def _dotted_dates(self) -> bool:
        cells = (cell for row in self.rows[:20] for cell in row if isinstance(cell, str))
        return any(re.match(r"\d\d?\.\d\d?\.\d\d", cell) for cell in cells)

    def parse(
        self, column: str | int, parser: Callable[[Any], Any], required: bool = False
    ) -> list[Any]:
        """None for an empty cell, and BAD for a fault. Each distinct cell is parsed once."""
        cells = self.cells(column)
        values: dict[Cell, Any] = {}
        faults = {}
        literal = INITIALS if parser is parse_name else ()
        for cell in set(cells):
            try:
                if isinstance(cell, str) and cell.lower() in EMPTY and cell not in literal:
                    if not self.gaps_allowed and cell.lower() in FAILED_LOOKUP:
                        raise ValueError(
                            "a formula found nothing; give the value or empty the cell"
                        )
                    if required:
                        raise ValueError("it is required")
                    values[cell] = None
                else:
                    values[cell] = parser(cell)
            except (ValueError, LifecycleError) as error:
                values[cell], faults[cell] = BAD, str(error)
        for n, cell in enumerate(cells) if faults else ():
            if cell in faults:
                self.fault(n, faults[cell], column)
        return list(map(values.__getitem__, cells))

    def dates(self, column: str, required: bool = False) -> list[Any]:
        return self.parse(column, lambda cell: parse_date(cell, self.day_first), required)

    def numbers(
        self,
        column: str | int,
        percent: bool = False,
        least: Decimal | None = None,
        required: bool = False,
    ) -> list[Any]:
        def number(cell: Cell) -> Decimal:
            value = parse_number(cell, self.mark, percent)
            if least is not None and value < least:
                raise ValueError("it must be above zero" if least else "it cannot be negative")
            return value

        values = self.parse(column, number, required)
        shorter = without_noise({value for value in values if isinstance(value, Decimal)})
        if shorter and not any(note.startswith("single") for note in self.notes):
            noisy = min(shorter)
            self.notes.append(f"single-precision noise is taken off: {noisy} is {shorter[noisy]}")
        return [shorter.get(value, value) for value in values] if shorter else values

    def within_dates(self, column: str) -> list[Any]:
        """Drops the rows outside --from and --to, and gives the dates of the rest."""
        days = self.dates(column, required=True)
        first, last = self.options.first or date.min, self.options.last or date.max
        wanted = [day is BAD or first <= day <= last for day in days]
        if not all(wanted):
            self.keep(wanted, "outside --from and --to")
        return list(compress(days, wanted))

    def place(self, row: int, column: str | int | None = None) -> str:
        """File, line, column and value, as every error begins."""
        where = f"{self.name} line {self.lines[row]}"
        if column is None:
            return where
        n = self.position(column)
        name = self.header.names[column] if isinstance(column, int) else column
        value = "" if n is None else text_of(self.rows[row][n])
        return f"{where}, column {name}, value {value[:60] + '...' * (len(value) > 60)!r}"

    def fault(self, row: int, message: str, column: str | int | None = None) -> None:
        self._faults.append(_Fault(self.lines[row], f"{self.place(row, column)}: {message}"))

    @property
    def problems(self) -> list[str]:
        by_line = sorted(dict.fromkeys(self._faults), key=lambda fault: fault.line)
        return [fault.text for fault in by_line]

    def understood(
        self, days: Iterable[date], melted: Sequence[int] = (), spare_are: str = "passed over"
    ) -> list[str]:
        """What was made of the file, in a few lines."""
        names, distinct = self.header.names, set(days) - {BAD}
        positions = self.header.taken
        theirs = {ours: names[n] for ours, n in positions.items()}
        taken = [
            ours if theirs[ours].lower() == ours else f"{ours} from {theirs[ours]!r}"
            for ours in sorted(positions, key=positions.__getitem__)
        ]
        span = f", {min(distinct)} to {max(distinct)}" if distinct else ""
        lines = [f"{self.name} ({self.form}): {count(len(self.rows), 'row')}{span}"]
        lines.append(f"  {self.tally}")
        lines.append("  columns taken: " + some([*taken, *(names[n] for n in melted)], 40))
        if spare := [names[n] for n in self.header.spare if n not in melted]:
            lines.append(f"  columns {spare_are}: {some(spare, 40)}")
        if left_out := [names[n] for n in sorted(self.header.left_out) if names[n]]:
            lines.append(f"  columns left out: {some(left_out, 40)}")
        lines += [f"  {note}" for note in self.notes]
        return lines + [f"  skipped {number:,}: {why}" for why, number in self.skipped.items()]
