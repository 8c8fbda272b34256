"""From format 1 to the second schema. The folder of the same name has a script for each subject."""

from pathlib import Path

from alembic import op

revision = "0002"
down_revision = "0001"

# Rows are moved before their tables get guards, which would refuse a row that has no new event.
SUBJECTS = (
    "journal",
    "market",
    "trades",
    "values",
    "reported",
    "sign_off_guards",
    "settlements",
    "payments",
    "payment_guards",
    "bank",
    "ledger",
    "locks",
    "grants",
)


def upgrade() -> None:
    folder = Path(__file__).with_suffix("")
    for subject in SUBJECTS:
        script = (folder / f"{subject}.sql").read_text(encoding="utf-8")
        op.get_bind().exec_driver_sql(script, execution_options={"no_parameters": True})
