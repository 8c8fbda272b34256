"""Moves whole tables between PostgreSQL and NumPy, with no Python object for each row."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import orjson
import sqlalchemy as sa
from numpy.typing import NDArray
from sqlalchemy import Double, Integer, LargeBinary, func, select

from lifecycle.store.database import Database
from lifecycle.store.expressions import Expression

BLOCK = 20_000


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


def literal(values: NDArray[Any]) -> str:
    """A float array as COPY reads it, with every digit."""
    return "{" + orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY).decode()[1:-1] + "}"


def store(db: Database, table: sa.Table, columns: Mapping[str, NDArray[Any]]) -> None:
    """Binary COPY. Each array's type must be its column's: bool, int16, int32, float64."""
    fields: list[tuple[str, Any]] = [("count", ">i2")]
    for name, values in columns.items():
        fields += [(f"{name} size", ">i4"), (name, values.dtype.newbyteorder(">"))]
    length = len(next(iter(columns.values())))
    block = np.empty(min(length, BLOCK), np.dtype(fields))
    block["count"] = len(columns)
    for name, values in columns.items():
        block[f"{name} size"] = values.dtype.itemsize
    with db.copying(table, list(columns), "(format binary)") as copy:
        copy.write(b"PGCOPY\n\xff\r\n\0" + bytes(8))
        for start in range(0, length, BLOCK):
            rows = block[: min(BLOCK, length - start)]
            for name, values in columns.items():
                rows[name] = values[start : start + BLOCK]
            copy.write(rows.tobytes())
        copy.write(b"\xff\xff")
