"""The journal, and what people have agreed and decided. Rows are only added."""

from sqlalchemy import JSON, BigInteger, Boolean, Date, Numeric, SmallInteger, Table, Text

from lifecycle.store.tables.columns import Moment, Name, key, metadata, optional, required

events = Table(
    "events",
    metadata,
    key("sequence", BigInteger),  # in the order of commit, with no gap
    required("recorded_at", Moment, "now()"),
    optional("business_date", Date),  # the first date whose figures it bears on
    required("kind", Text),
    required("actor", Text),
    required("database_user", Text, "SESSION_USER"),
    optional("trade_id", Text),
    optional("reason", Text),
    required("payload", JSON),
    required("payload_version", SmallInteger, "1"),  # of its model in `domain.events`
)

substitutes = Table(
    "substitutes",
    metadata,
    key("sequence", BigInteger),
    required("index_name", Text),
    required("day", Date),
    required("scope", Text),  # all, counterparty or trade
    required("party", Text),  # that counterparty or trade
    optional("price", Numeric),  # NULL withdraws it
)

decisions = Table(
    "decisions",
    metadata,
    key("sequence", BigInteger),
    required("kind", Text),  # of the break that asked
    required("subject", Text),
    required("proposal", Text),  # the new data that was ruled on
    required("approved", Boolean),
    optional("day", Date),  # of the fixing, where it is about one
)

voids = Table(
    "voids",
    metadata,
    key("sequence", BigInteger),  # of the event that takes back
    key("voided", BigInteger),  # of a trade event or a settle run, whose rows then count no more
    required("valid_from", Date),  # the first date for which they do not
)

renames = Table(
    "renames",
    metadata,
    key("sequence", BigInteger),
    required("old_name", Name),  # of a counterparty
    required("new_name", Name),
)
