"""Values the book again with some curves moved, and stores nothing."""

from collections import defaultdict
from collections.abc import Mapping
from copy import copy
from datetime import date
from typing import NamedTuple

import numpy as np

from lifecycle.domain.payoffs import FUTURE
from lifecycle.engine.shifts import ShiftedMarket, parse_shifts
from lifecycle.engine.valuation import Valuation, standing_now, value
from lifecycle.pricing.arrays import Floats, totals
from lifecycle.pricing.portfolio import Portfolio
from lifecycle.store import hedging, snapshots
from lifecycle.store.database import Database
from lifecycle.store.figures import ENDED


class Shifted(NamedTuple):
    book: str
    currency: str
    npv: float
    shifted_npv: float
    change: float
    margin: float  # on futures, and part of the change; negative is ours to pay


class WhatIf(NamedTuple):
    books: list[Shifted]
    warnings: list[str]


def what_if(db: Database, day: date, texts: Mapping[str, object]) -> WhatIf:
    real = value(db, standing_now(db, day))
    shifts = parse_shifts(real.snapshot.market.reference, texts)
    market = ShiftedMarket(real.snapshot.market, shifts)
    portfolio = _with_fixings_held(real)
    moved = portfolio.value(real.scenario._replace(price=market))
    keys, by_strip = portfolio.strips["trade_key"], moved.total - real.values.total
    change = totals(keys, by_strip, len(real.npv))
    # A future's value is not discounted, so its change is the cash that would be called.
    margin = totals(keys, by_strip * (portfolio.strips["payoff"] == FUTURE.number), len(real.npv))

    used = {each.symbol for point in moved.marks.days.points for each in point.exposures}
    warnings = [f"nothing still to price follows {each}" for each in shifts if each not in used]
    warnings += (real.values.marks.gaps | moved.marks.gaps).values()
    return WhatIf(_by_book(db, real, change, margin), warnings)


def _with_fixings_held(real: Valuation) -> Portfolio:
    """Each day that has fixed counts as agreed at its real price, so no shift reaches it."""
    marks, portfolio = real.values.marks.days, copy(real.snapshot.portfolio)
    portfolio.table = copy(portfolio.table)
    portfolio.table.days = copy(portfolio.table.days)
    portfolio.table.days.agreed = np.where(marks.fixed, marks.price, np.nan)
    return portfolio


def _by_book(db: Database, real: Valuation, change: Floats, margin: Floats) -> list[Shifted]:
    versions = snapshots.groupings_at(db, real.snapshot.clock)
    grouping = np.zeros(len(real.npv), np.int64)
    grouping[versions["trade_key"]] = versions["grouping_id"]
    live = real.quality != ENDED
    held = set(np.unique(grouping[live]).tolist())
    ids = defaultdict(list)
    for each in hedging.all_groupings(db):
        if each.grouping_id in held:
            ids[each.book, each.currency].append(each.grouping_id)
    sums = [totals(grouping[live], figure[live], 0) for figure in (real.npv, change, margin)]
    rows = []
    for (book, currency), own in sorted(ids.items()):
        npv, moved, called = (round(float(figure[own].sum()), 4) for figure in sums)
        rows.append(Shifted(book, currency, npv, round(npv + moved, 4), moved, called))
    return rows
