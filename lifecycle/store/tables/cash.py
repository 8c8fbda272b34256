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
    optional("paid_by", BigInteger),  # the event of its first movement
    optional("bank_reference", Text),
    CheckConstraint(
        "status in ('due', 'released', 'part_paid', 'paid', 'void')", "payments_status"
    ),
    Index(
        "payments_one_due",
        *("payment_date", "entity", "counterparty", "currency", "trade_key"),
        unique=True,
        postgresql_where=text("status = 'due'"),
    ),
)

# In the tables below, `sequence` is that of the event, and rows are only added. A release, a
# movement or an approval stands until its payment has a later recall.

releases = Table(
    "releases",
    metadata,
    key("sequence", BigInteger),
    required("payment_id", Integer),
    required("end_to_end_id", Name),
    optional("file_id", BigInteger),
    Index("releases_by_end_to_end_id", "end_to_end_id", unique=True),
    Index("releases_by_payment", "payment_id"),
)

payment_files = Table(
    "payment_files",
    metadata,
    key("file_id", BigInteger),  # the sequence of the first release in it
    required("message_id", Text),
    required("content", Text),
)

movements = Table(
    "movements",
    metadata,
    key("sequence", BigInteger),
    required("payment_id", Integer),
    required("amount", Numeric),  # signed like its payment
    required("value_date", Date),
    optional("entry_id", Integer),  # the bank's entry; NULL where it was marked by hand
    Index("movements_by_payment", "payment_id"),
)

recalls = Table(
    "recalls",
    metadata,
    key("sequence", BigInteger),
    required("payment_id", Integer),
    Index("recalls_by_payment", "payment_id"),
)

approvals = Table(
    "approvals",
    metadata,
    key("sequence", BigInteger),
    required("payment_id", Integer),
    required("amount", Numeric),
    required("accounts", Text),  # ours and theirs, as they were approved
    Index("approvals_by_payment", "payment_id"),
)

# Between which events a settlement was released. Its payment cannot say: it may be netted again.
recalled_settlements = Table(
    "recalled_settlements",
    metadata,
    key("trade_key"),
    key("slot"),
    key("number"),
    key("sequence", BigInteger),  # of the settlement
    key("recalled_by", BigInteger),
    required("released_by", BigInteger),
)
