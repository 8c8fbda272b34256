"""Takes payments from due to released to paid."""

from collections.abc import Sequence
from datetime import date

from lifecycle.book.names import known_counterparty
from lifecycle.errors import LifecycleError
from lifecycle.store import journal
from lifecycle.store.database import Database

COLUMNS = "payment_id, entity, counterparty, currency, payment_date, amount, status, bank_reference"


def due_by(db: Database, day: date, counterparty: str | None) -> list[int]:
    if counterparty:
        counterparty = known_counterparty(db, counterparty)
    return db.column(
        """select payment_id from payments where status = 'due' and amount <> 0
           and payment_date <= %s and counterparty = coalesce(%s, counterparty) order by 1""",
        [day, counterparty],
    )


def advance(
    db: Database,
    ids: Sequence[int],
    status: str,
    bank_reference: str | None,
    reason: str | None,
) -> None:
    """To `released` or to `paid`: all of them, or none."""
    before, stamp, kind = {
        "released": ("due", "released_by", "release"),
        "paid": ("released", "paid_by", "pay"),
    }[status]
    with db.writing():
        for payment_id in dict.fromkeys(ids):
            found = db.row(f"select {COLUMNS} from payments where payment_id = %s", [payment_id])
            if found is None:
                raise LifecycleError(
                    f"there is no payment {payment_id}; see `lifecycle payment list`"
                )
            payment = dict(zip(COLUMNS.split(", "), found, strict=True))
            if payment["status"] != before:
                cure = "; release it first" if payment["status"] == "due" else " already"
                raise LifecycleError(f"payment {payment_id} is {payment['status']}{cure}")
            payment |= {
                "status": status,
                "bank_reference": bank_reference or payment["bank_reference"],
            }
            event = journal.Event(kind, payment["payment_date"], reason, payment)
            db.execute(
                f"""update payments set status = %s, {stamp} = %s, bank_reference = %s
                    where payment_id = %s""",
                [status, journal.append(db, [event]), payment["bank_reference"], payment_id],
            )
