"""A person's answer to a break that asks one: approve takes the new data, waive keeps the old."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

from lifecycle.book import counterparties, proposals, reference, substitutes, waiting
from lifecycle.book.names import known_counterparty
from lifecycle.domain.events import Approved, Waived
from lifecycle.engine.conflicts import CONFLICT
from lifecycle.engine.period_prices import LATE
from lifecycle.engine.substitutes import SUPERSEDED, input_of
from lifecycle.errors import LifecycleError
from lifecycle.store import breaks, journal, runs
from lifecycle.store.breaks import Decision, StoredBreak
from lifecycle.store.database import Database
from lifecycle.store.reference import current
from lifecycle.store.substitutes import Substitute


class Answer(NamedTuple):
    db: Database
    approved: bool
    reason: str

    def record(
        self, kind: str, subject: str, proposal: str, day: date | None = None, dated: bool = True
    ) -> int:
        """Gives its event's sequence. `day` is that of the fixing, where it is about one.

        An approval changes the latest date's figures, unless it is not `dated` and so changes none.
        """
        fields = {"break_kind": kind, "subject": subject, "proposal": proposal}
        event = (Approved if self.approved else Waived).model_validate(fields)
        effective = runs.latest_date(self.db) if self.approved and dated else None
        sequence = journal.append(self.db, event, effective, self.reason)
        decision = Decision(sequence, kind, subject, proposal, self.approved, day)
        breaks.record_decision(self.db, decision)
        return sequence

    @property
    def verb(self) -> str:
        return "approved" if self.approved else "waived"

    def close(self, break_id: int) -> None:
        breaks.close(self.db, break_id, f"{self.verb} by {self.db.actor}: {self.reason}")


def _late_correction(asked: StoredBreak, answer: Answer) -> None:
    day = date.fromisoformat(asked.detail["day"])
    answer.record(LATE, asked.subject, asked.detail["proposal"], day)


def _superseded_substitute(asked: StoredBreak, answer: Answer) -> None:
    detail, day = asked.detail, date.fromisoformat(asked.detail["day"])
    answer.record(SUPERSEDED, asked.subject, detail["proposal"], day)
    if answer.approved:
        party = detail["party"]
        if detail["scope"] == "counterparty":  # which may have been renamed since
            party = known_counterparty(answer.db, party)
        agreed = Substitute(detail["index_name"], day, detail["scope"], party, None)
        substitutes.take_published(answer.db, agreed, Decimal(detail["proposal"]), answer.reason)
        if not agreed.party:  # or the same change would ask again, as a late correction
            key = input_of(current(answer.db), agreed.index_name, day).key
            answer.record(LATE, key, detail["proposal"], day)


def _reference_conflict(asked: StoredBreak, answer: Answer) -> None:
    by_period = asked.detail["proposals"]
    if answer.approved:
        sequence = answer.record(CONFLICT, asked.subject, "")
        reference.accept(answer.db, map(int, by_period), sequence)
    else:
        for period_id, proposal in by_period.items():
            answer.record(CONFLICT, period_id, proposal)


def _held_payment(asked: StoredBreak, answer: Answer) -> None:
    answer.record(waiting.HELD, asked.subject, "", dated=False)


def _second_person(asked: StoredBreak, answer: Answer) -> None:
    """Anyone may drop a proposal, even whoever made it."""
    db = answer.db
    proposal = proposals.seconded(db, asked) if answer.approved else None
    answer.record(waiting.SECOND_PERSON, asked.subject, "", dated=False)
    if proposal and proposal.merge:
        old, new = proposal.merge
        counterparties.carry_out(db, old, new, merged=True, reason=answer.reason)
    elif proposal:
        reference.apply_approved(db, proposal.change, asked.break_id, answer.reason)


def _effect(kind: str, approved: bool) -> str:
    if kind == waiting.HELD:
        return "The payment may be released again."
    if kind == waiting.SECOND_PERSON:
        return "The change now counts." if approved else "The change is dropped."
    return "The next end of day makes any adjustment." if approved else "Nothing is charged."


QUESTIONS = {
    waiting.HELD: _held_payment,
    waiting.SECOND_PERSON: _second_person,
    LATE: _late_correction,
    SUPERSEDED: _superseded_substitute,
    CONFLICT: _reference_conflict,
}


def decide(db: Database, break_id: int, approved: bool, reason: str) -> str:
    with db.writing():
        asked = breaks.find(db, break_id)
        if asked is None:
            raise LifecycleError(f"there is no break {break_id}; see `lifecycle break list`")
        if asked.resolution:
            raise LifecycleError(f"break {break_id} is closed already: {asked.resolution}")
        if asked.kind not in QUESTIONS:
            raise LifecycleError(
                f"break {break_id} asks for data, not for a decision; it closes itself at the "
                "first end of day after that is loaded"
            )
        answer = Answer(db, approved, reason)
        QUESTIONS[asked.kind](asked, answer)
        answer.close(break_id)
    return f"Break {break_id} ({asked.subject}) is {answer.verb}. {_effect(asked.kind, approved)}"
