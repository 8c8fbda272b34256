"""Prices that were agreed in place of published ones."""

from datetime import date
from decimal import Decimal
from typing import Literal, NamedTuple

import sqlalchemy as sa
from sqlalchemy import insert, select

from lifecycle.domain.dates import LATEST
from lifecycle.store.database import Database
from lifecycle.store.expressions import in_force
from lifecycle.store.periods import is_in_use
from lifecycle.store.tables import period_versions, periods, substitutes, windows

Scope = Literal["all", "counterparty", "trade"]


class Substitute(NamedTuple):
    index_name: str
    day: date
    scope: Scope
    party: str  # that counterparty or trade
    price: Decimal | None  # None withdraws it

    @property
    def fixing(self) -> tuple[str, date]:
        return self.index_name, self.day

    @property
    def place(self) -> tuple[str, date, str, str]:
        """A later substitute in the same place replaces this one."""
        return self.index_name, self.day, self.scope, self.party

    @property
    def subject(self) -> str:
        return f"{self.index_name} {self.day} {self.party}".strip()

    @property
    def whom(self) -> str:
        return f"{self.scope} {self.party}" if self.party else "all trades"


def standing(db: Database) -> list[Substitute]:
    every = db.records(Substitute, select(substitutes).order_by(substitutes.c.sequence))
    latest = {each.place: each for each in every}
    return sorted(each for each in latest.values() if each.price is not None)


def add(db: Database, substitute: Substitute, sequence: int) -> None:
    db.execute(insert(substitutes).values(sequence=sequence, **substitute._asdict()))


def is_needed(db: Database, substitute: Substitute) -> bool:
    """Whether some trade's period prices on it."""
    name, day, version = substitute.index_name, sa.literal(substitute.day), period_versions.c
    averaged = (windows.c.index_name == name) & (day == sa.any_(windows.c.days))
    if substitute.party:
        averaged &= sa.literal(substitute.price) == sa.any_(windows.c.agreed)
    compounded = periods.c.terms["rate_index"].as_string() == name
    compounded &= day == sa.any_(version.rate_days)
    return db.exists(
        periods.c.period_id == version.period_id,
        windows.c.window_id == sa.any_(version.window_ids),
        in_force(period_versions, LATEST),
        averaged | compounded,
        is_in_use(LATEST),
    )
