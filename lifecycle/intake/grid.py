"""Turns a file's bytes into rows of cells, whatever its encoding, separator or line end."""

import codecs
import csv
import hashlib
import io
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from lifecycle.errors import LifecycleError
from lifecycle.intake import limits
from lifecycle.intake.cells import HEADER_WITHIN, Cell, Score, Tidy
from lifecycle.intake.dates import is_written_date
from lifecycle.intake.options import ReadOptions

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF8, "UTF-8"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
)

# Bytes that Windows-1252 decodes, but that no Western text has: UTF-8's accents, or another script.
NOT_WESTERN = re.compile(
    rb"\xc3[\x80-\x9f\xa1-\xbf]|\xe2\x80[\x90-\xa6]|[\xa1-\xff]{4}|(?:[\x82\x83][\x40-\xfc]){2}"
)


@dataclass
class Grid:
    """The rows that are not blank, each with its line in the file."""

    name: str
    form: str
    rows: list[tuple[Cell, ...]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    separator: str = ""  # none in a workbook
    sha256: str = ""
    unended_line: int | None = None  # the last, if no line break follows it


def read_bytes(path: Path) -> bytes:
    too_large = LifecycleError(
        f"{path} is larger than the limit of {limits.FILE_BYTES >> 20} MB; split it"
    )
    try:
        if str(path) != "-" and path.stat().st_size > limits.FILE_BYTES:
            raise too_large
        content = io.BytesIO()
        with sys.stdin.buffer if str(path) == "-" else path.open("rb") as file:
            while block := file.read(2**20):
                if content.write(block) and content.tell() > limits.FILE_BYTES:
                    raise too_large
    except OSError as error:
        raise LifecycleError(f"cannot read {path}: {error.strerror}") from None
    return content.getvalue()


def read_grid(path: Path, options: ReadOptions, score: Score) -> Grid:
    content = read_bytes(path)
    name = "standard input" if str(path) == "-" else path.name
    name = name.encode(errors="replace").decode()
    if content[:4] in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        from lifecycle.intake.workbook import read_sheet

        form, rows = read_sheet(name, content, options.sheet, score)
        grid = Grid(name, form)
        for line, row in rows:
            grid.rows.append(row)
            grid.lines.append(line)
    elif options.sheet:
        raise LifecycleError(f"{name} is not a workbook, so it has no sheets; leave out --sheet")
    else:
        grid = _read_text(name, content, options, score)
    grid.sha256 = hashlib.sha256(content).hexdigest()
    return grid


def encoding_of(name: str, content: bytes, given: str | None) -> str:
    """The byte-order mark, then UTF-8, then Windows-1252. Detectors err on short files."""
    tried = [given] if given else [each for mark, each in MARKS if content.startswith(mark)][:1]
    start = content[:2000]
    if not tried and start.count(0) > len(start) / 4:
        tried = ["UTF-16-LE" if start[1::2].count(0) > start[::2].count(0) else "UTF-16-BE"]
    for encoding in tried or ("UTF-8", "Windows-1252"):
        try:
            with io.TextIOWrapper(io.BytesIO(content), encoding) as text:
                while block := text.read(2**20):
                    if "\0" in block:
                        raise UnicodeError
        except LookupError:
            raise LifecycleError(f"unknown encoding {encoding!r}; try utf-8 or cp1252") from None
        except UnicodeError:
            continue
        if not tried and encoding != "UTF-8" and (odd := NOT_WESTERN.search(content)):
            line = len(content[: odd.end()].splitlines())
            raise LifecycleError(
                f"{name} line {line}: the file is not all UTF-8, and in Windows-1252 this line "
                f"would hold {odd[0].decode(encoding)!r}; save it as UTF-8, or give --encoding"
            )
        return encoding
    raise LifecycleError(
        f"{name} is not text in {tried[0] if tried else 'UTF-8 or Windows-1252'}, nor a workbook; "
        "unpack it if it is compressed, or give --encoding"
    )


def _read_text(name: str, content: bytes, options: ReadOptions, score: Score) -> Grid:
    if max(content.count(b"\n"), content.count(b"\r")) > limits.ROWS + HEADER_WITHIN:
        raise LifecycleError(f"{name} has more than the limit of {limits.ROWS:,} rows; split it")
    encoding = encoding_of(name, content, options.encoding)

    def lines() -> Iterator[str]:
        text = io.TextIOWrapper(io.BytesIO(content), encoding, newline=None)
        first = text.readline(limits.LINE_LENGTH).lstrip("\ufeff")
        for line in (first,) if first else ():
            yield _within_limit(name, line)
        while line := text.readline(limits.LINE_LENGTH):
            yield _within_limit(name, line)

    sample = list(islice(filter(str.strip, lines()), HEADER_WITHIN))
    marked_up = sample and sample[0].lstrip().startswith(("<", "{", "[{"))
    tagged = sample and re.match(r"<\w+>[,;\t]<", sample[0])  # <DATE>,<CLOSE> is a header
    if marked_up and not tagged and not any(score(line.split(",")) > 1 for line in sample[1:]):
        raise LifecycleError(f"{name} holds HTML, XML or JSON; save it as CSV or xlsx")
    separator = max(SEPARATORS, key=lambda each: _fit(sample, each, score))
    grid = Grid(name, f"{encoding}, {SEPARATORS[separator]}", separator=separator)
    try:
        _fill(grid, lines(), strict=True)
    except _Misquoted:  # such as a space after a closing quote
        _fill(grid, lines(), strict=False)
    if grid.lines and not content.rstrip(b"\0\x1a ").endswith((b"\n", b"\r")):
        grid.unended_line = grid.lines[-1]
    return grid


def _within_limit(name: str, line: str) -> str:
    if len(line) >= limits.LINE_LENGTH:
        raise LifecycleError(
            f"{name} has a line longer than the limit of {limits.LINE_LENGTH:,} characters; "
            "check that it is a table"
        )
    return line


class _Fit(NamedTuple):
    """How well a separator splits a header. The greatest is the best."""

    convincing: bool
    known_columns: int
    splits_data: bool  # into a date and more, which tells where no name is known
    columns: int


def _fit(sample: list[str], separator: str, score: Score) -> _Fit:
    """The best header that this separator gives. Titles hold spaces, so those come last."""
    known, width, splits_data = 0, 0, False
    for line in sample:
        cells = next(csv.reader([line[:20_000].strip()], delimiter=separator), [])
        if len(cells) > 1 or separator == ",":
            names = [cell.strip(' "') for cell in cells]
            known, width = max((known, width), (score(names), len(cells)))
            if not (known or splits_data) and len(cells) > 1:
                splits_data = any(map(is_written_date, names[:3]))
    return _Fit(
        known > 0 and width > 1 and separator != " ", known, splits_data and not known, width
    )


class _Misquoted(Exception):
    pass


def _fill(grid: Grid, lines: Iterator[str], strict: bool) -> None:
    grid.rows, grid.lines = rows, numbers = [], []
    reader = csv.reader(lines, delimiter=grid.separator, skipinitialspace=True, strict=strict)
    tidy, start, cells = Tidy().__getitem__, 1, 0
    try:
        for raw in reader:
            cells += len(raw)
            if cells > limits.CELLS or (len(raw) > limits.COLUMNS and any(raw[limits.COLUMNS :])):
                raise LifecycleError(
                    f"{grid.name} line {start}: past the limit of {limits.COLUMNS:,} columns or "
                    f"{limits.CELLS:,} cells; split the file"
                )
            if not strict and (reader.line_num > start or (raw and raw[-1].endswith("\n"))):
                raise csv.Error("unexpected end of data")
            row = tuple(map(tidy, raw))
            if any(row):
                rows.append(row)
                numbers.append(start)
            start = reader.line_num + 1
    except csv.Error as error:
        if "field larger" in str(error):
            cause = f"a cell is longer than the limit of {limits.CELL_LENGTH:,} characters, or "
        elif strict:
            raise _Misquoted from None
        else:
            cause = ""
        raise LifecycleError(
            f"{grid.name} line {start}: {cause}a quote is opened and never closed"
        ) from None
