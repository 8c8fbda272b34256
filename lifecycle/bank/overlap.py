"""Tells which entries of a statement are known already, and how it joins its neighbours.

References are repeated, absent or different in another format, so none is a key. Entries are
counted instead: each known one can stand for one entry of a statement, and no more.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal

from lifecycle.bank.accounts import Accounts
from lifecycle.domain.bank_records import NOTIFICATION, BankEntry, Heading, Statement
from lifecycle.store.bank import StoredStatement


def recognise(
    statement: Statement, known: Mapping[int, BankEntry], others: Sequence[StoredStatement]
) -> dict[int, int]:
    """The id of each entry that is known, by its place. `others` are of the same account."""
    shown_in: dict[int, list[Heading]] = defaultdict(list)
    for other in others:
        for entry_id in known.keys() & other.entry_ids:
            shown_in[entry_id].append(other.heading)
    free: dict[tuple[str, Decimal], list[int]] = defaultdict(list)
    for entry_id in sorted(shown_in):
        if not any(_are_consecutive(statement.heading, each) for each in shown_in[entry_id]):
            free[known[entry_id].currency, known[entry_id].amount].append(entry_id)
    found: dict[int, int] = {}
    for is_same in (_is_copy, _is_named_alike, _could_be):  # the surest pairs first
        for place, entry in enumerate(statement.entries):
            alike = [] if place in found else free[entry.currency, entry.amount]
            for entry_id in alike:
                if is_same(entry, statement.heading, known[entry_id], shown_in[entry_id]):
                    found[place] = entry_id
                    alike.remove(entry_id)
                    break
    return found


def _are_consecutive(one: Heading, other: Heading) -> bool:
    """If one starts where the other ends they share no entry, even as two pages of one day."""
    if not (one.opening and one.closing and other.opening and other.closing):
        return False
    if one.opening.amount == other.opening.amount or one.closing.amount == other.closing.amount:
        return False
    return any(
        end.amount == start.amount and end.day <= start.day
        for end, start in ((one.closing, other.opening), (other.closing, one.opening))
    )


def _ids(entry: BankEntry) -> set[str]:
    return {each.end_to_end_id for each in entry.transfers if each.end_to_end_id}


def _is_copy(new: BankEntry, heading: Heading, old: BankEntry, shown_in: list[Heading]) -> bool:
    return new == old and _could_be(new, heading, old, shown_in)


def _is_named_alike(
    new: BankEntry, heading: Heading, old: BankEntry, shown_in: list[Heading]
) -> bool:
    named = bool((new.reference and new.reference == old.reference) or _ids(new) & _ids(old))
    return named and _could_be(new, heading, old, shown_in)


def _could_be(new: BankEntry, heading: Heading, old: BankEntry, shown_in: list[Heading]) -> bool:
    """Whether nothing tells apart two entries of one account and amount."""
    same_format = [each for each in shown_in if each.format == heading.format]
    if new.booking_date != old.booking_date and (same_format or new.value_date != old.value_date):
        return False
    if _ids(new) and _ids(old) and not _ids(new) & _ids(old):
        return False
    payers = [
        {each.other_account for each in entry.transfers if each.other_account}
        for entry in (new, old)
    ]
    if same_format and all(payers) and not set.intersection(*payers):
        return False
    if heading.format == NOTIFICATION and same_format:  # a bank notifies each entry once
        if new.reference:
            return new.reference == old.reference
        return any(each.name == heading.name for each in same_format)
    if not (new.reference and old.reference) or new.reference == old.reference:
        return True
    # Only the camt messages share their references.
    is_camt = heading.format.startswith("camt") and shown_in[0].format.startswith("camt")
    return not (shown_in[0].format == heading.format or (is_camt and not _ids(new) & _ids(old)))


def tells_more(new: BankEntry, old: BankEntry) -> bool:
    def detail(entry: BankEntry) -> tuple[int, int, int, int]:
        accounts = sum(each.other_account is not None for each in entry.transfers)
        words = sum(len(each.text) for each in entry.transfers)
        return len(entry.transfers), len(_ids(entry)), accounts, words

    return detail(new) > detail(old)


def of_account(
    heading: Heading, stored: Sequence[StoredStatement], ours: Accounts
) -> list[StoredStatement]:
    return [each for each in stored if ours.are_same(each.heading.account, heading.account)]


def shortfall(statement: Statement) -> Iterator[str]:
    heading = statement.heading
    if heading.opening and heading.closing:
        reached = heading.opening.amount + sum(entry.amount for entry in statement.entries)
        if reached != heading.closing.amount:
            yield (
                f"the statement of {heading.account} for {heading.closing.day} does not add up: "
                f"its entries lead to {reached:,}, but it closes at {heading.closing.amount:,}. "
                "Ask the bank whether an entry is missing"
            )


def gaps(heading: Heading, stored: Sequence[StoredStatement], ours: Accounts) -> Iterator[str]:
    """Before and after a statement, where no other takes up its balance or spans the date."""
    opening, closing = heading.opening, heading.closing
    if not (opening and closing):
        return
    spans = [
        (other.opening, other.closing)
        for other in (each.heading for each in of_account(heading, stored, ours))
        if other.opening and other.closing and other.currency == heading.currency
        if (other.opening, other.closing) != (opening, closing)
    ]
    end = max((end for _, end in spans if end.day < closing.day), default=None)
    start = min((start for start, end in spans if end.day > closing.day), default=None)
    for before, after in ((end, opening), (closing, start)):
        if not (before and after) or before.day > after.day or before.amount == after.amount:
            continue
        bridged = any(
            first.day <= after.day and last.day >= before.day
            for first, last in spans
            if last.amount == after.amount
            or first.amount == before.amount
            or (first.day < before.day and last.day > after.day)
        )
        if not bridged:
            yield (
                f"there is a gap in the statements of {heading.account}: one closes at "
                f"{before.amount:,} on {before.day}, and the next opens at {after.amount:,} on "
                f"{after.day}. Load those that are missing"
            )
