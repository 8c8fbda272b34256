"""Tables that serve locks and guards. They are empty while nothing is at work."""

from sqlalchemy import BigInteger, Integer, Table

from lifecycle.store.tables.columns import key, metadata, optional, required

# Only ever locked. Unlike an advisory lock, that takes the right to write.
write_lock = Table("write_lock", metadata, optional("unused", Integer))  # COPY needs a column
alert_lock = Table("alert_lock", metadata, optional("unused", Integer))

run_lock = Table(
    "run_lock",
    metadata,
    key("backend"),  # the session that claimed it
    required("ticket", Integer),  # the advisory lock that shows the session to be alive
)

# The events that a transaction must write before it commits.
awaited_events = Table("awaited_events", metadata, required("sequence", BigInteger))
