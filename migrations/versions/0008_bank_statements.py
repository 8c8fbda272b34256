"""Banks' statements, entries and advices, and their ties to payments."""

from alembic import op

revision = "0008"
down_revision = "0007"

TABLES = {
    "bank_statements": """
        sequence BIGINT NOT NULL PRIMARY KEY,
        digest TEXT NOT NULL,
        format TEXT NOT NULL,
        name TEXT NOT NULL,
        account TEXT NOT NULL,
        currency TEXT NOT NULL,
        opening_date DATE,
        opening NUMERIC,
        closing_date DATE,
        closing NUMERIC,
        entry_ids INTEGER[] NOT NULL""",
    "bank_entries": """
        entry_id INTEGER NOT NULL,
        sequence BIGINT NOT NULL,
        account TEXT NOT NULL,
        currency TEXT NOT NULL,
        booking_date DATE NOT NULL,
        value_date DATE NOT NULL,
        amount NUMERIC NOT NULL,
        reference TEXT,
        transfers JSON NOT NULL,
        PRIMARY KEY (entry_id, sequence)""",
    "bank_advices": """
        sequence BIGINT NOT NULL PRIMARY KEY,
        end_to_end_id TEXT NOT NULL,
        kind TEXT NOT NULL,
        reason TEXT NOT NULL,
        duplicate BOOLEAN NOT NULL,
        amount NUMERIC,
        currency TEXT""",
    "bank_matches": """
        sequence BIGINT NOT NULL PRIMARY KEY,
        entry_id INTEGER NOT NULL,
        part INTEGER NOT NULL,
        payment_id INTEGER NOT NULL,
        amount NUMERIC NOT NULL,
        effect TEXT NOT NULL""",
}


def upgrade() -> None:
    for name, columns in TABLES.items():
        op.execute(f"CREATE TABLE book.{name} ({columns})")
        op.execute(
            f"""CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON book.{name}
                EXECUTE FUNCTION book.refuse('history is only added to')"""
        )
        op.execute(
            f"CREATE TRIGGER in_turn BEFORE INSERT ON book.{name} EXECUTE FUNCTION book.take_turn()"
        )
    op.execute("CREATE INDEX bank_matches_by_payment ON book.bank_matches (payment_id)")
