"""What banks have told us, and how it ties to payments. Rows are only added."""

from sqlalchemy import ARRAY, JSON, BigInteger, Boolean, Date, Index, Integer, Numeric, Table, Text

from lifecycle.store.tables.columns import key, metadata, optional, required

bank_statements = Table(
    "bank_statements",
    metadata,
    key("sequence", BigInteger),
    required("digest", Text),
    required("format", Text),
    required("name", Text),
    required("account", Text),
    required("currency", Text),
    optional("opening_date", Date),
    optional("opening", Numeric),
    optional("closing_date", Date),
    optional("closing", Numeric),
    required("entry_ids", ARRAY(Integer)),
)

bank_entries = Table(
    "bank_entries",
    metadata,
    key("entry_id"),
    key("sequence", BigInteger),  # a later statement may tell more of the same entry
    required("account", Text),
    required("currency", Text),
    required("booking_date", Date),
    required("value_date", Date),
    required("amount", Numeric),
    optional("reference", Text),
    required("transfers", JSON),
)

bank_advices = Table(
    "bank_advices",
    metadata,
    key("sequence", BigInteger),
    required("end_to_end_id", Text),
    required("kind", Text),
    required("reason", Text),
    required("duplicate", Boolean),
    optional("amount", Numeric),
    optional("currency", Text),
)

bank_matches = Table(
    "bank_matches",
    metadata,
    key("sequence", BigInteger),
    required("entry_id", Integer),
    required("part", Integer),
    required("payment_id", Integer),
    required("amount", Numeric),
    required("effect", Text),
    Index("bank_matches_by_payment", "payment_id"),
)
