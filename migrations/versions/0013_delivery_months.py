"""Delivery months: a window on a spot index may say which month each day prices."""

from alembic import op

revision = "0013"
down_revision = "0011"


def upgrade() -> None:
    op.execute("ALTER TABLE book.windows ADD COLUMN months TEXT[] DEFAULT '{}' NOT NULL")
    op.execute("ALTER TABLE book.windows ALTER COLUMN months DROP DEFAULT")
