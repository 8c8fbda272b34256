"""Stores each distinct window, period and schedule once, however many trades have it."""

import hashlib
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from datetime import date
from itertools import chain
from operator import attrgetter
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
import sqlalchemy as sa
from sqlalchemy import ARRAY, LargeBinary, select, update

from lifecycle.domain.dates import Clock
from lifecycle.domain.periods import Period, Window
from lifecycle.domain.quotations import Quotation
from lifecycle.domain.terms import Schedule, schedule_row
from lifecycle.store import arrays, tables
from lifecycle.store.database import Database, iso
from lifecycle.store.expressions import among, integers, texts
from lifecycle.store.journal import to_json
from lifecycle.store.periods import BY_DAY
from lifecycle.store.tables import period_versions, periods, schedule_periods, windows

Item = TypeVar("Item", bound=Hashable)
WINDOW_COLUMNS = (*Quotation._fields, *BY_DAY)


class New(NamedTuple, Generic[Item]):
    number: int
    digest: bytes
    text: str
    item: Item


def _numbered(
    db: Database, key: sa.Column[Any], items: Iterable[Item], text: Callable[[Item], str]
) -> tuple[dict[Item, int], list[New[Item]]]:
    """The id of each distinct item, and those that are not stored yet.

    Stored rows are found by the digest of their text, so an item's text must never change.
    """
    distinct = list(dict.fromkeys(items))
    spelt = list(map(text, distinct))
    digests = [hashlib.blake2b(each.encode(), digest_size=16).digest() for each in spelt]
    wanted = texts(rf"\x{digest.hex()}" for digest in digests).cast(ARRAY(LargeBinary))
    stored = key.table.c.digest
    held = dict(db.rows(select(stored, key).where(stored.in_(select(sa.func.unnest(wanted))))))
    new: list[New[Item]] = []
    first = db.next_id(key)
    for item, own_text, digest in zip(distinct, spelt, digests, strict=True):
        if digest not in held:
            held[digest] = first + len(new)
            new.append(New(held[digest], digest, own_text, item))
    return dict(zip(distinct, map(held.__getitem__, digests), strict=True)), new


def _array(values: Iterable[object]) -> str:
    return "{" + ",".join("NULL" if x is None else f'"{x}"' for x in values) + "}"


def _window_cells(window: Window) -> tuple[str, ...]:
    days = "{" + ",".join(map(iso, window.days)) + "}"
    contracts = '{"' + '","'.join(window.contracts) + '"}'
    by_day = map(_array, (window.weights, window.agreed, window.fx_days, window.months))
    return *map(str, window.quotation), days, contracts, *by_day


def _window_text(cells: tuple[str, ...]) -> str:
    """A window with no months keeps the text that it had before there were any."""
    *others, months = cells
    return repr(tuple(others) if months == _array(()) else cells)


def _save_windows(db: Database, every: Iterable[Window]) -> Callable[[Window], int]:
    """Gives a way to find each one's id."""
    distinct = {id(window): window for window in every}
    cells = {identity: _window_cells(window) for identity, window in distinct.items()}
    ids, new = _numbered(db, windows.c.window_id, cells.values(), _window_text)
    rows = ((each.number, each.digest, *each.item) for each in new)
    db.copy(windows, ("window_id", "digest", *WINDOW_COLUMNS), rows)
    return lambda window: ids[cells[id(window)]]


def _save_versions(db: Database, resolved: Mapping[int, Period], since: Clock) -> None:
    # Periods that were resolved together share their legs, which are then spelt out once.
    shared = {id(period.legs): period.legs for period in resolved.values()}
    window_id = _save_windows(db, (leg.window for legs in shared.values() for leg in legs))
    leg_cells = {
        identity: (
            _array(window_id(leg.window) for leg in legs),
            _array(leg.weight for leg in legs),
            _array(leg.index_name for leg in legs),
        )
        for identity, legs in shared.items()
    }
    own = "payment_date", "first_day", "last_day", "multiplier", "places", "fixed_fx_day"
    scales = "unit_numerator", "unit_denominator", "per_whole"
    lists = "window_ids", "leg_weights", "leg_indices", "rate_days"
    own_cells = attrgetter(*own)
    db.copy(
        period_versions,
        ("period_id", "valid_from", "sequence", *own, *scales, *lists),
        (
            (
                *(period_id, since.day, since.sequence, *own_cells(period)),
                *(*period.quantity_factor.as_integer_ratio(), period.per_whole),
                *(*leg_cells[id(period.legs)], _array(period.rate_days)),
            )
            for period_id, period in resolved.items()
        ),
    )


def supersede(db: Database, resolved: Mapping[int, Period], since: Clock) -> None:
    """Gives stored periods the days and dates that new reference data has found for them."""
    version = period_versions.c
    db.execute(
        update(period_versions)
        .where(among(version.period_id, integers(resolved)), version.valid_to == date.max)
        .values(valid_to=since.day, superseded_by=since.sequence)
    )
    _save_versions(db, resolved, since)


def bring_forward(db: Database, day: date, until: date) -> None:
    """The versions that began after a day, and by `until`, begin on that day instead."""
    for edge in (period_versions.c.valid_from, period_versions.c.valid_to):
        db.execute(update(period_versions).where(edge > day, edge <= until).values({edge: day}))


def _terms_text(terms: Schedule) -> str:
    return to_json(schedule_row(terms))


def save(
    db: Database,
    schedules: Sequence[tuple[Schedule, ...]],
    resolve: Callable[[Schedule], Period],
    sequence: int,
) -> list[int]:
    """The id of each run of periods."""
    every = chain.from_iterable(schedules)
    period_ids, new = _numbered(db, periods.c.period_id, every, _terms_text)
    db.copy(
        periods,
        ("period_id", "digest", "start_date", "end_date", "terms"),
        ((x.number, x.digest, x.item.start, x.item.end, x.text) for x in new),
    )
    _save_versions(db, {each.number: resolve(each.item) for each in new}, Clock(date.min, sequence))
    runs = [tuple(map(period_ids.__getitem__, schedule)) for schedule in schedules]
    ids, added = _numbered(db, tables.schedules.c.schedule_id, runs, repr)
    db.copy(tables.schedules, ("schedule_id", "digest"), ((x.number, x.digest) for x in added))
    _save_members(db, added)
    return [ids[run] for run in runs]


def _save_members(db: Database, added: Sequence[New[tuple[int, ...]]]) -> None:
    lengths = np.array([len(each.item) for each in added], np.int64)
    starts = np.repeat(np.cumsum(lengths) - lengths, lengths)
    columns = {
        "schedule_id": np.repeat([each.number for each in added], lengths),
        "position": np.arange(len(starts)) - starts,
        "period_id": np.fromiter(chain.from_iterable(each.item for each in added), np.int64),
    }
    arrays.store(db, schedule_periods, {name: x.astype(np.int32) for name, x in columns.items()})
