"""Stores a date's figures as one set. Running it again adds a set, and the reported one stays."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from lifecycle.domain.dates import Clock
from lifecycle.pricing.arrays import Floats, totals
from lifecycle.pricing.pnl import CAUSES
from lifecycle.pricing.positions import Position
from lifecycle.pricing.rates import Gaps
from lifecycle.store import arrays
from lifecycle.store.database import Database
from lifecycle.store.tables import valuation_sets

TABLES = [
    "valuations",
    "book_totals",
    "period_marks",
    "option_marks",
    "unrecorded",
    "discount_marks",
    "fx_marks",
    "positions",
]
PARTS = ("accrued", "unaccrued", "fixed", "unpaid")
FIGURES = (*PARTS, "total", *CAUSES)
FIRM, ESTIMATED, ENDED = range(3)


class Standing(NamedTuple):
    """A valuation's clock, and that of the last settle job before it."""

    clock: Clock
    settled: Clock


class ValuationSet(NamedTuple):
    set_id: int
    standing: Standing
    checked_sequence: int
    digest: bytes


@dataclass
class Figures:
    trades: Mapping[str, NDArray[Any]]  # the columns of `valuations`
    periods: Mapping[str, NDArray[Any]]  # the columns of `period_marks`
    totals: Mapping[str, NDArray[Any]]  # the columns of `book_totals`
    options: Sequence[tuple[int, int, Floats]]
    unrecorded: Sequence[tuple[object, ...]]
    discounts: Sequence[tuple[str, date, float]]
    fx: Mapping[str, float]
    positions: Sequence[Position]
    reporting_currency: str
    gaps: Gaps  # what the market lacked

    def digest(self) -> bytes:
        summary = hashlib.sha1(usedforsecurity=False)
        for values in (*self.trades.values(), *self.periods.values(), *self.totals.values()):
            summary.update(np.ascontiguousarray(values).data)
        summary.update(repr((self.fx, self.positions, self.reporting_currency)).encode())
        return summary.digest()


def find(db: Database, condition: str, day: date, order: str = "desc") -> ValuationSet | None:
    found = db.row(
        f"""select set_id, valuation_date, sequence, settled_date, settled_sequence,
                   checked_sequence, digest
            from valuation_sets where {condition} order by valuation_date {order} limit 1""",
        [day],
    )
    if found is None:
        return None
    return ValuationSet(found[0], Standing(Clock(*found[1:3]), Clock(*found[3:5])), *found[5:])


def current(db: Database, day: date) -> ValuationSet | None:
    return find(db, "is_current and valuation_date = %s", day)


def before(db: Database, day: date) -> ValuationSet | None:
    return find(db, "is_current and valuation_date < %s", day)


def after(db: Database, day: date) -> ValuationSet | None:
    return find(db, "is_current and valuation_date > %s", day, "asc")


def stored(db: Database, set_id: int, **columns: str) -> NDArray[Any]:
    """Expressions on a set's rows, with `trade_key`."""
    floats = {name: ("f8", expression) for name, expression in columns.items()}
    source = f"valuations where set_id = {set_id}"
    return arrays.fetch(db, source, trade_key=("i4", "trade_key"), **floats)


def save(db: Database, standing: Standing, figures: Figures, checked_sequence: int) -> bool:
    """Whether the date's figures changed."""
    clock = standing.clock
    old = current(db, clock.day)
    # What is known matters as well as the figures: the next P&L starts from this clock.
    digest = figures.digest() + repr(_trades_known(db, clock)).encode()
    if old and old.digest == digest:
        db.execute(
            "update valuation_sets set checked_sequence = %s where set_id = %s",
            [checked_sequence, old.set_id],
        )
        return False
    set_id = db.next_id("valuation_sets", "set_id")
    if old:
        db.execute("update valuation_sets set is_current = false where set_id = %s", [old.set_id])
        discard_unused(db, clock.day)
    db.execute(
        """insert into valuation_sets (set_id, valuation_date, sequence, settled_date,
               settled_sequence, checked_sequence, digest, reporting_currency, is_current,
               is_reported) values (%s, %s, %s, %s, %s, %s, %s, %s, true, %s)""",
        [
            *(set_id, *clock, *standing.settled, checked_sequence, digest),
            *(figures.reporting_currency, old is None),
        ],
    )
    for table, columns in (
        ("valuations", figures.trades),
        ("book_totals", figures.totals),
        ("period_marks", figures.periods),
    ):
        ids = np.full(len(next(iter(columns.values()))), set_id, np.int32)
        arrays.store(db, table, {"set_id": ids, **columns})
    db.copy_lines(
        "option_marks",
        (f"{set_id}\t{key}\t{first}\t{arrays.literal(x)}" for key, first, x in figures.options),
    )
    db.copy("unrecorded", ((set_id, *row) for row in figures.unrecorded))
    db.copy("discount_marks", ((set_id, *row) for row in figures.discounts))
    db.copy("fx_marks", ((set_id, *row) for row in figures.fx.items()))
    db.copy("positions", ((set_id, *row) for row in figures.positions))
    return True


def _trades_known(db: Database, clock: Clock) -> int:
    """The last sequence at which a trade changed: a new book name alters no figure."""
    return int(
        db.value(
            """select coalesce(max(sequence), 0) from events
               where sequence <= %s and trade_id is not null and business_date <= %s""",
            [clock.sequence, clock.day],
        )
    )


def totals_of(
    db: Database, clock: Clock, trades: Mapping[str, NDArray[Any]]
) -> dict[str, NDArray[Any]]:
    """By book, counterparty and currency, under the names that each trade had at the time."""
    day, seen = f"date '{clock.day}'", clock.sequence
    versions = arrays.fetch(
        db,
        f"""trade_versions where (version = 1 or (valid_from <= {day} and sequence <= {seen}))
            and (valid_to > {day} or superseded_by > {seen})""",
        trade_key=("i4", "trade_key"),
        grouping=("i4", "grouping_id"),
    )
    grouping = np.zeros(versions["trade_key"].max(initial=0) + 1, np.int64)
    grouping[versions["trade_key"]] = versions["grouping"]
    own = grouping[trades["trade_key"]]
    ids = np.flatnonzero(np.bincount(own))
    counts = {"trades": trades["quality"] < ENDED, "estimated": trades["quality"] == ESTIMATED}
    return (
        {"grouping_id": ids.astype(np.int32)}
        | {name: totals(own, which, 0)[ids].astype(np.int32) for name, which in counts.items()}
        | {name: totals(own, trades[name], 0)[ids] for name in FIGURES}
    )


def discard_unused(db: Database, day: date) -> None:
    """Drops the date's sets that are not current and were never the reported ones."""
    for set_id in db.column(
        """delete from valuation_sets where valuation_date = %s
           and not is_current and not is_reported and closed_by is null returning set_id""",
        [day],
    ):
        for table in TABLES:
            db.execute(f"delete from {table} where set_id = %s", [set_id])


def latest_day(db: Database) -> date | None:
    """The last date that has values."""
    day: date | None = db.value(sa.select(sa.func.max(valuation_sets.c.valuation_date)))
    return day
