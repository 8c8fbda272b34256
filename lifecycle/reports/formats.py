"""Writes a table as text, CSV, JSON, xlsx or HTML. Users' text stays text in each."""

import csv
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator
from datetime import date, datetime
from io import BytesIO
from typing import IO

from lifecycle.errors import LifecycleError, some
from lifecycle.reports.table import (
    VALUES,
    Table,
    for_reading,
    is_number,
    numeric_columns,
    plain_text,
)

FORMULA = re.compile(r"[=+\-@\t\r]|'[=+\-@']|'[0-9]+$")
EXCEL_ROWS = 1_048_575
EXCEL_CHARACTERS = 32_767  # in a cell, counted as UTF-16 does
CUT = " [cut]"


def _printable(cell: str) -> str:
    return cell if cell.isprintable() else repr(cell)[1:-1]


def aligned(table: Table) -> Iterator[str]:
    table = table._replace(rows=list(table.rows))
    lines = [list(table.columns), *for_reading(table)]
    lines = [list(map(_printable, line)) for line in lines]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * min(width, 60) for width in widths])
    numeric = numeric_columns(table)
    for line in lines:
        cells = zip(line, widths, numeric, strict=True)
        yield "  ".join(
            cell.rjust(width) if to_right else cell.ljust(width) for cell, width, to_right in cells
        ).rstrip()
    if not table.rows:
        yield "(no rows)"


def _guarded(value: object) -> str:
    """A spreadsheet would run `=1+1`. Our own import takes the apostrophe off again."""
    text = plain_text(value)
    return f"'{text}" if isinstance(value, str) and FORMULA.match(text) else text


def _json(value: object) -> str:
    if is_number(value) and (text := plain_text(value))[-1].isdigit():
        return text  # every digit of a decimal, which a float would lose
    return json.dumps(value, default=plain_text) if not is_number(value) else "null"


def write_text(table: Table, form: str, out: IO[str]) -> None:
    if form == "table":
        out.writelines(line + "\n" for line in aligned(table))
    elif form == "csv":
        writer = csv.writer(out, lineterminator="\n")
        writer.writerow(map(_guarded, table.columns))
        writer.writerows(map(_guarded, row) for row in table.rows)
    elif form == "json":
        keys, lead = [json.dumps(column) for column in table.columns], "[\n"
        for row in table.rows:
            out.write(
                lead
                + "{"
                + ", ".join(f"{k}: {_json(x)}" for k, x in zip(keys, row, strict=True))
                + "}"
            )
            lead = ",\n"
        out.write("[]\n" if lead == "[\n" else "\n]\n")
    else:
        from lifecycle.reports.html import render

        out.write(render("table.html", title=table.title, table=table))


def _fitted(text: str) -> str:
    """As much as a cell holds, with a mark at its end if that is not all."""
    units = text.encode("utf-16-le", "surrogatepass")
    if len(units) <= 2 * EXCEL_CHARACTERS:
        return text
    return units[: 2 * (EXCEL_CHARACTERS - len(CUT))].decode("utf-16-le", "ignore") + CUT


def workbook(tables: Iterable[Table], warn: Callable[[str], None] | None = None) -> bytes:
    """A sheet for each table, with real dates and numbers."""
    import xlsxwriter

    content = BytesIO()
    cut: list[str] = []
    with xlsxwriter.Workbook(content, {"constant_memory": True, "remove_timezone": True}) as book:
        bold = book.add_format({"bold": True})
        day, moment, cents = (
            book.add_format({"num_format": code})
            for code in ("yyyy-mm-dd", "yyyy-mm-dd hh:mm:ss", "#,##0.00")
        )
        for table in tables:
            sheet = book.add_worksheet(re.sub(r"[^\w ]", " ", table.title)[:31])
            sheet.freeze_panes(1, 0)
            styles = [
                cents if VALUES.fullmatch(c) or c == "amount" else None for c in table.columns
            ]
            for n, column in enumerate(table.columns):
                sheet.set_column(n, n, max(len(column) + 2, 19 if column.endswith("_at") else 14))
                sheet.write_string(0, n, column, bold)
            for line, row in enumerate(table.rows, 1):
                if line > EXCEL_ROWS:
                    raise LifecycleError(f"a sheet holds {EXCEL_ROWS:,} rows; filter, or use CSV")
                for n, value in enumerate(row):
                    if isinstance(value, date):
                        sheet.write_datetime(
                            line, n, value, moment if isinstance(value, datetime) else day
                        )
                    elif is_number(value) and math.isfinite(value):
                        sheet.write_number(line, n, value, styles[n])
                    elif value is not None:
                        text = plain_text(value)
                        sheet.write_string(line, n, fitted := _fitted(text))
                        if fitted != text:
                            cut.append(f"{table.columns[n]} in row {line + 1}")
    if cut and warn:
        warn(
            f"warning: a cell holds {EXCEL_CHARACTERS:,} characters, so these are cut: "
            f"{some(cut)}; CSV and JSON keep them whole"
        )
    return content.getvalue()
