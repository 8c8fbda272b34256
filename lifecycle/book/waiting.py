"""Breaks that no run raised, and that stay until a person answers them."""

from datetime import date

from lifecycle.store import breaks, runs
from lifecycle.store.breaks import Break
from lifecycle.store.database import Database

HELD = "payment_held"  # its subject is the payment's number
SECOND_PERSON = "needs_approval"  # its subject is the sequence of the proposal
KINDS = (HELD, SECOND_PERSON)


def ask(db: Database, question: Break) -> int:
    """Gives the break's number."""
    others = [Break(b.kind, b.subject, b.message, b.detail) for b in breaks.open_of(db, *KINDS)]
    last_run = runs.latest_date(db)
    breaks.sync(db, KINDS, [*others, question], date.today() if last_run == date.min else last_run)
    now_open = breaks.open_of(db, question.kind)
    return next(each.break_id for each in now_open if each.subject == question.subject)
