"""The declared schema. A test holds the migrations to it. Users read schema `report` instead.

Tables that take a row per trade have no foreign keys: checking them would take longer than the
rest of the load. They are written only under the write lock, and `verify` audits them.
"""

from typing import Any

import sqlalchemy as sa
from sqlalchemy import BigInteger, Boolean, Date, Double, Integer, Numeric, SmallInteger, Text
from sqlalchemy.dialects.postgresql import ARRAY, BYTEA, JSON, TIMESTAMP

metadata = sa.MetaData(schema="book")
Name = Text(collation="C")
Moment = TIMESTAMP(timezone=True)
Column = sa.Column[Any]


def key(name: str, kind: Any = Integer) -> Column:
    return sa.Column(name, kind, primary_key=True, autoincrement=False)


def required(kind: Any, names: str) -> list[Column]:
    return [sa.Column(name, kind, nullable=False) for name in names.split()]


def optional(kind: Any, names: str) -> list[Column]:
    return [sa.Column(name, kind) for name in names.split()]


def defaulted(name: str, kind: Any, default: str) -> Column:
    return sa.Column(name, kind, nullable=False, server_default=sa.text(default))


def until() -> list[Column]:
    """With `sequence`, the span of a version on both clocks."""
    return [
        *required(Date, "valid_from"),
        defaulted("valid_to", Date, "'9999-12-31'::date"),
        defaulted("superseded_by", BigInteger, "'9223372036854775807'::bigint"),
    ]


def table(name: str, *items: Any) -> None:
    sa.Table(name, metadata, *items)


def market_table(name: str, keys: str, values: str) -> None:
    table(
        name,
        *(key(column, Name) for column in keys.split()),
        key("day", Date),
        key("version"),
        *optional(Numeric, values),
        *required(BigInteger, "sequence"),
        *required(Integer, "line"),
        sa.CheckConstraint(
            " and ".join(f"abs({column}) < 1e18" for column in values.split()), f"{name}_finite"
        ),
        sa.Index(f"{name}_by_day", *(["day"] if name == "fx" else [keys.split()[0], "day"])),
        sa.Index(f"{name}_by_sequence", "sequence"),
    )


# The journal, and the facts that it vouches for.
table(
    "events",
    key("sequence", BigInteger),
    defaulted("recorded_at", Moment, "now()"),
    *optional(Date, "business_date"),
    *required(Text, "kind actor"),
    defaulted("database_user", Text, "SESSION_USER"),
    *optional(Text, "trade_id reason"),
    *required(JSON, "payload"),
)
market_table("prices", "symbol contract", "price high low")
market_table("rates", "currency point", "rate_pct discount_factor")
market_table("fx", "pair", "rate")
market_table("vols", "symbol contract", "vol_pct normal_vol")
table(
    "substitutes",
    key("sequence", BigInteger),
    *required(Text, "index_name"),
    *required(Date, "day"),
    *required(Text, "scope"),  # all, counterparty or trade
    *required(Text, "party"),  # that counterparty or trade
    *optional(Numeric, "price"),  # NULL withdraws it
)
table(
    "decisions",
    key("sequence", BigInteger),
    *required(Text, "kind subject proposal"),
    *required(Boolean, "approved"),
    *optional(Date, "day"),
)

# Reference data: every version whole, and the latest laid out for SQL.
table(
    "reference_versions",
    key("sequence", BigInteger),
    *required(Date, "valid_from"),
    *required(JSON, "document"),
)
table("holidays", key("calendar", Name), key("holiday_date", Date))
table(
    "contracts",
    key("symbol", Name),
    key("contract", Name),
    *required(Date, "last_trade_date"),
    *optional(Numeric, "lot"),
)
table(
    "indices",
    key("index_name", Name),
    *required(Text, "symbol calendar currency unit price pricing"),
    *optional(Text, "curve"),
    *optional(Integer, "nearby roll_days decimals"),
)
table(
    "groupings",  # what values are totalled by
    key("grouping_id"),
    *required(Name, "book counterparty currency"),
    sa.UniqueConstraint("book", "counterparty", "currency"),
)
table("books", key("book_id"), *required(Name, "name"), sa.UniqueConstraint("name"))

