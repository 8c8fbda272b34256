"""The ledger. Rows are only added, by a sign-off, and those of one entry sum to zero."""

from sqlalchemy import BigInteger, Date, Numeric, Table

from lifecycle.store.tables.columns import Name, key, metadata, required

ledger_lines = Table(
    "ledger_lines",
    metadata,
    key("entry_id"),
    key("account", Name),
    required("sequence", BigInteger),  # of the sign-off
    required("entry_date", Date),
    required("kind", Name),  # opening, revaluation, due or cash
    required("entity", Name),
    required("book", Name),
    required("counterparty", Name),  # as it was named then
    required("currency", Name),
    required("amount", Numeric),  # a debit is positive
)
