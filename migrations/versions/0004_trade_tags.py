"""Tags: the columns of a trades file that are no terms."""

from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.execute(
        """CREATE TABLE book.tag_versions (
            trade_key INTEGER NOT NULL,
            sequence BIGINT NOT NULL,
            tags JSONB NOT NULL,
            PRIMARY KEY (trade_key, sequence))"""
    )
    op.execute(
        """CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON book.tag_versions
            EXECUTE FUNCTION book.refuse('history is only added to')"""
    )