# Trades, resolved into shared schedules, periods and averaging windows.
table(
    "trades",
    key("trade_key"),
    *required(Name, "trade_id currency"),
    sa.UniqueConstraint("trade_id"),
)
table(
    "trade_versions",
    key("trade_key"),
    key("version"),
    *required(BigInteger, "sequence"),
    *until(),
    *required(Date, "trade_date"),
    *required(Integer, "grouping_id"),
    *required(Boolean, "one_offs"),
    *required(Name, "kind status entity book counterparty type direction"),
    sa.Index("trade_versions_by_sequence", "sequence"),
    sa.Index("trade_versions_by_date", "valid_from"),
)
AMOUNTS = "quantity fixed_price spread floor_price notional rate_spread_pct"
PACKED = " || ".join(
    [
        f"int4send({name})"
        for name in ["trade_key", "first_period", "schedule_id", "book_id", "payoff"]
    ]
    + [f"float8send({name}::float8)" for name in AMOUNTS.split()]
)
table(
    "strips",
    key("trade_key"),
    key("version"),
    key("first_period"),
    *required(Integer, "schedule_id"),
    *required(BigInteger, "sequence"),
    *until(),
    *required(Integer, "book_id payoff"),
    *required(Numeric, AMOUNTS),
    # The record that pricing reads, so that no run pays for converting numerics.
    sa.Column("packed", BYTEA, sa.Computed(PACKED, persisted=True)),
    sa.Index("strips_by_schedule", "schedule_id"),
)
table("schedules", key("schedule_id"), *required(BYTEA, "digest"), sa.UniqueConstraint("digest"))
table(
    "schedule_periods",
    key("schedule_id"),
    key("position"),
    *required(Integer, "period_id"),
    sa.Index("schedule_periods_by_period", "period_id"),
)
table(
    "periods",
    key("period_id"),
    *required(Date, "start_date end_date"),
    *required(BYTEA, "digest"),
    *required(JSON, "terms"),
    sa.UniqueConstraint("digest"),
)
table(
    "period_versions",
    key("period_id"),
    key("sequence", BigInteger),
    *until(),
    *required(Integer, "window_id"),
    *optional(Integer, "minus_window_id"),
    *required(Date, "payment_date first_day last_day"),
    *required(Integer, "multiplier places"),
    *required(ARRAY(Date), "rate_days"),
    *optional(Date, "fixed_fx_day"),
)
table(
    "windows",
    key("window_id"),
    *required(BYTEA, "digest"),
    *required(Name, "index_name symbol field factor price_currency currency fx"),
    *required(Integer, "decimals"),
    *required(ARRAY(Date), "days fx_days"),
    *required(ARRAY(Text), "contracts"),
    *required(ARRAY(Numeric), "weights agreed"),
    sa.UniqueConstraint("digest"),
)

