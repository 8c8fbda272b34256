"""The book at a clock, as a valuation reads it: in arrays, with no Python object for a trade."""

from collections.abc import Iterable
from datetime import date
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray
from sqlalchemy import Double, func, select

from lifecycle.domain.dates import DAY, NEVER, Clock
from lifecycle.pricing import pnl
from lifecycle.pricing.portfolio import STRIP
from lifecycle.store import arrays
from lifecycle.store.database import Database
from lifecycle.store.expressions import (
    Condition,
    among,
    among_ids,
    in_force,
    integers,
    known_at,
    lasts_past,
    resolved_at,
    stands,
)
from lifecycle.store.periods import is_priced, same_average
from lifecycle.store.settlements import counted
from lifecycle.store.tables import (
    period_versions,
    schedule_periods,
    settlements,
    strips,
    trade_versions,
    trades,
    voids,
)

MEMBER = np.dtype([("schedule", "i4"), ("position", "i4"), ("period", "i4")])
# `sample` is the first of the periods that have the same average.
UNSETTLED = np.dtype(
    [(name, "i4") for name in ("period", "sample", "payment_day", "last_day")]
    + [("multiplier", "f8")]
)
CHANGE = np.dtype([("trade_key", "i4"), ("cause", "i4")])
GROUPING = np.dtype([("trade_key", "i4"), ("grouping_id", "i4")])
STRIPS_AT_ONCE = 200_000  # trades, which bounds the size of one answer from the server
member, version, s = schedule_periods.c, trade_versions.c, settlements.c


def unsettled_periods(db: Database, clock: Clock, only: int | None) -> NDArray[Any]:
    """Records of UNSETTLED in the order of their ids: all that are not priced, or one trade's."""
    period = period_versions.c
    units = (period.multiplier * period.unit_numerator).cast(Double)
    own = {
        "period": period.period_id,
        "payment_day": arrays.ordinal(period.payment_date),
        "last_day": arrays.ordinal(period.last_day),
        "multiplier": units / (period.unit_denominator * period.per_whole).cast(Double),
    }
    # Gathering each group and opening it again is far quicker than a window function's sort.
    query = select(*(func.unnest(func.array_agg(x)).label(name) for name, x in own.items()))
    query = query.add_columns(func.min(period.period_id).label("sample"))
    query = query.where(resolved_at(clock), ~is_priced(clock)).group_by(*same_average())
    if only:
        query = query.where(period.period_id.in_(select(member.period_id).where(_of_trade(only))))
    found = arrays.fetch(db, UNSETTLED, query)
    return found.take(np.argsort(found["period"]))


def _of_trade(key: int) -> Condition:
    return member.schedule_id.in_(select(strips.c.schedule_id).where(strips.c.trade_key == key))


def next_schedule_id(db: Database) -> int:
    return db.next_id(member.schedule_id)


def members_of(
    db: Database, period_ids: NDArray[Any], schedule_ids: range, only: int | None = None
) -> NDArray[Any]:
    """Records of MEMBER for these periods in these schedules, of all trades or of one."""
    if not len(period_ids) or not schedule_ids:
        return np.zeros(0, MEMBER)
    query = select(
        member.schedule_id.label("schedule"), member.position, member.period_id.label("period")
    ).where(
        among_ids(member.period_id, period_ids.tolist()),
        member.schedule_id.between(schedule_ids[0], schedule_ids[-1]),
    )
    return arrays.fetch(db, MEMBER, query.where(_of_trade(only)) if only else query)


def _strips(db: Database, clock: Clock, schedule_ids: list[int], own: Condition) -> NDArray[Any]:
    wanted = in_force(strips, clock), own, among_ids(strips.c.schedule_id, schedule_ids)
    return arrays.fetch_packed(db, STRIP, select(arrays.joined(strips.c.packed)).where(*wanted))


def strips_of(
    db: Database, clock: Clock, schedule_ids: list[int], keys: Iterable[int]
) -> NDArray[Any]:
    """Records of STRIP for those of these trades' strips that are on one of these schedules."""
    return _strips(db, clock, schedule_ids, among(strips.c.trade_key, integers(keys)))


def all_strips(db: Database, clock: Clock, schedule_ids: list[int]) -> NDArray[Any]:
    """The same, of every trade."""
    if not schedule_ids:
        return np.zeros(0, STRIP)
    blocks = [
        _strips(db, clock, schedule_ids, strips.c.trade_key.between(n, n + STRIPS_AT_ONCE - 1))
        for n in range(0, db.next_id(trades.c.trade_key), STRIPS_AT_ONCE)
    ]
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)


def _began_between(versions: sa.Table, then: Clock, now: Clock) -> Condition:
    """Whether a version is known at just one of two clocks. The ranges let an index find it."""
    low, high = sorted((then.sequence, now.sequence))
    stored_between = (versions.c.sequence > low) & (versions.c.sequence <= high)
    dated_between = (versions.c.valid_from > then.day) & (versions.c.valid_from <= now.day)
    return (known_at(versions, then) != known_at(versions, now)) & (stored_between | dated_between)


