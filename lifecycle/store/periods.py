"""Stores each distinct window, period and schedule once, and reads periods back."""

import hashlib
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from datetime import date
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeVar

from lifecycle.domain.dates import Clock
from lifecycle.domain.periods import Leg, Period, Quotation, Window
from lifecycle.domain.settlement import PeriodPrice
from lifecycle.domain.terms import Schedule, decoded, schedule_from, schedule_row
from lifecycle.store.database import Database, in_force, integers, iso
from lifecycle.store.journal import to_json

Item = TypeVar("Item", bound=Hashable)
WINDOW = """index_name, symbol, field, factor, price_currency, currency, fx, decimals,
            days, contracts, weights, agreed, fx_days"""


def digest(text: str) -> bytes:
    return hashlib.blake2b(text.encode(), digest_size=16).digest()


def _numbered(
    db: Database, table: str, column: str, items: Iterable[Item], text: Callable[[Item], str]
) -> tuple[dict[Item, int], list[tuple[int, bytes, Item]]]:
    """The id of each distinct item, and the id, digest and item of those that are new."""
    digests = {item: digest(text(item)) for item in dict.fromkeys(items)}
    held = dict(
        db.rows(
            f"select digest, {column} from {table} where digest = any(%b)", [list(digests.values())]
        )
    )
    new: list[tuple[int, bytes, Item]] = []
    first = db.next_id(table, column)
    for item, own in digests.items():
        if own not in held:
            held[own] = first + len(new)
            new.append((held[own], own, item))
    return {item: held[own] for item, own in digests.items()}, new


def _array(values: Iterable[object]) -> str:
    return "{" + ",".join("NULL" if x is None else f'"{x}"' for x in values) + "}"


def _window_cells(window: Window) -> list[object]:
    days = "{" + ",".join(map(iso, window.days)) + "}"
    contracts = '{"' + '","'.join(window.contracts) + '"}'
    return [*map(str, window.quotation), days, contracts, *map(_array, window[3:])]


def save_versions(
    db: Database, periods: Mapping[int, Period], valid_from: date, sequence: int
) -> None:
    legs = [window for period in periods.values() for window in period.windows]
    cells = {id(window): tuple(_window_cells(window)) for window in legs}
    ids, new = _numbered(db, "windows", "window_id", cells.values(), repr)
    db.copy(f"windows (window_id, digest, {WINDOW})", ((n, own, *row) for n, own, row in new))
    db.copy(
        """period_versions (period_id, sequence, valid_from, window_ids, leg_weights, leg_indices,
           payment_date, first_day, last_day, multiplier, places, rate_days, fixed_fx_day)""",
        (
            (
                *(period_id, sequence, valid_from),
                [ids[cells[id(window)]] for window in p.windows],
                [str(leg.weight) for leg in p.legs],
                [leg.index_name for leg in p.legs],
                *(p.payment_date, p.first_day, p.last_day, p.multiplier, p.places),
                *(_array(p.rate_days), p.fixed_fx_day),
            )
            for period_id, p in periods.items()
        ),
    )


def supersede(db: Database, periods: Mapping[int, Period], valid_from: date, sequence: int) -> None:
    db.execute(
        f"""update period_versions set valid_to = %s, superseded_by = %s
            where period_id = any({integers(periods)}) and valid_to = '9999-12-31'""",
        [valid_from, sequence],
    )
    save_versions(db, periods, valid_from, sequence)


def terms_text(terms: Schedule) -> str:
    return to_json(schedule_row(terms))


def save_schedules(
    db: Database,
    schedules: Sequence[tuple[Schedule, ...]],
    resolve: Callable[[Schedule], Period],
    sequence: int,
) -> list[int]:
    """The id of each run of periods."""
    every = (terms for schedule in schedules for terms in schedule)
    period_ids, new = _numbered(db, "periods", "period_id", every, terms_text)
    db.copy(
        "periods (period_id, digest, start_date, end_date, terms)",
        ((n, own, terms.start, terms.end, terms_text(terms)) for n, own, terms in new),
    )
    save_versions(db, {n: resolve(terms) for n, _, terms in new}, date.min, sequence)
    runs = [tuple(map(period_ids.__getitem__, schedule)) for schedule in schedules]
    ids, added = _numbered(db, "schedules", "schedule_id", runs, repr)
    db.copy("schedules (schedule_id, digest)", (row[:2] for row in added))
    db.copy_lines(
        "schedule_periods (schedule_id, position, period_id)",
        (f"{n}\t{place}\t{period}" for n, _, run in added for place, period in enumerate(run)),
    )
    return [ids[run] for run in runs]


