"""Holds the reported P&L to the sign-offs that froze it, and packed copies to their totals."""

from collections.abc import Iterator
from math import isclose

from lifecycle.domain.events import SignedOff
from lifecycle.store import journal, reported
from lifecycle.store.database import Database


def as_frozen(db: Database) -> Iterator[str]:
    sign_offs = journal.of_family(db, SignedOff)
    for sequence in sorted({*reported.freezing_sequences(db)} - sign_offs.keys()):
        yield f"frozen_sets, sequence {sequence}: stored, but no sign-off accounts for it"
    for day in reported.restated_but_open(db):
        yield f"restatements of {day}: stored, but no sign-off accounts for them"
    for sequence, event in sign_offs.items():
        told = event.reported_sha256  # format 1 recorded none
        if told and told != reported.frozen_by(db, sequence).digest():
            yield f"frozen_sets and restatements: they are not those of event {sequence}"


def as_packed(db: Database) -> Iterator[str]:
    for each in reported.packed_sets(db):
        if each.packed is None:
            yield f"packed_pnl of {each.valuation_date}: missing"
        elif not isclose(each.packed, each.total, abs_tol=1e-3):
            yield (
                f"packed_pnl of {each.valuation_date}: total is {each.packed:.2f}, "
                f"and should be {each.total:.2f}"
            )
