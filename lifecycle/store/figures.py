"""All that one valuation of one date works out, in the form in which it is stored."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from lifecycle.pricing.pnl import CAUSES
from lifecycle.pricing.positions import Position
from lifecycle.pricing.rates import Gaps
from lifecycle.store.arrays import Columns

PARTS = ("accrued", "unaccrued", "fixed", "unpaid")
FIGURES = (*PARTS, "total", *CAUSES)
FIRM, ESTIMATED, ENDED = range(3)


class Unrecorded(NamedTuple):
    trade_key: int
    slot: int
    number: int
    payment_date: date
    floating_price: Decimal | None
    amount: Decimal


class DiscountMark(NamedTuple):
    currency: str
    day: date
    factor: float


class LotRate(NamedTuple):
    symbol: str
    currency: str
    rate: float | None


@dataclass
class Figures:
    trades: Columns  # the columns of `valuations`
    periods: Columns  # the columns of `period_marks`
    totals: Columns  # the columns of `book_totals`
    options: Sequence[Columns]  # of `option_marks`, in parts of one length each
    unrecorded: Sequence[Unrecorded]
    discounts: Sequence[DiscountMark]
    fx: Mapping[str, float]
    positions: Sequence[Position]
    lot_rates: Sequence[LotRate]
    reporting_currency: str
    gaps: Gaps  # what the market lacked

    def digest(self) -> bytes:
        summary = hashlib.sha1(usedforsecurity=False)
        for values in (*self.trades.values(), *self.periods.values(), *self.totals.values()):
            summary.update(np.ascontiguousarray(values).data)
        summary.update(repr((self.fx, self.positions, self.reporting_currency)).encode())
        return summary.digest()

    def by_table(self) -> dict[str, Sequence[Sequence[Any]]]:
        """The rows of every table but `valuations`, without their set."""

        def rows(columns: Columns) -> list[tuple[Any, ...]]:
            return list(zip(*(column.tolist() for column in columns.values()), strict=True))

        no_opening = np.zeros(len(self.totals["trades"]))
        return {
            "book_totals": rows({**self.totals, "opening": self.totals.get("opening", no_opening)}),
            "period_marks": rows(self.periods),
            "option_marks": [row for part in self.options for row in rows(part)],
            "unrecorded": self.unrecorded,
            "discount_marks": self.discounts,
            "fx_marks": list(self.fx.items()),
            "positions": self.positions,
            "lot_rates": self.lot_rates,
        }
