"""Counterparties, books and entities keep the spelling under which they were first booked."""

from lifecycle.domain.reference import Reference, name_key
from lifecycle.domain.terms import Row
from lifecycle.errors import LifecycleError, unknown
from lifecycle.store import renames, trades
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
        self._former = self._former_names(db)
        self._typed: dict[str, dict[str, str]] = {column: {} for column in held}
        self._refusing = reference.settings.new_counterparties == "refuse" and not admitting
        self.created: list[str] = []
        self.renamed: dict[str, str] = {}  # the former names that were met

    def _former_names(self, db: Database) -> dict[str, str]:
        """A file may still have a counterparty under a name that it has lost."""
        history = renames.every(db)
        return {
            name_key(each.old_name): renames.name_now(each.new_name, each.sequence, history)
            for each in history
        }

    def current(self, counterparty: str) -> str | None:
        return self._spellings["counterparty"].get(name_key(counterparty))

    def find(self, counterparty: str) -> str | None:
        """Under its present name, or a former one."""
        return self.current(counterparty) or self._former.get(name_key(counterparty))

    def unknown(self, name: str) -> str:
        return unknown("counterparty", name, self._spellings["counterparty"].values())

    def respell(self, row: Row) -> str | None:
        """Changes the row in place. Gives the reason if its counterparty is refused."""
        for column, typed in self._typed.items():
            if (name := row.get(column)) is None:
                continue
            if name not in typed:
                stored = self.find(name) if column == "counterparty" else None
                if column == "counterparty" and not stored:
                    if self._refusing:
                        return f"{self.unknown(name)} A new one needs a [counterparty] table first."
                    self.created.append(name)
                elif stored and not self.current(name):
                    self.renamed[name] = stored
                typed[name] = stored or self._spellings[column].setdefault(name_key(name), name)
            row[column] = typed[name]
        return None


def known_counterparty(db: Database, name: str) -> str:
    """The stored spelling of a counterparty that a user typed."""
    names = Names(db, current(db))
    if not (spelt := names.find(name)):
        raise LifecycleError(names.unknown(name))
    return spelt
