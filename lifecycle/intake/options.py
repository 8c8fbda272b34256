"""What a user can say about a file that the file does not say itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each is the import flag of the same name; `first` and `last` are `--from` and `--to`."""

    columns: Mapping[str, str] = field(default_factory=dict)
    sheet: str | None = None
    first: date | None = None
    last: date | None = None
    encoding: str | None = None
    day_first: bool | None = None
    decimal: Literal["point", "comma"] | None = None
    symbol: str | None = None
    contract: str | None = None
    nearby: int | None = None
    currency: str | None = None
    par: bool = False
    ignore: tuple[str, ...] = ()
    day: date | None = None  # `--date`, of market data that has no date column
