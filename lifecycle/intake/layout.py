"""A kind of file: our columns, and the names that they go by."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

from lifecycle.intake.captions import bracketed
from lifecycle.intake.cells import Cell

POSITION = re.compile(r"#[0-9]{1,4}")
# Beside a name such as Settle, these make it another column.
OTHER_DAY = re.compile(r"(prior|prev|previous)(day)?|yesterday|change|chg")


@lru_cache(maxsize=4096)
def header_key(cell: Cell, brackets: bool = False) -> str:
    """Without case, spacing, accents or, unless `brackets`, a unit in brackets."""
    text = unicodedata.normalize("NFKD", str(cell)[:200]).casefold().replace("%", "pct")
    return "".join(filter(str.isalnum, text if brackets else re.sub(r"[(\[].*?[)\]]", "", text)))


class Synonym(NamedTuple):
    column: str  # ours
    rank: int  # 0 for its best name


@dataclass(frozen=True)
class Layout:
    """One kind of file: each of our columns, with its other names from best to worst."""

    kind: str
    synonyms: Mapping[str, str]
    figures: Collection[str] = ()  # the columns that hold amounts
    prices: tuple[str, ...] = ()  # those of the figures that may be in cents or pence

    @cached_property
    def ranks(self) -> dict[str, Synonym]:
        found: dict[str, Synonym] = {}
        for column, others in self.synonyms.items():
            names = others.split() if column in others.split() else [column, *others.split()]
            found |= {header_key(name): Synonym(column, rank) for rank, name in enumerate(names)}
        return found

    def meaning(self, cell: Cell) -> Synonym | None:
        if found := self.ranks.get(header_key(cell, True)):
            return found
        found = self.ranks.get(header_key(cell))
        return None if found and OTHER_DAY.fullmatch(header_key(bracketed(str(cell)))) else found

    def column_named(self, cell: Cell) -> str | None:
        found = self.meaning(cell)
        return found.column if found else None

    def score(self, row: Sequence[Cell], given: Mapping[str, str]) -> int:
        theirs = {header_key(name, True) for name in given.values() if not POSITION.fullmatch(name)}
        known = {found.column for cell in row if (found := self.meaning(cell))}
        return len(known) + sum(header_key(cell, True) in theirs for cell in row)
