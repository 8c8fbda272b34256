"""Finds our trades from the ids in a counterparty's file."""

from collections import defaultdict
from collections.abc import Collection, Iterable

from lifecycle.domain.reference import code_key
from lifecycle.intake.tags import THEIR_REF
from lifecycle.store import tags
from lifecycle.store.database import Database


def _loose(text: str) -> str:
    """A spreadsheet on either side may have taken the zeros off 0017."""
    return text.casefold().lstrip("0") or text


class _Names:
    """One way of naming trades."""

    def __init__(self) -> None:
        self.exact: dict[str, set[str]] = defaultdict(set)
        self._alike: dict[str, set[str]] = defaultdict(set)

    def add(self, name: str, trade_id: str) -> None:
        self.exact[name].add(trade_id)
        self._alike[_loose(name)].add(name)

    def near(self, name: str) -> set[str]:
        """Nothing, if it could be either of two names."""
        alike = self._alike.get(_loose(name), set())
        return self.exact[min(alike)] if len(alike) == 1 else set()


class TheirIds:
    def __init__(self, db: Database, trade_ids: Collection[str]) -> None:
        self._ids, self._refs = _Names(), _Names()
        for trade_id in trade_ids:
            self._ids.add(trade_id, trade_id)
        for trade_id, own in tags.of_trades(db, trade_ids).items():
            for name, value in own.items():
                for ref in value.split("; ") if code_key(name) == code_key(THEIR_REF) else ():
                    self._refs.add(ref, trade_id)

    def is_known(self, name: str) -> bool:
        return any(name in names.exact or names.near(name) for names in (self._ids, self._refs))

    def trades_of(self, given: Iterable[str]) -> dict[str, set[str]]:
        """An id that is both ours and a reference is read as most of the file's are."""
        wanted = set(given)
        first, second = sorted(
            (self._refs, self._ids),
            key=lambda names: -sum(bool(names.exact.get(x) or names.near(x)) for x in wanted),
        )
        return {
            x: first.exact.get(x) or second.exact.get(x) or first.near(x) or second.near(x)
            for x in wanted
        }
