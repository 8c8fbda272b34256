"""Moves whole tables between PostgreSQL and NumPy, with no Python object for each row."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from lifecycle.store.database import Database

SEND = {"i4": "int4send(({})::int)", "f8": "float8send(({})::float8)", "S3": "textsend({})"}
BLOCK = 20_000


def unpack(packed: bytes, dtype: np.dtype[Any]) -> NDArray[Any]:
    return np.frombuffer(packed, dtype.newbyteorder(">")).astype(dtype)


def fetch(db: Database, source: str, **columns: tuple[str, str]) -> NDArray[Any]:
    """Records of `name=(type, expression)` from a FROM clause. No expression may be NULL."""
    packed = " || ".join(SEND[kind].format(sql) for kind, sql in columns.values())
    dtype = np.dtype([(name, kind) for name, (kind, _) in columns.items()])
    return unpack(db.blob(f"select string_agg({packed}, '') from {source}"), dtype)


def ordinal(column: str) -> tuple[str, str]:
    return "i4", f"{column} - date '0001-01-01' + 1"


def literal(values: NDArray[Any]) -> str:
    """A float array as COPY reads it, with every digit."""
    return "{" + orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY).decode()[1:-1] + "}"


def store(db: Database, table: str, columns: Mapping[str, NDArray[Any]]) -> None:
    """Binary COPY. Each array's type must be its column's: int16, int32, float64."""
    fields: list[tuple[str, Any]] = [("count", ">i2")]
    for name, values in columns.items():
        fields += [(f"{name} size", ">i4"), (name, values.dtype.newbyteorder(">"))]
    length = len(next(iter(columns.values())))
    block = np.empty(min(length, BLOCK), np.dtype(fields))
    block["count"] = len(columns)
    for name, values in columns.items():
        block[f"{name} size"] = values.dtype.itemsize
    with db.copying(f"{table} ({', '.join(columns)})", "(format binary)") as copy:
        copy.write(b"PGCOPY\n\xff\r\n\0" + bytes(8))
        for start in range(0, length, BLOCK):
            rows = block[: min(BLOCK, length - start)]
            for name, values in columns.items():
                rows[name] = values[start : start + BLOCK]
            copy.write(rows.tobytes())
        copy.write(b"\xff\xff")
