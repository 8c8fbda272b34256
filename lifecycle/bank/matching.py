"""Ties bank entries to payments where that is sure, and raises a break where it nearly is.

It looks at every untied entry that could be ours, so the order in which things arrive is no matter.
"""

from decimal import Decimal
from typing import NamedTuple

from lifecycle.bank import part_returns, ties
from lifecycle.bank.candidates import Candidates, is_near
from lifecycle.bank.ties import Item, Progress
from lifecycle.errors import some
from lifecycle.store import bank, breaks, payment_steps, runs
from lifecycle.store.breaks import Break
from lifecycle.store.database import Database
from lifecycle.store.payment_steps import Sent

NEAR_MISS = "bank_near_miss"


class Miss(NamedTuple):
    payment_ids: list[int]
    why: str
    can_be_tied: bool = True  # not if the payment has no room for it


class Reconciled(NamedTuple):
    tied: int = 0
    near_misses: int = 0


def reconcile(db: Database, reason: str | None = None) -> Reconciled:
    """Call it under `Database.writing`."""
    waived = {each.subject for each in breaks.decisions(db, NEAR_MISS) if not each.approved}
    tied, found = 0, []
    if bank.has_entries(db):
        matcher = _Matcher(db, reason, waived)
        tied = matcher.tie_all()
        found = [_as_break(item, miss) for item, miss in matcher.misses.items()]
    in_part = part_returns.find(db).values()
    found += [_return_break(r) for r in in_part if r.sent.stands and r.subject not in waived]
    breaks.sync(db, [NEAR_MISS], found, runs.latest_date(db))
    return Reconciled(tied, len(found))


def _return_break(returned: part_returns.PartReturn) -> Break:
    payment_id = returned.sent.payment_id
    message = (
        f"of payment {payment_id}, {returned.told}. Approve to recall all of it, if the rest went "
        "in charges; waive to let it stand, if the payee has the rest"
    )
    detail = {"payment_ids": [payment_id], "is_debit": False, "hold": returned.told}
    return Break(NEAR_MISS, returned.subject, message, detail)


def _as_break(item: Item, miss: Miss) -> Break:
    entry = item.entry
    cure = f"`lifecycle payment match ID --entry {item.entry_id}` ties it to one"
    if not miss.can_be_tied:
        cure = f"`lifecycle payment match ID --entry {item.entry_id}` ties it to another"
    elif len(miss.payment_ids) == 1:
        cure = "Approve to tie them"
    message = (
        f"{entry.currency} {item.amount:,} on {entry.value_date} in account {entry.account} "
        f"{miss.why}. {cure}; waive to leave the entry alone"
    )
    detail = {"entry_id": item.entry_id, "part": item.part, "payment_ids": miss.payment_ids}
    return Break(NEAR_MISS, item.subject, message, detail | {"is_debit": item.amount < 0})


def _confirmed(item: Item, now: Progress) -> Decimal | None:
    """How much of it was marked by hand already. None if its amount is not the payment's."""
    marked = [each for each in now.by_hand if item.amount in (each.amount, now.unconfirmed)]
    could_confirm = marked and abs(item.amount) <= abs(now.unconfirmed)
    if could_confirm and (
        item.amount != now.left or any(is_near(item, m.value_date) for m in marked)
    ):
        return item.amount
    if item.amount == now.left:
        return Decimal(0)
    return now.unconfirmed if item.amount == now.left + now.unconfirmed else None


def _described(now: Progress) -> str:
    payment = now.payment
    return (
        f"payment {payment.payment_id} ({payment.counterparty}, {payment.currency} "
        f"{payment.amount:,}, due {payment.payment_date}, {payment.status.replace('_', ' ')})"
    )


def _miss(item: Item, now: Progress, why: str) -> Miss:
    is_back = item.amount * now.payment.amount < 0
    return Miss([now.payment.payment_id], why, is_back or bool(now.left or now.unconfirmed))


