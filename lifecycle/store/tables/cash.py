"""The prices at which periods settled, the amounts that followed, and their payments."""

from sqlalchemy import (
    JSON,
    BigInteger,
    CheckConstraint,
    Date,
    Index,
    Integer,
    Numeric,
    Table,
    Text,
    text,
)

from lifecycle.store.tables.columns import Name, key, metadata, optional, required

period_prices = Table(
    "period_prices",
    metadata,
    key("period_id"),
    key("sequence", BigInteger),
    required("resolved_by", BigInteger),  # the sequence of the period's version
    required("business_date", Date),  # of the run
    required("floating", Numeric),  # before any spread
    optional("fixed_rate", Text),  # an exact ratio, which converts the fixed price
    optional("growth", Text),  # an exact ratio: the interest on 1
    required("inputs", JSON),  # every fixing that went into it
)

settlements = Table(
    "settlements",
    metadata,
    key("trade_key"),
    key("slot"),  # a period's number, or below zero a premium or a fee
    key("number"),  # 1 for a slot's first entry, then up with each adjustment
    required("payment_id", Integer),  # the one thing that can change, until it is released
    key("sequence", BigInteger),  # a number that a voided run took is used again
    required("payment_date", Date),
    required("counts_from", Date),  # the first valuation date that holds it
    optional("period_id", Integer),
    required("kind", Text),
    required("currency", Text),
    optional("cause", Text),  # of an adjustment: amendment or correction
    optional("floating_price", Numeric),
    required("amount", Numeric),
    Index("settlements_by_payment", "payment_id"),
    Index(
        "settlements_by_sequence",
        "sequence",
        postgresql_using="brin",
        postgresql_with={"autosummarize": "on"},
    ),
    Index("settlements_by_due", text("GREATEST(payment_date, counts_from)")),
)

payments = Table(
    "payments",
    metadata,
    key("payment_id"),
    required("entity", Name),
    required("counterparty", Name),
    required("currency", Name),
    required("payment_date", Date),
    required("trade_key", Integer, "0"),  # 0 where it nets all trades
    required("amount", Numeric),
    required("status", Text, "'due'::text"),  # void once it has no settlements left
    optional("released_by", BigInteger),  # the event
    optional("paid_by", BigInteger),  # the event
    optional("bank_reference", Text),
    CheckConstraint("status in ('due', 'released', 'paid', 'void')", "payments_status"),
    Index(
        "payments_one_due",
        *("payment_date", "entity", "counterparty", "currency", "trade_key"),
        unique=True,
        postgresql_where=text("status = 'due'"),
    ),
)
