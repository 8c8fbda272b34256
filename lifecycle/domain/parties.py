"""The legal names, addresses and bank accounts of our entities and our counterparties."""

import re
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from lifecycle.domain.reference import Reference, name_key

Side = Literal["entity", "counterparty"]

_REFERENCE = re.compile(r"LC([0-9]{6,18})P[0-9]{2}")
# What banks put into a text as they cut it up: MT940's marks like ?21, spaces and punctuation.
_FILLING = re.compile(r"\?[0-9]{2}|[^A-Z0-9]")


class BankAccount(NamedTuple):
    """An IBAN or a number, at a bank that a BIC or an ABA routing number names."""

    iban: str | None = None
    number: str | None = None
    bic: str | None = None
    aba: str | None = None

    @property
    def identifier(self) -> str:
        return self.iban or self.number or ""


class Party(NamedTuple):
    key: str  # what trades call it
    accounts: Mapping[str, BankAccount]  # by currency
    name: str | None = None  # the legal one
    street: str | None = None
    postcode: str | None = None
    town: str | None = None
    country: str | None = None
    lei: str | None = None


def party(known: Reference, side: Side, key: str) -> Party:
    """With no details at all, if the reference data has no entry for it."""
    entries = {name_key(name): entry for name, entry in known.document.get(side, {}).items()}
    entry: dict[str, Any] = entries.get(name_key(key), {})
    accounts = {code: BankAccount(**held) for code, held in entry.get("accounts", {}).items()}
    details = {field: entry[field] for field in Party._field_defaults if field in entry}
    return Party(key, accounts, **details)


def mod_97(text: str) -> int:
    """The remainder of ISO 7064, with A as 10 and Z as 35. Right check digits make it 1."""
    return int("".join(str(int(character, 36)) for character in text)) % 97


def payment_reference(payment_id: int) -> str:
    """What a payer quotes: capitals and digits only, short enough for MT940's 16 characters.

    It ends in two check digits, so that a slip of the hand does not name another payment.
    """
    stem = f"LC{payment_id:06}P"
    return f"{stem}{98 - mod_97(stem + '00'):02}"


def payment_ids_in(text: str) -> list[int]:
    """The payments that a text quotes, once each, whatever became of its case and spacing."""
    found = _REFERENCE.finditer(_FILLING.sub("", text.upper()))
    ids = (int(each[1]) for each in found if each[0] == payment_reference(int(each[1])))
    return list(dict.fromkeys(ids))
