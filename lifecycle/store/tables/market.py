"""Market data in all its versions, and the fixings and rolls that runs derive from it.

A version with no figure at all withdraws the one before it.
"""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    Date,
    Index,
    Integer,
    Numeric,
    PrimaryKeyConstraint,
    Table,
    text,
)

from lifecycle.store.tables.columns import Name, key, metadata, optional, required


def _source() -> list[Column[Any]]:
    return [
        required("sequence", BigInteger),  # the event that loaded it
        required("line", Integer),  # in that event's file
    ]


def _finite(table: str, *columns: str) -> CheckConstraint:
    """`numeric` would otherwise take NaN and infinity."""
    return CheckConstraint(" and ".join(f"abs({c}) < 1e18" for c in columns), f"{table}_finite")


prices = Table(
    "prices",
    metadata,
    key("symbol", Name),
    key("contract", Name),  # the delivery month; empty for a spot price
    key("day", Date),
    key("version"),
    optional("price", Numeric),  # the settlement or close
    optional("high", Numeric),
    optional("low", Numeric),
    *_source(),
    _finite("prices", "price", "high", "low"),
    Index("prices_by_day", "symbol", "day"),
    Index("prices_by_sequence", "sequence"),
    Index("prices_withdrawn", "day", postgresql_where=text("coalesce(price, high, low) IS NULL")),
)

rates = Table(
    "rates",
    metadata,
    key("currency", Name),
    key("point", Name),  # a tenor, or an ISO date
    key("day", Date),
    key("version"),
    optional("rate_pct", Numeric),
    optional("discount_factor", Numeric),
    *_source(),
    _finite("rates", "rate_pct", "discount_factor"),
    Index("rates_by_day", "currency", "day"),
    Index("rates_by_sequence", "sequence"),
)

fx = Table(
    "fx",
    metadata,
    key("pair", Name),
    key("day", Date),
    key("version"),
    optional("rate", Numeric),
    *_source(),
    _finite("fx", "rate"),
    Index("fx_by_day", "day"),
    Index("fx_by_sequence", "sequence"),
)

vols = Table(
    "vols",
    metadata,
    key("symbol", Name),
    key("contract", Name),  # empty covers every month
    key("day", Date),
    key("version"),
    optional("vol_pct", Numeric),
    optional("normal_vol", Numeric),
    *_source(),
    key("strike", Name),  # a decimal with no trailing zeros; empty covers every strike
    PrimaryKeyConstraint("symbol", "contract", "strike", "day", "version"),
    _finite("vols", "vol_pct", "normal_vol"),
    Index("vols_by_day", "symbol", "day"),
    Index("vols_by_sequence", "sequence"),
)

fixings = Table(
    "fixings",
    metadata,
    key("index_name", Name),
    key("day", Date),
    required("contract", Name),
    required("field", Name),  # settle, high, low or mean_high_low
    required("price", Numeric),
    optional("settlement", Numeric),
    optional("high", Numeric),
    optional("low", Numeric),
    required("substitute", Boolean),
)

rolls = Table(
    "rolls",
    metadata,
    key("index_name", Name),
    key("from_contract", Name),
    required("to_contract", Name),
    required("roll_date", Date),  # the last day on the old contract
)
