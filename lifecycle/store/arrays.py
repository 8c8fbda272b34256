"""Moves whole tables between PostgreSQL and NumPy, with no Python object for each row."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray
from sqlalchemy import Double, Integer, LargeBinary, func, select

from lifecycle.store.database import Database
from lifecycle.store.expressions import Expression

BLOCK = 5000  # rows
FLOAT8_OID = 701
Columns = Mapping[str, NDArray[Any]]


def _sent(column: Expression, kind: np.dtype[Any]) -> Expression:
    """In the server's binary form, which is NumPy's but for the byte order."""
    if kind.kind == "S":
        return func.textsend(column, type_=LargeBinary)
    if kind.kind == "f":
        return func.float8send(column.cast(Double), type_=LargeBinary)
    return func.int4send(column.cast(Integer), type_=LargeBinary)


def fetch(db: Database, dtype: np.dtype[Any], query: sa.SelectBase) -> NDArray[Any]:
    """Records, each field filled from the query's column of that name. None may be NULL."""
    source = query.subquery()
    packed, *others = (_sent(source.c[name], dtype[name]) for name in dtype.names or ())
    for field in others:
        packed = packed.concat(field)
    return fetch_packed(db, dtype, select(joined(packed)))


def joined(packed: Expression) -> Expression:
    return func.string_agg(packed, b"")


def fetch_packed(db: Database, dtype: np.dtype[Any], query: sa.SelectBase) -> NDArray[Any]:
    """From a query whose one value is all the records, `joined`."""
    return np.frombuffer(db.blob(query), dtype.newbyteorder(">")).astype(dtype)


def ordinal(day: Expression) -> Expression:
    """A date as `date.toordinal` gives it."""
    return (day - date.min).cast(Integer) + 1


def store(db: Database, table: sa.Table, *parts: Columns) -> None:
    """Binary COPY. Each array's type must be its column's: bool, int16, int32, float64.

    One of two dimensions fills a column of float arrays. So that their lengths may differ, the
    rows may come in several parts, which have the same columns.
    """
    if not parts:
        return
    with db.copying(table, list(parts[0]), "(format binary)") as copy:
        copy.write(b"PGCOPY\n\xff\r\n\0" + bytes(8))
        for columns in parts:
            for block in _blocks(columns):
                copy.write(block)
        copy.write(b"\xff\xff")


def _blocks(columns: Columns) -> Iterator[bytes]:
    """A row is its number of cells, then each cell after its size in bytes."""
    cells = {name: _cells(values) for name, values in columns.items()}
    fields: list[tuple[str, Any]] = [("count", ">i2")]
    for name, values in cells.items():
        fields += [(f"{name} size", ">i4"), (name, values.dtype.newbyteorder(">"))]
    length = len(next(iter(cells.values())))
    block = np.empty(min(length, BLOCK), np.dtype(fields))
    block["count"] = len(cells)
    for name, values in cells.items():
        block[f"{name} size"] = values.dtype.itemsize
    for start in range(0, length, BLOCK):
        rows = block[: min(BLOCK, length - start)]
        for name, values in cells.items():
            rows[name] = values[start : start + BLOCK]
        yield rows.tobytes()


def _cells(values: NDArray[Any]) -> NDArray[Any]:
    """Each row of two dimensions becomes one record, laid out as the server's float array."""
    if values.ndim == 1:
        return values
    rows, length = values.shape
    header = {"dimensions": 1, "has_nulls": 0, "type": FLOAT8_OID, "length": length, "first": 1}
    items = ("items", [("size", "i4"), ("value", "f8")], (length,))
    cells = np.empty(rows, [*((name, "i4") for name in header), items])
    for name, value in header.items():
        cells[name] = value
    cells["items"]["size"], cells["items"]["value"] = 8, values
    return cells
