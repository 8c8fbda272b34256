"""Reads one sheet of an xlsx or xls workbook."""

import io
import re
import zipfile
from collections.abc import Iterator
from csv import Error as CellTooLong
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from itertools import islice
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from lifecycle.domain.reference import name_key
from lifecycle.errors import LifecycleError, some, unknown
from lifecycle.intake import limits
from lifecycle.intake.cells import HEADER_WITHIN, Cell, Score, Tidy
from lifecycle.intake.numbers import Percent

Rows = Iterator[tuple[int, tuple[Cell, ...]]]
Shown = dict[tuple[int, int], str]  # (line, column) -> an error, or a format that has a meaning
FILLED_CELL = re.compile(rb"<(?:\w+:)?c\s([^<>]{0,300})(?<!/)>")
PLACE = re.compile(rb"""\br=["']([A-Z]{1,7})([0-9]{1,10})""")
STYLE = re.compile(rb"""\bs=["']([0-9]{1,9})""")
# The reader gives an empty cell for an error, and for a formula that was never calculated.
ERROR_CELL = re.compile(
    rb"""<c\s([^<>]{0,300}\bt=["']e["'][^<>]{0,300})>(?:<f[^<]*(?:</f>)?)?<v>(#[^<]{1,20})<"""
)
BARE_FORMULA = re.compile(rb"<c\s([^<>]{0,300})><f[^<]*(?:</f>)?(?:<v ?/>|<v>(0?)</v>)?</c>")
EMPTY_TEXT = re.compile(rb"""\bt=["']str""")
OVERLAP = 10_000  # bytes; more than a cell with the longest formula
BUILT_IN_FORMATS = {"9": "0%", "10": "0%", "17": "mmm-yy"}


