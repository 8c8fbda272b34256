"""A period's quantity may be in another unit than its prices, and those in cents or pence."""

from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    op.execute(
        """ALTER TABLE book.period_versions
            ADD COLUMN unit_numerator NUMERIC DEFAULT 1 NOT NULL,
            ADD COLUMN unit_denominator NUMERIC DEFAULT 1 NOT NULL,
            ADD COLUMN per_whole INTEGER DEFAULT 1 NOT NULL"""
    )