def _is_new_since(then: Clock) -> Condition:
    """Whether a trade did not count at a clock, and was not made by a novation."""
    other = trade_versions.alias()
    counted_then = known_at(other, then) & (
        other.c.dormant_until.is_(None) | (other.c.dormant_until <= then.day)
    )
    old = counted_then | (other.c.kind == "novate_in")
    return ~sa.exists().where(other.c.trade_key == version.trade_key, old)


def arrived_running(db: Database, clock: Clock) -> NDArray[Any]:
    """The keys of the trades that another system had before, as they are known at a clock."""
    query = select(version.trade_key).where(version.settled_to >= version.trade_date)
    found = arrays.fetch(
        db, np.dtype([("trade_key", "i4")]), query.where(in_force(trade_versions, clock))
    )
    return found["trade_key"]


def changed_trades(db: Database, then: Clock, now: Clock) -> NDArray[Any]:
    """Records of CHANGE for the trades whose terms or periods differ between two clocks."""
    woke = (version.dormant_until > then.day) & (version.dormant_until <= now.day)
    woke &= in_force(trade_versions, now)
    began = _began_between(trade_versions, then, now) & stands(trade_versions, then)
    by_kind = sa.case(pnl.EVENT_CAUSES, value=version.kind, else_=pnl.AMENDMENT)
    is_first = woke | ((version.version > 1) & _is_new_since(then))
    cause = sa.case((is_first, pnl.NEW_TRADE), else_=by_kind).label("cause")
    changes = arrays.fetch(db, CHANGE, select(version.trade_key, cause).where(began | woke))
    moved = period_versions.c.valid_from > date.min, _began_between(period_versions, then, now)
    if not (period_ids := db.column(select(period_versions.c.period_id).where(*moved))):
        return changes
    having = select(member.schedule_id).where(among(member.period_id, integers(period_ids)))
    by_reference = select(strips.c.trade_key, sa.literal(pnl.AMENDMENT).label("cause"))
    by_reference = by_reference.where(in_force(strips, now), strips.c.schedule_id.in_(having))
    return np.concatenate([changes, arrays.fetch(db, CHANGE, by_reference)])


def groupings_at(db: Database, clock: Clock) -> NDArray[Any]:
    """Records of GROUPING. A trade that does not count yet has that of its first version."""
    begun = (version.version == 1) | known_at(trade_versions, clock)
    lasts = lasts_past(trade_versions, clock), stands(trade_versions, clock)
    query = select(version.trade_key, version.grouping_id)
    return arrays.fetch(db, GROUPING, query.where(begun, *lasts))


_LAST_HELD = func.greatest(s.payment_date, s.counts_from)  # as the index has it


def _cash(then: Clock, now: Clock, *conditions: Condition) -> sa.Select[*tuple[Any, ...]]:
    """The columns of `pnl.CASH`."""
    causes = {name: code for name, code in pnl.ENTRY_CAUSES.items() if name}
    return select(
        *(s.trade_key, s.amount, s.currency),
        arrays.ordinal(s.payment_date).label("day"),
        counted(then).label("then"),
        counted(now).label("now"),
        sa.case(causes, value=s.cause, else_=pnl.PRICE).label("cause"),
        arrays.ordinal(s.counts_from).label("since"),
    ).where(counted(then) | counted(now), *conditions)


def cash_between(db: Database, then: Clock, now: Clock) -> NDArray[Any]:
    """The settlements that are unpaid at either clock, or paid at only one."""
    low, high = sorted((then.sequence, now.sequence))
    stored_between = (s.sequence > low) & (s.sequence <= high)
    voided = db.column(select(voids.c.voided).where(voids.c.sequence.between(low + 1, high)))
    wanted = (then.day < _LAST_HELD) | stored_between
    if voided:
        wanted |= s.sequence.in_(voided)
    return arrays.fetch(db, pnl.CASH, _cash(then, now, wanted))


def cash_ahead(db: Database, now: Clock, only: int | None) -> NDArray[Any]:
    """The settlements that are due on the day or later, of all trades or of one."""
    query = _cash(NEVER, now, now.day <= _LAST_HELD)
    return arrays.fetch(db, pnl.CASH, query.where(s.trade_key == only) if only else query)


def cash_ever(db: Database, now: Clock) -> NDArray[Any]:
    """For a first valuation. It may hold years of paid amounts, of which only the sums matter."""
    day = arrays.ordinal(func.greatest(s.payment_date, now.day - DAY)).label("day")
    each = select(settlements, day).where(counted(now)).subquery().c
    flags = {"then": 0, "now": 1, "cause": pnl.PRICE}
    query = select(
        *(each.trade_key, each.day, each.currency),
        func.sum(each.amount).label("amount"),
        arrays.ordinal(func.max(each.counts_from)).label("since"),
        *(sa.literal(value).label(name) for name, value in flags.items()),
    )
    return arrays.fetch(db, pnl.CASH, query.group_by(each.trade_key, each.day, each.currency))
