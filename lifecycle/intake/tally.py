"""Accounts for every line of a file that is not blank."""

from collections import Counter
from dataclasses import dataclass, field

from lifecycle.errors import count


@dataclass
class Tally:
    lines: int
    title: int
    header: int
    taken: int
    skipped: Counter[str] = field(default_factory=Counter)  # by reason

    def skip(self, reason: str, lines: int = 1) -> None:
        if lines:
            self.taken -= lines
            self.skipped[reason] += lines

    def __str__(self) -> str:
        return (
            f"{count(self.lines, 'line')}: {self.title} title, {self.header} header, "
            f"{self.taken:,} taken, {self.skipped.total():,} skipped"
        )
