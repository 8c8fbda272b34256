"""What a person does about an entry that did not match by itself."""

from collections.abc import Collection

from lifecycle.bank import payments, ties
from lifecycle.bank.matching import NEAR_MISS, reconcile
from lifecycle.book import decisions
from lifecycle.errors import LifecycleError, some
from lifecycle.store import bank, breaks
from lifecycle.store.database import Database


def _untied(db: Database, entry_id: int) -> list[ties.Item]:
    if (entry := bank.entry(db, entry_id)) is None:
        raise LifecycleError(f"there is no entry {entry_id}; see the view report.bank_entries")
    held = [tie for tie in bank.ties(db) if tie.entry_id == entry_id and not tie.lapsed]
    if items := ties.untied({entry_id: entry}, held):
        return items
    if not held:
        raise LifecycleError(f"entry {entry_id} moved no money")
    raise LifecycleError(
        f"entry {entry_id} is tied to payment {some({tie.payment_id for tie in held})} already; "
        "`lifecycle payment recall` unties it"
    )


def match(db: Database, payment_id: int, entry_id: int, reason: str | None, dry_run: bool) -> str:
    """Of a batch, it takes the transfer that is nearest in amount."""
    with db.writing(dry_run):
        now = ties.progress(db, payment_id)
        wanted = now.left + now.unconfirmed or -now.payment.amount
        item = min(_untied(db, entry_id), key=lambda each: abs(each.amount - wanted))
        done = ties.by_hand(db, item, payment_id, reason)
        reconcile(db, reason)
    return done


def decide(db: Database, break_id: int, approved: bool, reason: str) -> str:
    """Answers a break of any kind."""
    with db.writing():
        asked = breaks.find(db, break_id)
        if asked is None or asked.kind != NEAR_MISS or asked.resolution:
            return decisions.decide(db, break_id, approved, reason)
        entry_id, ids = asked.detail.get("entry_id", 0), asked.detail["payment_ids"]
        done = f"Bank {asked.subject} is left alone."
        if approved and len(ids) > 1:
            raise LifecycleError(
                f"it could be any of payments {some(ids)}; name one with "
                f"`lifecycle payment match ID --entry {entry_id}`"
            )
        if approved and "hold" in asked.detail:  # a return of a part, which has no entry
            done = payments.recall(db, ids[0], reason, asked.detail["hold"])
        elif approved:
            item = next(i for i in _untied(db, entry_id) if i.part == asked.detail["part"])
            done = ties.by_hand(db, item, ids[0], reason)
        answer = decisions.Answer(db, approved, reason)
        answer.record(NEAR_MISS, asked.subject, " ".join(map(str, ids)), dated=False)
        answer.close(break_id)
        reconcile(db, reason)
    return done


def refuse_to_send_again(db: Database, payment_ids: Collection[int]) -> None:
    reconcile(db)  # accounts may have been added since the statements were loaded
    for each in breaks.open_of(db, NEAR_MISS):
        doubted = [n for n in each.detail["payment_ids"] if n in payment_ids]
        if doubted and each.detail["is_debit"]:
            raise LifecycleError(
                f"bank {each.subject} may have paid payment {some(doubted)} already, so nothing "
                f"was released. If it did, release without a file; if not, waive break "
                f"{each.break_id}"
            )