class _Matcher:
    def __init__(self, db: Database, reason: str | None, waived: set[str]) -> None:
        self._db, self._reason, self._find = db, reason, Candidates(db)
        held = bank.ties(db)
        self._untied_by_hand = {(t.entry_id, t.payment_id) for t in held if t.lapsed}
        items = ties.untied(self._find.entries(), held)
        self._items = dict.fromkeys(item for item in items if item.subject not in waived)
        advices = bank.advices(db).values()
        self._returned = {each.end_to_end_id for each in advices if each.kind == "returned"}
        self._returned -= part_returns.find(db).keys()
        self.misses: dict[Item, Miss] = {}

    def tie_all(self) -> int:
        """Those that name a payment go first, so that a mere likeness never takes their place."""
        before, unnamed = len(self._items), []
        for item in list(self._items):
            releases = self._find.releases_named(item)
            ids = [*dict.fromkeys(each.payment_id for each in releases)] or self._find.quoted(item)
            ids = [each for each in ids if each in self._find.payments]
            if item not in self._items:
                continue
            if len(ids) == 1:
                self._note(item, self._named(item, ids[0], releases[0] if releases else None))
            elif ids:
                self._note(item, self._several(item, ids, releases))
            elif item.amount == item.transfer.amount:
                unnamed.append(item)
        for item in filter(self._is_ours, unnamed):
            self._note(item, self._unnamed(item))
        return before - len(self._items)

    def _is_ours(self, item: Item) -> bool:
        return bool(self._find.ours.holders(item.entry.account))

    def _note(self, item: Item, miss: Miss | None) -> None:
        if miss and self._is_ours(item):
            self.misses[item] = miss

    def _done(self, item: Item) -> None:
        del self._items[item]
        self.misses.pop(item, None)

    def _obstacle(self, item: Item, now: Progress) -> str | None:
        """Whatever its amount."""
        if now.payment.currency != item.entry.currency:
            return "is in another currency"
        if self._is_ours(item) and not self._find.is_on_its_account(item, now.payment):
            return "is another entity's"
        if (item.entry_id, now.payment.payment_id) in self._untied_by_hand:
            return "was recalled after they were tied"
        if now.is_unreleased:
            return "is not released. If the bank has paid it, release it without a file"
        return None

    def _named(self, item: Item, payment_id: int, release: Sent | None) -> Miss | None:
        now = ties.progress(self._db, payment_id)
        history = payment_steps.releases_of(self._db, payment_id)  # as it stands by now
        if release:
            release = next(s for s in history if s.end_to_end_id == release.end_to_end_id)
        elif history and now.is_unreleased:
            release = history[-1]
        could_return = self._is_ours(item) and now.payment.currency == item.entry.currency
        why: str | None
        if item.amount * now.payment.amount < 0:
            why = self._return(item, now, release) if could_return else "goes the other way"
        elif release and not release.stands and now.payment.amount < 0:
            why = (
                self._after_recall(item, now, release, history) if could_return else "was recalled"
            )
        elif item.transfer.return_reason and not self._is_ours(item):
            return None  # the other side's view of a return
        else:
            why = self._pay(item, now)
        return _miss(item, now, f"names {_described(now)}, which {why}") if why else None

    def _pay(self, item: Item, now: Progress) -> str | None:
        """Gives why not, if it cannot."""
        if why := self._obstacle(item, now):
            return why
        if (confirmed := _confirmed(item, now)) is None:
            if now.left:
                return f"has {now.left:,} left to pay"
            if item.amount != item.transfer.amount:
                return "took the rest of this entry, so this much is overpaid"
            return "was marked for another amount" if now.unconfirmed else "may be paid twice"
        ties.pay(self._db, item, now, confirmed, self._reason)
        self._done(item)
        return None

    def _return(self, item: Item, now: Progress, release: Sent | None) -> str | None:
        payment = now.payment
        is_current = release is not None and release.stands
        if not is_current and item.amount == -now.to_come_back:
            recall = False
        elif release and not release.stands:
            if now.to_come_back or item.amount != -payment.amount:
                return "was recalled, but for another amount"
            recall = False  # its debit is yet to be seen
        elif payment.status == "due" or not (is_current or item.transfer.return_reason):
            return "goes the other way"
        elif item.amount == -(now.paid or payment.amount):
            recall = True
        else:
            return "was paid for another amount than has come back"
        ties.take_back(self._db, item, payment.payment_id, recall, self._reason)
        self._done(item)
        return None

    def _after_recall(
        self, item: Item, now: Progress, release: Sent, history: list[Sent]
    ) -> str | None:
        """A debit under a release that no longer stands is harmless only if it has come back."""
        payment_id = now.payment.payment_id
        debits = sum(t.amount < 0 for t in bank.ties(self._db, payment_id) if not t.lapsed)
        returned = self._returned & {each.end_to_end_id for each in history}
        is_back = item.amount == -now.to_come_back or any(
            other.amount == -item.amount and release in self._find.releases_named(other)
            for other in self._items
        )
        if not (is_back or (release.end_to_end_id in returned and debits < len(returned))):
            if not now.is_unreleased:
                return (
                    "was recalled and released again, yet the bank has paid the earlier order. If "
                    "a later one went to the bank too, stop it or ask for the money back"
                )
            return (
                "was recalled, yet the bank has paid it. Do not send it again: release it without "
                "a file, or ask for the money back"
            )
        ties.record(self._db, item, payment_id, item.amount, "bounced", self._reason)
        self._done(item)
        return None

    def _several(self, item: Item, ids: list[int], releases: list[Sent]) -> Miss | None:
        progresses = [ties.progress(self._db, each) for each in ids]
        shares = [now.left + now.unconfirmed for now in progresses]
        if (
            sum(shares) != item.amount
            or not all(each.stands for each in releases)
            or any(self._obstacle(item, now) for now in progresses)
        ):
            return Miss(ids, f"names payments {some(ids)}, but is not what is open on them")
        for now, share in zip(progresses, shares, strict=True):
            ties.pay(self._db, item._replace(amount=share), now, now.unconfirmed, self._reason)
        self._done(item)
        return None

    def _unnamed(self, item: Item) -> Miss | None:
        sure, likely = [], []
        for payment in self._find.alike(item):
            now = ties.progress(self._db, payment.payment_id)
            is_theirs = self._find.is_with_its_counterparty(item, payment)
            is_due = is_near(item, payment.payment_date)
            if item.amount * payment.amount < 0:
                could_be_back = -item.amount in (now.paid, now.to_come_back)
                if could_be_back and item.transfer.return_reason:
                    likely.append(now)
            elif is_theirs and is_due and _confirmed(item, now) is not None:
                sure.append(now)
            elif now.left or (is_theirs and is_due and item.amount == payment.amount):
                likely.append(now)
        if len(sure) == 1:
            why = self._pay(item, sure[0])
            told = f"looks like {_described(sure[0])}, which {why}"
            return _miss(item, sure[0], told) if why else None
        if not (found := sure or likely):
            return None
        told = f"quotes no payment, but looks like {some(map(_described, found), 3)}"
        return Miss([now.payment.payment_id for now in found], told)
