"""The legal names, addresses and bank accounts of our entities and our counterparties."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from lifecycle.domain.reference import Reference, name_key

Side = Literal["entity", "counterparty"]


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
