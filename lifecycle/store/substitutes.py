"""Prices that were agreed in place of published ones."""

from datetime import date
from decimal import Decimal
from typing import Literal, NamedTuple

import sqlalchemy as sa
from sqlalchemy import insert, select

from lifecycle.domain.dates import LATEST
from lifecycle.store import renames
from lifecycle.store.database import Database
from lifecycle.store.expressions import resolved_at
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
    """Each counterparty's are under its present name."""
    latest, names = {}, renames.every(db)
    for row in db.rows(select(substitutes).order_by(substitutes.c.sequence)):
        is_named = row.scope == "counterparty"
        party = renames.name_now(row.party, row.sequence, names) if is_named else row.party
        each = Substitute(row.index_name, row.day, row.scope, party, row.price)
        latest[each.place] = each
    return sorted(each for each in latest.values() if each.price is not None)


def add(db: Database, substitute: Substitute, sequence: int) -> None:
    db.execute(insert(substitutes).values(sequence=sequence, **substitute._asdict()))


def periods_using(db: Database, substitute: Substitute) -> list[int]:
    """The periods of some trade that price on its day and, if it is one party's, at its price."""
    name, day, version = substitute.index_name, sa.literal(substitute.day), period_versions.c
    averaged = (windows.c.index_name == name) & (day == sa.any_(windows.c.days))
    if substitute.party:
        averaged &= sa.literal(substitute.price) == sa.any_(windows.c.agreed)
    compounded = periods.c.terms["rate_index"].as_string() == name
    compounded &= day == sa.any_(version.rate_days)
    query = (
        select(version.period_id)
        .distinct()
        .where(
            periods.c.period_id == version.period_id,
            windows.c.window_id == sa.any_(version.window_ids),
            resolved_at(LATEST),
            averaged | compounded,
            is_in_use(LATEST),
        )
    )
    return db.column(query)
