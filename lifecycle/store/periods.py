"""Reads periods back as they stood at a clock."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import orjson
import sqlalchemy as sa
from sqlalchemy import Text, func, select

from lifecycle.domain.dates import LATEST, Clock
from lifecycle.domain.periods import Leg, Period, Window
from lifecycle.domain.quotations import Quotation
from lifecycle.domain.reference import name_and_contract
from lifecycle.domain.terms import Schedule, schedule_from_json
from lifecycle.store.database import Database
from lifecycle.store.expressions import (
    Condition,
    Expression,
    among,
    dates,
    in_force,
    integers,
    resolved_at,
    stands,
    texts,
    unnested,
)
from lifecycle.store.tables import (
    period_prices,
    period_versions,
    periods,
    schedule_periods,
    strips,
    trades,
    windows,
)
from lifecycle.store.tables.periods import PRICED_ALONE

BY_DAY = tuple(name for name in Window._fields if name != "quotation")
version = period_versions.c


class Span(NamedTuple):
    """The dates that are stored beside a period, for queries to search by."""

    period_id: int
    start_date: date
    end_date: date
    first_day: date
    last_day: date


class _VersionRow(NamedTuple):
    period_id: int
    sequence: int
    terms: str
    window_ids: list[int]
    leg_weights: list[str]
    leg_indices: list[str]
    payment_date: date
    multiplier: int
    places: int
    rate_days: list[date]
    fixed_fx_day: date | None
    unit_numerator: Decimal
    unit_denominator: Decimal
    per_whole: int


class VersionCount(NamedTuple):
    period_id: int
    versions: int


def is_priced(clock: Clock) -> Condition:
    """Whether a version of a period is settled at a clock."""
    price = period_prices.c
    own = price.period_id == version.period_id, price.resolved_by == version.sequence
    priced = sa.exists().where(*own, price.sequence <= clock.sequence)
    priced = priced.where(stands(period_prices, clock)).correlate(period_versions)
    return (version.last_day <= clock.day) & priced


def is_in_use(clock: Clock) -> Condition:
    """Whether any trade has the period at a clock. The limits stop at the first one found."""
    member = schedule_periods.alias()
    same_schedule = strips.c.schedule_id == member.c.schedule_id
    used = select(strips.c.trade_key).where(same_schedule, in_force(strips, clock))
    user = used.limit(1).lateral()
    found = select(user.c.trade_key).join_from(member, user, sa.true())
    found = found.where(member.c.period_id == version.period_id).correlate(period_versions)
    return found.limit(1).scalar_subquery().is_not(None)


def same_average() -> list[Expression]:
    """What to group versions by, so that each group has one `Period.average`."""
    alone = select(periods.c.period_id).where(sa.text(PRICED_ALONE))
    is_alone = version.period_id.in_(alone) | (func.cardinality(version.rate_days) > 0)
    legs = version.window_ids, version.leg_weights, version.leg_indices
    # Bytes are far quicker to sort than arrays.
    as_bytes: list[Expression] = [func.array_send(each, type_=sa.LargeBinary) for each in legs]
    return [reduce(lambda a, b: a.concat(b), as_bytes), sa.case((is_alone, version.period_id))]


def _has_id(ids: Iterable[int]) -> Condition:
    return among(version.period_id, integers(ids))


def _terms(text: str) -> Schedule:
    return schedule_from_json(orjson.loads(text))


@lru_cache(maxsize=4096)
def _quotation(cells: tuple[Any, ...]) -> Quotation:
    stored = Quotation._make(cells)
    return stored._replace(factor=Fraction(stored.factor))


@lru_cache(maxsize=256)
def _weight(ratio: str) -> Fraction | int:
    return Fraction(ratio) if "/" in ratio else int(ratio)


@lru_cache(maxsize=256)
def _ratio(numerator: Decimal, denominator: Decimal) -> Fraction | int:
    return int(numerator) if denominator == 1 else Fraction(int(numerator), int(denominator))


class Periods:
    """Each method gives periods by id, in its order. A version never changes, so is built once."""

    def __init__(self, db: Database) -> None:
        self._db = db
        self._built: dict[tuple[int, int], Period] = {}
        self._windows: dict[int, Window] = {}

    def every(self, clock: Clock) -> dict[int, Period]:
        return self._where(clock)

    def by_id(self, clock: Clock, ids: Iterable[int]) -> dict[int, Period]:
        return self._where(clock, _has_id(ids)) if (ids := list(ids)) else {}

    def ended(self, clock: Clock) -> dict[int, Period]:
        return self._where(clock, version.last_day <= clock.day)

    def ended_and_unpriced(self, clock: Clock) -> dict[int, Period]:
        return self._where(clock, version.last_day <= clock.day, ~is_priced(clock))

    def pricing(self, clock: Clock) -> dict[int, Period]:
        """Of those that some trade has, begun to fix and not settled, one for each average."""
        begun = resolved_at(clock), version.first_day <= clock.day, ~is_priced(clock)
        firsts = select(func.min(version.period_id)).where(*begun, is_in_use(clock))
        return self.by_id(clock, self._db.column(firsts.group_by(*same_average())))

    def priced(self, clock: Clock) -> dict[int, Period]:
        return self._where(clock, is_priced(clock))

    def priced_over(self, clock: Clock, days: Iterable[date]) -> dict[int, Period]:
        """The settled ones that span any of these days."""
        day = unnested(day=dates(days)).c.day
        spans = select(day).where(day.between(version.first_day, version.last_day))
        return self._where(clock, is_priced(clock), spans.correlate(period_versions).exists())

    def resolved_by(self, sequence: int) -> dict[int, Period]:
        """The versions that one event made."""
        return self._where(LATEST._replace(sequence=sequence), version.sequence == sequence)

    def of_trades(self, keys: Iterable[int]) -> dict[int, Period]:
        """Those that any version of these trades has had."""
        theirs = (
            select(schedule_periods.c.period_id)
            .join(strips, strips.c.schedule_id == schedule_periods.c.schedule_id)
            .where(among(strips.c.trade_key, integers(keys)))
        )
        return self._where(LATEST, version.period_id.in_(theirs))

    def _where(self, clock: Clock, *conditions: Condition) -> dict[int, Period]:
        query = select(version.period_id, version.sequence).order_by(version.period_id)
        keys = self._db.tuples(query.where(resolved_at(clock), *conditions))
        if absent := [period_id for period_id, seq in keys if (period_id, seq) not in self._built]:
            self._build(clock, absent)
        return {period_id: self._built[period_id, sequence] for period_id, sequence in keys}

    def _build(self, clock: Clock, ids: list[int]) -> None:
        stored = {**version, "terms": periods.c.terms.cast(Text)}
        rows = self._db.records(
            _VersionRow,
            select(*(stored[name] for name in _VersionRow._fields))
            .join_from(period_versions, periods, periods.c.period_id == version.period_id)
            .where(resolved_at(clock), _has_id(ids)),
        )
        self._read_windows({n for row in rows for n in row.window_ids} - self._windows.keys())
        for row in rows:
            own = [self._windows[n] for n in row.window_ids]
            self._built[row.period_id, row.sequence] = Period(
                terms=_terms(row.terms),
                legs=tuple(map(Leg, own, map(_weight, row.leg_weights), row.leg_indices)),
                payment_date=row.payment_date,
                multiplier=row.multiplier,
                places=row.places,
                rate_days=tuple(row.rate_days),
                fixed_fx_day=row.fixed_fx_day,
                quantity_factor=_ratio(row.unit_numerator, row.unit_denominator),
                per_whole=row.per_whole,
            )

    def _read_windows(self, ids: set[int]) -> None:
        query = select(*windows.c["window_id", *Quotation._fields, *BY_DAY])
        query = query.where(among(windows.c.window_id, integers(ids)))
        for window_id, *cells in self._db.tuples(query) if ids else ():
            quoted, by_day = cells[: -len(BY_DAY)], cells[-len(BY_DAY) :]
            self._windows[window_id] = Window(_quotation(tuple(quoted)), *map(tuple, by_day))


def _ids_where(db: Database, clock: Clock, ids: Iterable[int], condition: Condition) -> set[int]:
    own = resolved_at(clock), _has_id(ids), condition
    return set(db.column(select(version.period_id).where(*own)))


def in_use(db: Database, clock: Clock, ids: Iterable[int]) -> set[int]:
    """Those of the periods that some trade has."""
    return _ids_where(db, clock, ids, is_in_use(clock))


def settled(db: Database, clock: Clock, ids: Iterable[int]) -> set[int]:
    """Those of the periods that are priced."""
    return _ids_where(db, clock, ids, is_priced(clock))


def moved_on(db: Database, clock: Clock) -> dict[int, date]:
    """The periods that reference data has moved, each with the date from which that counts."""
    query = select(version.period_id, version.valid_from).where(version.valid_from > date.min)
    return dict(db.rows(query.where(resolved_at(clock))))


def trades_using(db: Database, clock: Clock, period_ids: Iterable[int]) -> list[str]:
    member = schedule_periods.c
    having = select(member.schedule_id).where(among(member.period_id, integers(period_ids)))
    return db.column(
        select(trades.c.trade_id)
        .distinct()
        .join(strips, strips.c.trade_key == trades.c.trade_key)
        .where(in_force(strips, clock), strips.c.schedule_id.in_(having))
        .order_by(trades.c.trade_id)
    )


def indices_used(db: Database) -> list[str]:
    """Those that trades name, and the legs of those that are formulas."""
    named = db.column(select(func.unnest(version.leg_indices)).distinct())
    averaged = db.column(select(windows.c.index_name).distinct())
    return sorted({*named, *(name_and_contract(name)[0] for name in averaged)})


def indices_used_by(db: Database, names: Iterable[str], sequence: int) -> list[str]:
    """Those of some indices on which a period had been resolved by then."""
    named = select(windows.c.window_id).where(among(windows.c.index_name, texts(names)))
    if not db.value(select(named.exists())):
        return []
    legs = select(func.unnest(version.window_ids)).where(version.sequence <= sequence)
    query = named.where(windows.c.window_id.in_(legs)).with_only_columns(windows.c.index_name)
    return db.column(query.distinct())


def all_terms(db: Database) -> dict[int, Schedule]:
    rows = db.rows(select(periods.c.period_id, periods.c.terms.cast(Text)))
    return {row.period_id: _terms(row.terms) for row in rows}


def resolving_events(db: Database) -> list[int]:
    return db.column(select(version.sequence).distinct().order_by(version.sequence))


def spans_resolved_by(db: Database, sequence: int) -> list[Span]:
    query = select(period_versions, periods.c.start_date, periods.c.end_date)
    query = query.join(periods, periods.c.period_id == version.period_id)
    return db.records(Span, query.where(version.sequence == sequence))


def without_one_version(db: Database) -> list[VersionCount]:
    """Every period should have just one current version."""
    current = (version.period_id == periods.c.period_id) & resolved_at(LATEST)
    versions = func.count(version.sequence)
    query = select(periods.c.period_id, versions.label("versions"))
    query = query.outerjoin(period_versions, current).group_by(periods.c.period_id)
    return db.records(VersionCount, query.having(versions != 1))
