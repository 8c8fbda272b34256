"""What an import did, or on a dry run would do."""

from dataclasses import dataclass, field


@dataclass
class Imported:
    new: int = 0
    changed: int = 0  # corrected, or with an empty field filled
    unchanged: int = 0
    skipped: int = 0
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