def read_sheet(name: str, content: bytes, wanted: str | None, score: Score) -> tuple[str, Rows]:
    try:
        archive = _Archive(name, content) if content.startswith(b"PK") else None
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))

        def rows(sheet: str) -> Rows:
            shown = archive.inspect(sheet) if archive else _inspect_xls(content, sheet)
            return _rows(name, workbook.get_sheet_by_name(sheet).to_python(False), shown)

        sheets = workbook.sheet_names
        if not wanted:
            sheets = [
                sheet.name
                for sheet in workbook.sheets_metadata
                if (sheet.typ, sheet.visible) == (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible)
            ] or sheets
        if wanted:
            chosen = [sheet for sheet in sheets if name_key(sheet) == name_key(wanted)]
            if not chosen:
                raise LifecycleError(f"{name}: {unknown('sheet', wanted, sheets)}")
        elif len(sheets) == 1:
            chosen = sheets
        else:
            headed = {s: [score(row) for _, row in islice(rows(s), HEADER_WITHIN)] for s in sheets}
            best = max(max(scores, default=0) for scores in headed.values())
            chosen = [s for s in sheets if max(headed[s], default=0) >= max(best / 2, 1)]
        if len(chosen) != 1:
            raise LifecycleError(
                f"{name} has several sheets ({some(chosen or sheets, 20)}); name one with --sheet"
            )
        return f"sheet {chosen[0]!r}", rows(chosen[0])
    except (LifecycleError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # the reader is Rust, and a panic is no Exception
        raise LifecycleError(
            f"{name} cannot be read as a workbook ({error}); if it is damaged, has a password or "
            "is another kind of archive, save it again as xlsx or CSV"
        ) from None


def _rows(name: str, rows: list[list[Any]], shown: Shown) -> Rows:
    tidy = Tidy()
    for line, raw in enumerate(rows, 1):
        try:
            row = tuple(_cell(x, shown.get((line, n)), tidy) for n, x in enumerate(raw, 1))
        except CellTooLong:
            raise LifecycleError(
                f"{name} line {line}: a cell is longer than the limit of "
                f"{limits.CELL_LENGTH:,} characters"
            ) from None
        if any(cell != "" for cell in row):
            yield line, row


def _cell(value: Any, shown: str | None, tidy: Tidy) -> Cell:
    if shown and shown[0] == "#":
        return shown
    if isinstance(value, date):
        day = value.date() if isinstance(value, datetime) else value
        return f"{day:%Y-%m}" if shown == "month" and day.day == 1 else day
    if isinstance(value, bool) or not isinstance(value, int | float):
        return tidy[str(value)]
    if shown == "%":
        return Percent(f"{Decimal(f'{value:.15g}') * 100:f}%")
    if shown and shown[0] == "0" and value == int(value):
        return f"{int(value):0{len(shown)}}"
    return float(value)


def _meaning(code: str) -> str | None:
    """0.42 shown as 42%, 17 shown as 00017, and a day shown as its month mean what is shown."""
    code = re.sub(r'"[^"]*"|\[[^]]*]|\\.', "", code).split(";")[0].lower()
    if "%" in code:
        return "%"
    if re.fullmatch("00+", code):
        return code
    return "month" if "m" in code and "y" in code and "d" not in code else None


@cache
def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _failed(xml: bytes, stale: bool) -> Shown:
    """In a `stale` workbook, which no spreadsheet has saved, a formula's 0 is a placeholder."""
    cells = ERROR_CELL.findall(xml) if b"<v>#" in xml else []
    if b"<f" in xml:
        found = BARE_FORMULA.findall(xml)
        bare = (x for x, zero in found if (stale if zero else not EMPTY_TEXT.search(x)))
        cells += [(each, b"#formula not calculated; open and save the workbook") for each in bare]
    return {
        (int(place[2]), _column_number(place[1])): text.decode(errors="replace")
        for attributes, text in cells
        if (place := PLACE.search(attributes))
    }


def _inspect_xls(content: bytes, name: str) -> Shown:
    """The errors and formats of an xls sheet, which the reader does not give."""
    import xlrd  # type: ignore[import-untyped]

    book = xlrd.open_workbook(
        file_contents=content,
        logfile=io.StringIO(),
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
        ignore_workbook_corruption=True,
    )
    codes = {key: each.format_str or "" for key, each in book.format_map.items()}
    meanings = {n: _meaning(codes.get(x.format_key, "")) for n, x in enumerate(book.xf_list)}
    shown: Shown = {}
    for line, row in enumerate(book.sheet_by_name(name).get_rows(), 1):
        for column, cell in enumerate(row, 1):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                shown[line, column] = xlrd.error_text_from_code.get(cell.value, "#VALUE!")
            elif meaning := meanings.get(cell.xf_index):
                shown[line, column] = meaning
    return shown


class _Archive:
    """What must be known of an xlsx before the reader is let loose on it."""

    def __init__(self, name: str, content: bytes) -> None:
        self._name, self._zip = name, zipfile.ZipFile(io.BytesIO(content))
        if sum(member.file_size for member in self._zip.infolist()) > limits.UNPACKED_BYTES:
            raise LifecycleError(
                f"{name} unpacks to more than the limit of {limits.UNPACKED_BYTES >> 20} MB; "
                "split it, or save it as CSV"
            )
        if damaged := self._zip.testzip():  # which also shows that the stated sizes are true
            raise ValueError(f"{damaged} is damaged")
        links = self._elements("xl/_rels/workbook.xml.rels", "Relationship")
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        self._paths = {}
        for sheet in self._elements("xl/workbook.xml", "sheet"):
            target = targets[next(x for key, x in sheet.items() if key.endswith("}id"))]
            self._paths[sheet.get("name")] = target[1:] if target[0] == "/" else f"xl/{target}"
        settings = self._elements("xl/workbook.xml", "calcPr")
        self._stale = any(x.get("fullCalcOnLoad") in ("1", "true") for x in settings)
        self._meanings: dict[bytes, str] = {}
        if "xl/styles.xml" in self._zip.namelist():
            own = self._elements("xl/styles.xml", "numFmt")
            codes = BUILT_IN_FORMATS | {x.get("numFmtId", ""): x.get("formatCode", "") for x in own}
            for styles in self._elements("xl/styles.xml", "cellXfs"):
                for n, style in enumerate(styles):
                    if meaning := _meaning(codes.get(style.get("numFmtId", ""), "")):
                        self._meanings[b"%d" % n] = meaning

    def _elements(self, member: str, tag: str) -> list[ElementTree.Element]:
        if self._zip.getinfo(member).file_size > limits.UNPACKED_BYTES // 16:
            raise ValueError(f"{member} is too large")
        return ElementTree.fromstring(self._zip.read(member)).findall(f".//{{*}}{tag}")

    def inspect(self, sheet: str) -> Shown:
        """The reader fills the whole rectangle, so one far-off cell could take all memory."""
        shown: Shown = {}
        lines = columns = 0
        with self._zip.open(self._paths[sheet]) as member:
            tail = b""
            while block := member.read(2**22):
                for attributes in FILLED_CELL.findall(tail + block):
                    if place := PLACE.search(attributes):
                        line, column = int(place[2]), _column_number(place[1])
                        lines, columns = max(lines, line), max(columns, column)
                        style = STYLE.search(attributes) if self._meanings else None
                        if style and style[1] in self._meanings:
                            shown[line, column] = self._meanings[style[1]]
                shown |= _failed(tail + block, self._stale)
                tail = block[-OVERLAP:]
                if lines * columns > limits.SHEET_CELLS or columns > limits.COLUMNS:
                    raise LifecycleError(
                        f"{self._name}, sheet {sheet!r}, reaches row {lines:,} and column "
                        f"{columns:,}, past the limit of {limits.SHEET_CELLS:,} cells or "
                        f"{limits.COLUMNS:,} columns; delete stray cells, or save it as CSV"
                    )
        return shown
