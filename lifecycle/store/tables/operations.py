"""The record of runs, and what they have had to tell a person."""

from sqlalchemy import JSON, BigInteger, Date, Index, Integer, Table, Text, text

from lifecycle.store.tables.columns import Moment, key, metadata, optional, required

breaks = Table(
    "breaks",
    metadata,
    key("break_id"),
    required("kind", Text),
    required("subject", Text),
    required("message", Text),
    required("business_date", Date),  # of the run that raised it
    required("detail", JSON),  # what a decision on it needs
    required("opened_at", Moment, "now()"),
    optional("closed_at", Moment),
    optional("resolution", Text),
    Index("one_open", "kind", "subject", unique=True, postgresql_where=text("closed_at IS NULL")),
)

job_runs = Table(
    "job_runs",
    metadata,
    key("run_id"),
    required("job", Text),
    required("status", Text),
    required("actor", Text),
    required("host", Text),
    required("business_date", Date),
    optional("sequence", BigInteger),  # the last event when it succeeded
    required("backend", Integer, "pg_backend_pid()"),  # which holds the run lock while it lives
    required("started_at", Moment, "clock_timestamp()"),
    optional("finished_at", Moment),
    optional("summary", Text),
    Index("job_runs_by_date", "job", "business_date", "run_id"),
)

alerts = Table(
    "alerts",
    metadata,
    key("key", Text),  # the same trouble has the same key, and is told once
    required("kind", Text),
    required("message", Text),
    required("raised_at", Moment, "now()"),
)

# What the scheduler has done and must not repeat: an alert sent, or a date's file fetched.
notices = Table(
    "notices",
    metadata,
    key("subject", Text),
    required("sent_at", Moment, "now()"),
)
