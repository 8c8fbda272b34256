"""Reference data: every version whole, and the latest laid out for SQL."""

from sqlalchemy import JSON, BigInteger, Date, Integer, Numeric, Table, Text

from lifecycle.store.tables.columns import Name, key, metadata, optional, required

reference_versions = Table(
    "reference_versions",
    metadata,
    key("sequence", BigInteger),
    required("valid_from", Date),
    required("document", JSON),  # every TOML table, merged
)

holidays = Table(
    "holidays",
    metadata,
    key("calendar", Name),
    key("holiday_date", Date),
)

contracts = Table(
    "contracts",
    metadata,
    key("symbol", Name),
    key("contract", Name),
    required("last_trade_date", Date),
    optional("lot", Numeric),
)

indices = Table(
    "indices",
    metadata,
    key("index_name", Name),
    required("symbol", Text),
    required("calendar", Text),
    required("currency", Text),
    required("unit", Text),
    required("price", Text),  # settle, high, low or mean_high_low
    required("pricing", Text),  # the days that count, unless a trade says otherwise
    optional("curve", Text),  # the future or the model that projects it
    optional("nearby", Integer),
    optional("roll_days", Integer),
    optional("decimals", Integer),
)
