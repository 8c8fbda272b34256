"""Schedules, periods and windows. Each distinct one is stored once, and found by its digest."""

from sqlalchemy import (
    ARRAY,
    JSON,
    BigInteger,
    Date,
    Index,
    Integer,
    LargeBinary,
    Numeric,
    Table,
    Text,
    UniqueConstraint,
    text,
)

from lifecycle.store.tables.columns import Name, key, metadata, optional, required, span

# The terms that bear on a period's price or its discounting, and that its version does not show.
PRICED_ALONE = "coalesce(terms ->> 'margin', terms ->> 'fixed_currency') IS NOT NULL"

schedules = Table(
    "schedules",
    metadata,
    key("schedule_id"),
    required("digest", LargeBinary),
    UniqueConstraint("digest"),
)

schedule_periods = Table(
    "schedule_periods",
    metadata,
    key("schedule_id"),
    key("position"),  # from 0
    required("period_id", Integer),
    Index("schedule_periods_by_period", "period_id"),
)

periods = Table(
    "periods",
    metadata,
    key("period_id"),
    required("start_date", Date),
    required("end_date", Date),
    required("digest", LargeBinary),
    required("terms", JSON),  # those that differ from the defaults
    UniqueConstraint("digest"),
    Index("periods_priced_alone", "period_id", postgresql_where=text(PRICED_ALONE)),
)

# A period's terms, resolved against one version of the reference data.
period_versions = Table(
    "period_versions",
    metadata,
    key("period_id"),
    key("sequence", BigInteger),
    *span(),
    required("payment_date", Date),
    required("first_day", Date),  # on which anything fixes
    required("last_day", Date),  # on which the amount becomes known
    required("multiplier", Integer),  # of the quantity
    required("places", Integer),  # of the currency's smallest unit
    required("rate_days", ARRAY(Date)),  # the overnight fixings that it compounds
    optional("fixed_fx_day", Date),  # whose rate converts the fixed price
    required("window_ids", ARRAY(Integer)),  # of its legs
    required("leg_weights", ARRAY(Text)),  # exact ratios
    required("leg_indices", ARRAY(Text)),  # the trade's index that each leg is part of
    # An exact ratio, from the quantity's unit to the prices'.
    required("unit_numerator", Numeric, "1"),
    required("unit_denominator", Numeric, "1"),
    required("per_whole", Integer, "1"),  # 100 for prices in cents or pence
)

windows = Table(
    "windows",
    metadata,
    key("window_id"),
    required("digest", LargeBinary),
    required("index_name", Name),
    required("symbol", Name),
    required("field", Name),  # settle, high, low or mean_high_low
    required("factor", Name),  # an exact ratio, to the trade's unit
    required("price_currency", Name),
    required("currency", Name),  # of settlement
    required("fx", Name),  # daily, average or last
    required("decimals", Integer),
    required("days", ARRAY(Date)),
    required("fx_days", ARRAY(Date)),  # whose rate converts each day; empty where none does
    required("contracts", ARRAY(Text)),  # for each day
    required("weights", ARRAY(Numeric)),  # empty where the days weigh the same
    required("agreed", ARRAY(Numeric)),  # a trade's own price for each day, if it has any
    required("months", ARRAY(Text)),  # the delivery that each day of a spot index prices, if any
    UniqueConstraint("digest"),
)
