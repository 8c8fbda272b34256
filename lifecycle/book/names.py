"""Counterparties, books and entities keep the spelling under which they were first booked."""

from lifecycle.domain.reference import Reference, name_key
from lifecycle.domain.terms import Row
from lifecycle.errors import LifecycleError, unknown
from lifecycle.store import trades
from lifecycle.store.database import Database
from lifecycle.store.reference import current


class Names:
    def __init__(self, db: Database, reference: Reference, admitting: bool = False) -> None:
        used = trades.used_names(db)
        held = {
            "counterparty": reference.names("counterparty") + used.counterparties,
            "book": ["main", *used.books],
            "entity": ["main", *used.entities],
        }
        self._spellings = {c: {name_key(name): name for name in held[c]} for c in held}
        self._typed: dict[str, dict[str, str]] = {column: {} for column in held}
        self._refusing = reference.settings.new_counterparties == "refuse" and not admitting
        self.created: list[str] = []

    def find(self, column: str, name: str) -> str | None:
        return self._spellings[column].get(name_key(name))

    def unknown(self, name: str) -> str:
        return unknown("counterparty", name, self._spellings["counterparty"].values())

    def respell(self, row: Row) -> str | None:
        """Changes the row in place. Gives the reason if its counterparty is refused."""
        for column, typed in self._typed.items():
            if (name := row.get(column)) is None:
                continue
            if name not in typed:
                if column == "counterparty" and not self.find(column, name):
                    if self._refusing:
                        return f"{self.unknown(name)} A new one needs a [counterparty] table first."
                    self.created.append(name)
                typed[name] = self._spellings[column].setdefault(name_key(name), name)
            row[column] = typed[name]
        return None


def known_counterparty(db: Database, name: str) -> str:
    """The stored spelling of a counterparty that a user typed."""
    names = Names(db, current(db))
    if not (spelt := names.find("counterparty", name)):
        raise LifecycleError(names.unknown(name))
    return spelt
