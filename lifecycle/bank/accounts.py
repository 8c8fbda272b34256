"""Whose an account is, however a bank writes it."""

import re
from collections import defaultdict

from lifecycle.domain.bank_records import same_account, spellings
from lifecycle.domain.parties import Side, party
from lifecycle.domain.reference import Reference, name_key

_IBAN = re.compile(r"[A-Z]{2}[0-9]{2}([A-Z0-9]{11,30})")
_FEWEST_DIGITS = 6  # a shorter number could end an IBAN by chance
# The countries whose IBAN has national check digits after the account's number.
_TRAILING_CHECK = {"FR": 2, "MC": 2, "BE": 2, "PT": 2}


def _is_number_in(iban: str, domestic: str) -> bool:
    """Whether the IBAN ends in that number, and has any bank code that stands before it."""
    code = domestic.rpartition("/")[0].strip()
    for form in spellings(iban):
        if not (found := _IBAN.fullmatch(form)) or (code.isdigit() and code not in found[1]):
            continue
        ends = found[1], found[1][: len(found[1]) - _TRAILING_CHECK.get(form[:2], 0)]
        numbers = tuple(each for each in spellings(domestic) if len(each) >= _FEWEST_DIGITS)
        if any(end.endswith(numbers) for end in ends):
            return True
    return False


class Accounts:
    """Those of our entities, or of our counterparties."""

    def __init__(self, details: Reference, side: Side) -> None:
        self._side = side
        self._holders: dict[str, set[str]] = defaultdict(set)
        self._by_spelling: dict[str, set[str]] = defaultdict(set)
        self._found: dict[str, set[str]] = {}
        for key in details.document.get(side, {}):
            for account in party(details, side, key).accounts.values():
                self._holders[account.identifier].add(name_key(key))
                for form in spellings(account.identifier):
                    self._by_spelling[form].add(account.identifier)

    def holders(self, account: str | None) -> set[str]:
        """The name keys of the parties."""
        held = self._held_as(account) if account else ()
        return {key for each in held for key in self._holders[each]}

    def are_same(self, one: str, other: str) -> bool:
        return same_account(one, other) or bool(self._held_as(one) & self._held_as(other))

    def _held_as(self, account: str) -> set[str]:
        if account not in self._found:
            held = {each for form in spellings(account) for each in self._by_spelling.get(form, ())}
            self._found[account] = held or self._in_other_form(account)
        return self._found[account]

    def _in_other_form(self, account: str) -> set[str]:
        """An IBAN for a number, or the reverse. Among payers' many accounts that is too loose."""
        if self._side != "entity":
            return set()
        fitting = {
            held
            for held in self._holders
            if _is_number_in(held, account) or _is_number_in(account, held)
        }
        return fitting if len(fitting) == 1 else set()
