"""What a valuation stores. All the rows of one valuation of one date are a set."""

from typing import Any

from sqlalchemy import (
    ARRAY,
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    Date,
    Double,
    Index,
    Integer,
    LargeBinary,
    Numeric,
    SmallInteger,
    Table,
    Text,
    text,
)

from lifecycle.store.tables.columns import Name, key, metadata, optional, required


def _figures() -> list[Column[Any]]:
    return [
        # The parts of the value
        required("accrued", Double),
        required("unaccrued", Double),
        required("fixed", Double),
        required("unpaid", Double),
        # The P&L since the valuation before, then its causes
        required("total", Double),
        required("new_trade", Double),
        required("amendment", Double),
        required("correction", Double),
        required("price", Double),
        required("fx", Double),
        required("vol", Double),
        required("rates", Double),
        required("carry", Double),
    ]


valuation_sets = Table(
    "valuation_sets",
    metadata,
    key("set_id"),
    required("valuation_date", Date),
    required("settled_date", Date),  # of the last settle job before it
    required("sequence", BigInteger),  # the last event that it saw
    required("settled_sequence", BigInteger),
    required("checked_sequence", BigInteger),  # the last at which a run gave the same figures
    optional("closed_by", BigInteger),  # the event that signed it off
    required("is_current", Boolean),
    required("is_reported", Boolean),
    required("digest", LargeBinary),  # of its figures
    required("reporting_currency", Text),
    required("is_pruned", Boolean, "false"),  # whether its rows for each trade have been dropped
    CheckConstraint("closed_by IS NULL OR NOT is_pruned", name="signed_off_is_whole"),
    Index("one_is_current", "valuation_date", unique=True, postgresql_where=text("is_current")),
    Index("one_is_reported", "valuation_date", unique=True, postgresql_where=text("is_reported")),
)

valuations = Table(
    "valuations",
    metadata,
    key("set_id"),
    key("trade_key"),
    *_figures(),
    required("quality", SmallInteger),  # 0 firm, 1 estimated, 2 past its last payment: P&L only
    required("is_opening", Boolean, "false"),  # whether the value is an opening balance
)

book_totals = Table(
    "book_totals",
    metadata,
    key("set_id"),
    key("grouping_id"),
    required("trades", Integer),  # how many were valued
    required("estimated", Integer),  # how many of them are estimates
    *_figures(),
    required("opening", Double, "0"),
)

# What one unit of each open period is expected to pay.
period_marks = Table(
    "period_marks",
    metadata,
    key("set_id"),
    key("period_id"),
    required("accrued", Double),  # the fixed days' share of the floating price
    required("unaccrued", Double),  # the later days' share
    required("fixed_rate", Double),  # converts the fixed price
    required("growth", Double),  # the interest on 1
    required("year_fraction", Double),  # ACT/360, for the spread on interest
    required("discount", Double),
    required("scale", Double),  # cash multiplier × discount; zero where no price at all is known
)

option_marks = Table(
    "option_marks",
    metadata,
    key("set_id"),
    key("trade_key"),
    key("first_period"),
    required("unit_values", ARRAY(Double)),  # undiscounted, by position in the schedule
)

discount_marks = Table(
    "discount_marks",
    metadata,
    key("set_id"),
    key("currency", Name),
    key("day", Date),
    required("factor", Double),
)

# What a valuation counted as unpaid, and no settle job had recorded.
unrecorded = Table(
    "unrecorded",
    metadata,
    key("set_id"),
    key("trade_key"),
    key("slot"),
    key("number"),
    required("payment_date", Date),
    optional("floating_price", Numeric),
    required("amount", Numeric),
)

fx_marks = Table(
    "fx_marks",
    metadata,
    key("set_id"),
    key("currency", Name),
    required("rate", Double),  # to the reporting currency
)

positions = Table(
    "positions",
    metadata,
    key("set_id"),
    key("book_id"),
    key("symbol", Name),
    key("contract", Name),
    key("currency", Name),  # of delta and vega
    required("quantity", Double),
    required("delta", Double),
    required("vega", Double),
)

# For positions that are valued in another currency than their future's.
lot_rates = Table(
    "lot_rates",
    metadata,
    key("set_id"),
    key("symbol", Name),
    key("currency", Name),
    optional("rate", Double),  # spot, into the future's currency; NULL where none is known
)

# The set that stood for each date at the first sign-off on or after it.
frozen_sets = Table(
    "frozen_sets",
    metadata,
    key("valuation_date", Date),
    required("set_id", Integer),
    required("sequence", BigInteger),  # of that sign-off
    Index("frozen_once", "set_id", unique=True),
)

# What restating had changed in earlier signed-off dates, when this one was frozen.
restatements = Table(
    "restatements",
    metadata,
    key("valuation_date", Date),
    key("trade_key"),
    required("amount", Double),
    required("opening", Double),  # the change in opening balances, which is no P&L
)

# What pruning keeps of a set's rows for each trade: an array a column, which a trigger fills.
packed_pnl = Table(
    "packed_pnl",
    metadata,
    key("set_id"),
    optional("trade_key", ARRAY(Integer)),
    *(optional(name, ARRAY(Double)) for name in ("npv", "opening", "total")),
    *(optional(name, ARRAY(Double)) for name in ("new_trade", "amendment", "correction")),
    *(optional(name, ARRAY(Double)) for name in ("price", "fx", "vol", "rates", "carry")),
)
