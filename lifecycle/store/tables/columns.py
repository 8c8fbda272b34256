"""Short ways to declare a column."""

from typing import Any

import sqlalchemy as sa
from sqlalchemy import BigInteger, Column, Date, Integer, Text

metadata = sa.MetaData(schema="book")
Name = Text(collation="C")  # compared byte by byte, whatever the server's locale
Moment = sa.DateTime(timezone=True)


def key(name: str, kind: Any = Integer) -> Column[Any]:
    return Column(name, kind, primary_key=True, autoincrement=False)


def required(name: str, kind: Any, default: str | None = None) -> Column[Any]:
    """`default` is SQL."""
    return Column(name, kind, nullable=False, server_default=sa.text(default) if default else None)


def optional(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind)


def span() -> list[Column[Any]]:
    """With `sequence`, where a version starts and ends on both clocks."""
    return [
        required("valid_from", Date),
        required("valid_to", Date, "'9999-12-31'::date"),  # the next version's valid_from
        required("superseded_by", BigInteger, "'9223372036854775807'::bigint"),  # its sequence
    ]