@lru_cache(maxsize=4096)
def _quotation(*cells: Any) -> Quotation:
    return Quotation(*cells)._replace(factor=Fraction(cells[3]))


def is_priced(alias: str, clock: Clock) -> str:
    """SQL: whether a version of a period is settled at a clock."""
    return f"""({alias}.last_day <= '{clock.day}' and exists (
        select from period_prices pp where pp.period_id = {alias}.period_id
        and pp.resolved_by = {alias}.sequence and pp.sequence <= {clock.sequence}))"""


def is_in_use(alias: str, clock: Clock) -> str:
    """SQL: whether any trade has the period at a clock. The limits stop at the first one found."""
    return f"""((select true from schedule_periods sp, lateral (
            select from strips s where s.schedule_id = sp.schedule_id and {in_force("s", clock)}
            limit 1) used
        where sp.period_id = {alias}.period_id limit 1) is not null)"""


class Periods:
    """Reads periods. A stored version never changes, so each is built once."""

    def __init__(self, db: Database) -> None:
        self._db = db
        self._built: dict[tuple[int, int], Period] = {}

    def where(self, clock: Clock, condition: str) -> dict[int, Period]:
        """By id, in its order. In the condition, `v` is the period's version."""
        source = f"period_versions v where {in_force('v', clock)} and {condition}"
        keys = self._db.rows(f"select period_id, sequence from {source} order by 1")
        if absent := [key for key in keys if key not in self._built]:
            self._build(clock, [period_id for period_id, _ in absent])
        return {key[0]: self._built[key] for key in keys}

    def by_id(self, clock: Clock, ids: Iterable[int]) -> dict[int, Period]:
        return self.where(clock, f"v.period_id = any({integers(ids)})")

    def _build(self, clock: Clock, ids: list[int]) -> None:
        rows = self._db.rows(
            f"""select period_id, sequence, window_ids, leg_weights, leg_indices, terms,
                       payment_date, multiplier, places, rate_days, fixed_fx_day
                from period_versions v join periods using (period_id)
                where {in_force("v", clock)} and period_id = any({integers(ids)})"""
        )
        wanted = integers({window for row in rows for window in row[2]})
        windows = {
            row[0]: Window(_quotation(*row[1:9]), *map(tuple, row[9:]))
            for row in self._db.rows(
                f"select window_id, {WINDOW} from windows where window_id = any({wanted})"
            )
        }
        for (
            period_id,
            sequence,
            window_ids,
            weights,
            names,
            terms,
            due,
            multiplier,
            places,
            days,
            fx_day,
        ) in rows:
            self._built[period_id, sequence] = Period(
                schedule_from(decoded(terms)),
                tuple(
                    map(Leg, map(windows.__getitem__, window_ids), map(Fraction, weights), names)
                ),
                due,
                multiplier,
                places,
                tuple(days),
                fx_day,
            )


def load_prices(db: Database, clock: Clock, ids: Iterable[int]) -> dict[int, PeriodPrice]:
    """Each settled period's latest price at a clock."""
    rows = db.rows(
        f"""select distinct on (v.period_id) v.period_id, floating, fixed_rate, growth, inputs
            from period_versions v
            join period_prices p on (p.period_id, p.resolved_by) = (v.period_id, v.sequence)
            where {in_force("v", clock)} and v.period_id = any({integers(ids)})
              and v.last_day <= %(day)s and p.sequence <= %(seen)s
            order by v.period_id, p.sequence desc""",
        {"day": clock.day, "seen": clock.sequence},
    )
    return {
        period_id: PeriodPrice(floating, rate and Fraction(rate), grown and Fraction(grown), inputs)
        for period_id, floating, rate, grown, inputs in rows
    }


def save_prices(db: Database, clock: Clock, prices: Mapping[int, PeriodPrice]) -> None:
    versions = dict(
        db.rows(
            f"""select period_id, sequence from period_versions v
                where {in_force("v", clock)} and period_id = any({integers(prices)})"""
        )
    )
    db.copy(
        """period_prices (period_id, sequence, resolved_by, business_date, floating, fixed_rate,
           growth, inputs)""",
        (
            (
                *(n, clock.sequence, versions[n], clock.day, price.floating),
                *(None if x is None else str(x) for x in (price.fixed_rate, price.growth)),
                to_json(price.inputs),
            )
            for n, price in prices.items()
        ),
    )


def trades_using(db: Database, clock: Clock, period_ids: Iterable[int]) -> list[str]:
    return db.column(
        f"""select distinct trade_id from strips s join trades using (trade_key)
            where {in_force("s", clock)} and schedule_id in (
                select schedule_id from schedule_periods
                where period_id = any({integers(period_ids)}))
            order by 1"""
    )
