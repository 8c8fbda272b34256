"""Strips and their schedules, as the settle job reads them: in exact amounts."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import date
from functools import cache
from typing import NamedTuple

from sqlalchemy import func, select
from sqlalchemy.dialects.postgresql import aggregate_order_by

from lifecycle.domain.dates import Clock
from lifecycle.domain.entries import Account
from lifecycle.domain.settlement import Amounts
from lifecycle.store.database import Database
from lifecycle.store.expressions import Condition, among, among_ids, in_force, integers
from lifecycle.store.tables import period_versions, schedule_periods, strips, trade_versions, trades

version, member = trade_versions.c, schedule_periods.c


class Member(NamedTuple):
    """A period's place in a schedule."""

    position: int
    period_id: int


Members = dict[int, list[Member]]  # by schedule, in its order


class StoredStrip(NamedTuple):
    trade_key: int
    valid_from: date
    account: Account
    first_period: int
    schedule_id: int
    amounts: Amounts


def _woke_after(day: date) -> Condition:
    return version.dormant_until.is_not(None) & (version.dormant_until > day)


def _has_changed(clock: Clock, settled: Clock) -> Condition:
    """Whether a trade's version at a clock is another than the last settle job saw."""
    if clock.day < settled.day:  # what later runs did for an amended trade may not count yet
        return (version.version > 1) | ~in_force(trade_versions, settled)
    begun = (version.sequence > settled.sequence) | (version.valid_from > settled.day)
    return begun | _woke_after(settled.day)


def changed_trades(db: Database, clock: Clock, settled: Clock, only: int | None) -> dict[int, bool]:
    """By key and in its order, whether each has premiums or fees."""
    query = select(version.trade_key, version.one_offs)
    query = query.where(in_force(trade_versions, clock), _has_changed(clock, settled))
    return dict(sorted(db.tuples(query.where(version.trade_key == only) if only else query)))


def _members(db: Database, *conditions: Condition) -> Members:
    found: Members = defaultdict(list)
    query = select(member.schedule_id, member.position, member.period_id).where(*conditions)
    for schedule_id, position, period_id in db.tuples(
        query.order_by(member.schedule_id, member.position)
    ):
        found[schedule_id].append(Member(position, period_id))
    return found


def whole_schedules(db: Database) -> dict[int, list[int]]:
    """The periods of each schedule whose positions run from 0 with no hole."""
    in_order = func.array_agg(aggregate_order_by(member.period_id, member.position))
    is_whole = func.min(member.position) == 0, func.max(member.position) == func.count() - 1
    query = select(member.schedule_id, in_order).group_by(member.schedule_id).having(*is_whole)
    return dict(db.tuples(query))


def members_that_are(db: Database, period_ids: Iterable[int]) -> Members:
    return _members(db, among(member.period_id, integers(period_ids)))


def ended_members(db: Database, clock: Clock, keys: Iterable[int]) -> Members:
    """Of these trades' schedules, the periods whose last day has come."""
    ended = select(period_versions.c.period_id).where(period_versions.c.last_day <= clock.day)
    theirs = select(strips.c.schedule_id).distinct()
    theirs = theirs.where(among(strips.c.trade_key, integers(keys)), in_force(strips, clock))
    return _members(db, member.period_id.in_(ended), member.schedule_id.in_(theirs))


def _strips(
    db: Database, keys: range, schedule_ids: Iterable[int], *conditions: Condition
) -> list[StoredStrip]:
    same_version = (strips.c.trade_key == version.trade_key) & (strips.c.version == version.version)
    rows = db.tuples(
        select(version.trade_key, strips.c.valid_from, version.entity, version.counterparty)
        .add_columns(trades.c.currency, strips.c.first_period, strips.c.schedule_id)
        .add_columns(*strips.c[Amounts._fields])
        .join_from(trade_versions, trades, trades.c.trade_key == version.trade_key)
        .join(strips, same_version)
        .where(among_ids(strips.c.schedule_id, list(schedule_ids)), *conditions)
        .where(strips.c.exercise_day == 0)  # a swaption settles nothing until it is a swap
        .where(version.trade_key.between(keys[0], keys[-1]))
        .where(strips.c.trade_key.between(keys[0], keys[-1]))
        .order_by(version.trade_key, strips.c.first_period)
    )
    account = cache(Account)
    return [
        StoredStrip(
            key, since, account(entity, party, currency), first, schedule, Amounts(*amounts)
        )
        for key, since, entity, party, currency, first, schedule, *amounts in rows
    ]


def of_trades(
    db: Database, clock: Clock, keys: Collection[int], schedule_ids: Iterable[int]
) -> list[StoredStrip]:
    """Those of these trades' strips that are on one of these schedules."""
    own = among(strips.c.trade_key, integers(keys)), in_force(strips, clock)
    return _strips(db, range(min(keys), max(keys) + 1), schedule_ids, *own)


def of_unchanged_trades(
    db: Database, clock: Clock, settled: Clock, keys: range, schedule_ids: Iterable[int]
) -> list[StoredStrip]:
    """The same, of the trades whose terms are as the last settle job left them."""
    unchanged = in_force(strips, clock), ~_has_changed(clock, settled)
    return _strips(db, keys, schedule_ids, *unchanged)


def on_schedules(db: Database, clock: Clock, schedule_ids: Iterable[int]) -> list[StoredStrip]:
    """Every trade's strips that are on one of these schedules."""
    keys = range(db.next_id(trades.c.trade_key))
    return _strips(db, keys, schedule_ids, in_force(strips, clock))
