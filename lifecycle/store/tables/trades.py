"""Trades and their versions. The full terms of each version are in its event."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Computed,
    Date,
    Index,
    Integer,
    LargeBinary,
    Numeric,
    Table,
    UniqueConstraint,
    text,
)
from sqlalchemy.dialects.postgresql import JSONB

from lifecycle.store.tables.columns import Name, key, metadata, optional, required, span

trades = Table(
    "trades",
    metadata,
    key("trade_key"),
    required("trade_id", Name),
    required("currency", Name),
    UniqueConstraint("trade_id"),
)

trade_versions = Table(
    "trade_versions",
    metadata,
    key("trade_key"),
    key("version"),
    required("sequence", BigInteger),
    *span(),
    required("trade_date", Date),
    required("grouping_id", Integer),
    required("one_offs", Boolean),  # whether it has a premium or a fee
    required("kind", Name),  # of its event
    required("status", Name),
    required("entity", Name),
    required("book", Name),
    required("counterparty", Name),
    required("type", Name),
    required("direction", Name),
    optional("settled_to", Date),  # what was due by then was paid elsewhere
    optional("dormant_until", Date),  # the trade's first day, if that is after valid_from
    optional("exercise_date", Date),  # of a swaption
    Index(
        "trade_versions_swaptions",
        "exercise_date",
        postgresql_where=text("exercise_date IS NOT NULL"),
    ),
    Index(
        "trade_versions_dormant",
        "dormant_until",
        postgresql_where=text("dormant_until IS NOT NULL"),
    ),
    Index("trade_versions_by_sequence", "sequence"),
    Index("trade_versions_by_date", "valid_from"),
)

# All of a trade's tags, each time that one changes. The latest row counts.
tag_versions = Table(
    "tag_versions",
    metadata,
    key("trade_key"),
    key("sequence", BigInteger),
    required("tags", JSONB),
)

# The fields of `pricing.portfolio.STRIP`, in its order.
_PACKED = """
    int4send(trade_key) || int4send(first_period) || int4send(schedule_id) || int4send(book_id)
    || int4send(payoff) || float8send(quantity::float8) || float8send(fixed_price::float8)
    || float8send(spread::float8) || float8send(coalesce(floor_price, 0)::float8)
    || float8send(notional::float8) || float8send(rate_spread_pct::float8)
    || float8send(coalesce(wing_price, 0)::float8) || float8send(unit_premium::float8)
    || float8send(exercise_day::float8)"""

# A row of a trade, in one version: its amounts, pointing at a schedule that others share.
strips = Table(
    "strips",
    metadata,
    key("trade_key"),
    key("version"),
    key("first_period"),  # the number of its first period in the trade
    required("schedule_id", Integer),
    required("sequence", BigInteger),
    *span(),
    required("book_id", Integer),
    required("payoff", Integer),  # the number of the trade's type in `domain.payoffs`
    required("quantity", Numeric),  # negative for a seller, as is the notional
    required("fixed_price", Numeric),
    required("spread", Numeric),
    optional("floor_price", Numeric),  # NULL, as is wing_price, unless the type uses it
    required("notional", Numeric),
    required("rate_spread_pct", Numeric),
    optional("wing_price", Numeric),
    required("unit_premium", Numeric),
    required("exercise_day", Integer),  # the ordinal of a swaption's exercise date, or 0
    # The record that pricing reads, so that no run pays for converting numerics.
    Column("packed", LargeBinary, Computed(_PACKED, persisted=True)),
    Index("strips_by_schedule", "schedule_id"),
)

# What values are totalled by. After a merge of counterparties, two may have the same names.
groupings = Table(
    "groupings",
    metadata,
    key("grouping_id"),
    required("book", Name),
    required("counterparty", Name),
    required("currency", Name),
)

books = Table(
    "books",
    metadata,
    key("book_id"),
    required("name", Name),
    UniqueConstraint("name"),
)