# What the jobs record.
table(
    "fixings",
    key("index_name", Name),
    key("day", Date),
    *required(Name, "contract field"),
    *required(Numeric, "price"),
    *optional(Numeric, "settlement high low"),
    *required(Boolean, "substitute"),
)
table(
    "rolls",
    key("index_name", Name),
    key("from_contract", Name),
    *required(Name, "to_contract"),
    *required(Date, "roll_date"),
)
table(
    "period_prices",
    key("period_id"),
    key("sequence", BigInteger),
    *required(BigInteger, "resolved_by"),  # the sequence of the period's version
    *required(Date, "business_date"),
    *required(Numeric, "floating"),
    *optional(Text, "fixed_rate growth"),  # exact ratios
    *required(JSON, "inputs"),
)
table(
    "settlements",
    key("trade_key"),
    key("slot"),
    key("number"),
    *required(Integer, "payment_id"),
    *required(BigInteger, "sequence"),
    *required(Date, "payment_date counts_from"),
    *optional(Integer, "period_id"),
    *required(Text, "kind currency"),
    *optional(Text, "cause"),
    *optional(Numeric, "floating_price"),
    *required(Numeric, "amount"),
    sa.Index("settlements_by_payment", "payment_id"),
    sa.Index(
        "settlements_by_sequence",
        "sequence",
        postgresql_using="brin",
        postgresql_with={"autosummarize": "on"},
    ),
    sa.Index("settlements_by_due", sa.text("GREATEST(payment_date, counts_from)")),
)
table(
    "payments",
    key("payment_id"),
    *required(Name, "entity counterparty currency"),
    *required(Date, "payment_date"),
    defaulted("trade_key", Integer, "0"),  # 0 where it nets all trades
    *required(Numeric, "amount"),
    defaulted("status", Text, "'due'::text"),
    *optional(BigInteger, "released_by paid_by"),
    *optional(Text, "bank_reference"),
    sa.CheckConstraint("status in ('due', 'released', 'paid')", "payments_status"),
    sa.Index(
        "payments_one_due",
        *["payment_date", "entity", "counterparty", "currency", "trade_key"],
        unique=True,
        postgresql_where=sa.text("status = 'due'"),
    ),
)
table(
    "valuation_sets",
    key("set_id"),
    *required(Date, "valuation_date settled_date"),
    *required(BigInteger, "sequence settled_sequence checked_sequence"),
    *optional(BigInteger, "closed_by"),
    *required(Boolean, "is_current is_reported"),
    *required(BYTEA, "digest"),
    *required(Text, "reporting_currency"),
    *(
        sa.Index(f"one_{flag}", "valuation_date", unique=True, postgresql_where=sa.text(flag))
        for flag in ("is_current", "is_reported")
    ),
)
FIGURES = "accrued unaccrued fixed unpaid total"
CAUSES = "new_trade amendment correction price fx vol rates carry"
table(
    "valuations",
    key("set_id"),
    key("trade_key"),
    *required(Double, f"{FIGURES} {CAUSES}"),
    *required(SmallInteger, "quality"),  # 0 firm, 1 estimated, 2 past its last payment: P&L only
)
table(
    "book_totals",
    key("set_id"),
    key("grouping_id"),
    *required(Integer, "trades estimated"),
    *required(Double, f"{FIGURES} {CAUSES}"),
)
table(
    "period_marks",
    key("set_id"),
    key("period_id"),
    *required(Double, "accrued unaccrued fixed_rate growth year_fraction discount scale"),
)
table(
    "option_marks",
    key("set_id"),
    key("trade_key"),
    key("first_period"),
    *required(ARRAY(Double), "unit_values"),  # by position in the schedule
)
table(
    "discount_marks",
    key("set_id"),
    key("currency", Name),
    key("day", Date),
    *required(Double, "factor"),
)
table(
    "unrecorded",  # what a valuation counted as unpaid, and no settle job had recorded
    key("set_id"),
    key("trade_key"),
    key("slot"),
    key("number"),
    *required(Date, "payment_date"),
    *optional(Numeric, "floating_price"),
    *required(Numeric, "amount"),
)
table("fx_marks", key("set_id"), key("currency", Name), *required(Double, "rate"))
table(
    "positions",
    key("set_id"),
    key("book_id"),
    *(key(name, Name) for name in ("symbol", "contract", "currency")),
    *required(Double, "quantity delta vega"),
)
table(
    "breaks",
    key("break_id"),
    *required(Text, "kind subject message"),
    *required(Date, "business_date"),
    *required(JSON, "detail"),
    defaulted("opened_at", Moment, "now()"),
    *optional(Moment, "closed_at"),
    *optional(Text, "resolution"),
    sa.Index(
        "one_open", "kind", "subject", unique=True, postgresql_where=sa.text("closed_at IS NULL")
    ),
)
table(
    "job_runs",
    key("run_id"),
    *required(Text, "job status actor host"),
    *required(Date, "business_date"),
    *optional(BigInteger, "sequence"),
    defaulted("backend", Integer, "pg_backend_pid()"),
    defaulted("started_at", Moment, "clock_timestamp()"),
    *optional(Moment, "finished_at"),
    *optional(Text, "summary"),
    sa.Index("job_runs_by_date", "job", "business_date", "run_id"),
)
table(
    "alerts",
    key("key", Text),
    *required(Text, "kind message"),
    defaulted("raised_at", Moment, "now()"),
)
table("notices", key("subject", Text), defaulted("sent_at", Moment, "now()"))
