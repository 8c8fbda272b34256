"""The price at which each period was settled, with every fixing that went into it."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

import sqlalchemy as sa
from sqlalchemy import func, select

from lifecycle.domain.dates import LATEST, Clock
from lifecycle.domain.settlement import PeriodPrice
from lifecycle.store.database import Database
from lifecycle.store.expressions import among, in_force, integers, resolved_at, stands
from lifecycle.store.journal import to_json
from lifecycle.store.tables import period_prices, period_versions, schedule_periods, strips

price, version = period_prices.c, period_versions.c


def _by_period(rows: Iterable[Any]) -> dict[int, PeriodPrice]:
    """Of several rows for one period, the last counts."""
    return {
        row.period_id: PeriodPrice(
            floating=row.floating,
            fixed_rate=row.fixed_rate and Fraction(row.fixed_rate),
            growth=row.growth and Fraction(row.growth),
            inputs=row.inputs,
        )
        for row in rows
    }


def latest(db: Database, clock: Clock, ids: Iterable[int]) -> dict[int, PeriodPrice]:
    """Each settled period's latest price at a clock."""
    if not (ids := list(ids)):
        return {}
    own = (price.period_id == version.period_id) & (price.resolved_by == version.sequence)
    return _by_period(
        db.rows(
            select(period_prices)
            .join(period_versions, own)
            .where(resolved_at(clock), among(version.period_id, integers(ids)))
            .where(version.last_day <= clock.day, price.sequence <= clock.sequence)
            .where(stands(period_prices, clock))
            .order_by(price.period_id, price.sequence)
        )
    )


def save(db: Database, run: Clock, prices: Mapping[int, PeriodPrice]) -> None:
    current = resolved_at(run), among(version.period_id, integers(prices))
    versions = dict(db.rows(select(version.period_id, version.sequence).where(*current)))
    db.copy(
        period_prices,
        ("period_id", "sequence", "resolved_by", "business_date", *PeriodPrice._fields),
        (
            (
                *(n, run.sequence, versions[n], run.day, each.floating),
                *(None if x is None else str(x) for x in (each.fixed_rate, each.growth)),
                to_json(each.inputs),
            )
            for n, each in prices.items()
        ),
    )


def inputs_replaced(
    db: Database, clock: Clock, settled: Clock, ids: Iterable[int]
) -> dict[int, Mapping[str, str]]:
    """For each period that new terms have put in a settled one's place, that one's inputs."""
    new, old = strips.alias(), strips.alias()
    new_member, old_member = schedule_periods.alias(), schedule_periods.alias()
    same_number = (
        old.c.first_period + old_member.c.position == new.c.first_period + new_member.c.position
    )
    replaced = (
        select(new_member.c.period_id.label("new"), old_member.c.period_id.label("old"))
        .distinct()
        .join_from(new_member, new, new.c.schedule_id == new_member.c.schedule_id)
        .join(old, sa.and_(old.c.trade_key == new.c.trade_key, in_force(old, settled)))
        .join(old_member, sa.and_(old_member.c.schedule_id == old.c.schedule_id, same_number))
        .where(among(new_member.c.period_id, integers(ids)), in_force(new, clock))
        .where(new.c.version > old.c.version, new.c.version > 1)
        .subquery()
    )
    return dict(
        db.rows(
            select(replaced.c.new, price.inputs)
            .join(period_prices, price.period_id == replaced.c.old)
            .where(price.sequence <= settled.sequence, replaced.c.new != replaced.c.old)
            .where(stands(period_prices, settled))
            .order_by(price.sequence, replaced.c.old)
        )
    )


def pricing_runs(db: Database) -> list[Clock]:
    query = select(price.business_date.label("day"), price.sequence).distinct()
    return db.records(Clock, query.where(stands(period_prices, LATEST)).order_by(price.sequence))


def of_run(db: Database, run: Clock) -> dict[int, PeriodPrice]:
    return _by_period(db.rows(select(period_prices).where(price.sequence == run.sequence)))


def priced_again(db: Database) -> dict[int, list[Decimal]]:
    """The periods that have had more than one price, with every floating price that each had."""
    query = select(price.period_id, func.array_agg(price.floating)).group_by(price.period_id)
    return dict(db.rows(query.having(func.count() > 1)))
