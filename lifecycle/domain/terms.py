"""A trade as it was agreed: immutable, and free of any calendar."""

from collections.abc import Callable, Mapping
from datetime import date
from decimal import Decimal
from functools import lru_cache
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

from lifecycle.domain.payoffs import BY_TYPE, STRIKES, USED_STRIKES, Payoff
from lifecycle.domain.rounding import ONE, ZERO

TYPES = tuple(BY_TYPE)
MONTHS_PER_PERIOD = {"month": 1, "quarter": 3, "half_year": 6, "year": 12, "once": 0}

Row = dict[str, Any]  # the filled cells of one row of a trades file, parsed
Tags = dict[str, str]  # a trade's other columns, by name


class Agreed(NamedTuple):
    """A substitute price that binds one trade."""

    index_name: str
    day: date
    price: Decimal

    @property
    def fixing(self) -> tuple[str, date]:
        """The index and the day that it stands in for."""
        return self.index_name, self.day


class Schedule(NamedTuple):
    """The terms that decide periods and floating prices. Trades that agree on them share both.

    None stands for the index's or the currency's own value.
    """

    index_name: str
    start: date
    end: date
    frequency: str = "month"
    quantity_per: str = "period"
    pricing: str | None = None
    pricing_dates: tuple[date, ...] = ()
    weights: tuple[Decimal, ...] = ()
    contract_month: str | None = None
    minus_index: str | None = None
    common_pricing: bool = False
    unit: str | None = None
    quantity_unit: str | None = None  # where it is not that of the prices
    bbl_per_mt: Decimal | None = None
    lb_per_bu: Decimal | None = None
    currency: str | None = None  # of the prices, so perhaps cents or pence
    fx: str = "daily"
    fixed_currency: str | None = None
    decimals: int | None = None
    payment_lag: int = 5
    payment_calendar: str | None = None
    payment_from: str = "period_end"
    payment_date: date | None = None
    rate_index: str | None = None
    edition: int = 0  # keeps a trade booked after a waiver from sharing what was waived
    agreed: tuple[Agreed, ...] = ()
    margin: str | None = None  # for one day of a future, what its price is set against
    notice_date: date | None = None  # a future's first notice day
    warn_from: date | None = None  # the day from which a future is close to delivery


class Part(NamedTuple):
    """One row of a trade."""

    schedule: Schedule
    quantity: Decimal
    fixed_price: Decimal | None = None
    spread: Decimal = ZERO
    floor_price: Decimal | None = None
    premium: Decimal | None = None
    premium_date: date | None = None
    notional: Decimal | None = None
    rate_spread_pct: Decimal = ZERO
    wing_price: Decimal | None = None
    unit_premium: Decimal = ZERO  # paid by the buyer with each period, on its quantity
    share: Decimal = ONE  # what terminations have left; at 0 its periods only keep their numbers


class Closing(NamedTuple):
    """Of a future, in whole or in part."""

    day: date
    price: Decimal
    share: Decimal  # of the quantity as booked


class Fee(NamedTuple):
    payment_date: date
    amount: Decimal


class Trade(NamedTuple):
    trade_id: str
    trade_date: date
    counterparty: str
    direction: str
    parts: tuple[Part, ...]  # in date order
    book: str = "main"
    entity: str = "main"
    type: str = "swap"
    status: str = "live"
    fees: tuple[Fee, ...] = ()
    agreed: tuple[Agreed, ...] = ()
    settled_to: date | None = None  # every amount due by then was paid elsewhere
    closings: tuple[Closing, ...] = ()
    exercise_date: date | None = None  # of a swaption, until it is exercised

    @property
    def is_future(self) -> bool:
        return self.type == "future"

    @property
    def starts(self) -> date:
        """The first date on which it is valued."""
        return max(self.trade_date, self.settled_to) if self.settled_to else self.trade_date

    def was_paid_elsewhere(self, due: date) -> bool:
        return self.settled_to is not None and due <= self.settled_to

    @property
    def sign(self) -> int:
        return 1 if self.direction == "buy" else -1

    @property
    def payoff(self) -> Payoff:
        return BY_TYPE[self.type]


TRADE_COLUMNS = (
    "trade_id",
    "trade_date",
    "counterparty",
    "direction",
    "book",
    "entity",
    "type",
    "settled_to",
    "exercise_date",
)
SCHEDULE_KEYS = tuple("index" if field == "index_name" else field for field in Schedule._fields)
PART_KEYS = tuple(field for field in Part._fields if field != "schedule")
# What events and substitutes set, and the strikes that no type uses, are not columns of a file.
_NOT_COLUMNS = {"edition", "agreed", "share", *set(STRIKES).difference(USED_STRIKES)}
_NOT_COLUMNS |= {"margin", "notice_date", "warn_from"}
SCHEDULE_COLUMNS = tuple(key for key in SCHEDULE_KEYS if key not in _NOT_COLUMNS)
PART_COLUMNS = tuple(key for key in PART_KEYS if key not in _NOT_COLUMNS)
COLUMNS = (*TRADE_COLUMNS, *SCHEDULE_COLUMNS, *PART_COLUMNS)
REQUIRED = (
    *("trade_id", "trade_date", "counterparty", "direction"),
    *("index", "start", "end", "quantity"),
)

_SCHEDULE_DEFAULTS = tuple(map(Schedule._field_defaults.get, Schedule._fields))
_DEFAULT_ROW = Schedule._field_defaults | Part._field_defaults
_schedule_cells, _part_cells = itemgetter(*SCHEDULE_KEYS), itemgetter(*PART_KEYS)
# Most parts have a quantity and a price alone, which one comparison of the rest shows.
_RARE_KEYS = tuple(key for key in PART_KEYS if key not in ("quantity", "fixed_price"))
_RARE_DEFAULTS = tuple(Part._field_defaults[key] for key in _RARE_KEYS)
_rare_cells = attrgetter(*_RARE_KEYS)


_shared_schedule = lru_cache(maxsize=1 << 18)(Schedule._make)


def part_from(row: Row) -> Part:
    """Parts that have equal schedules get the very same one."""
    cells = _DEFAULT_ROW | row
    return Part(_shared_schedule(_schedule_cells(cells)), *_part_cells(cells))


@lru_cache(maxsize=1 << 18)
def schedule_row(schedule: Schedule) -> Mapping[str, Any]:
    """Its cells that differ from the defaults."""
    cells = zip(SCHEDULE_KEYS, schedule, _SCHEDULE_DEFAULTS, strict=True)
    return {key: value for key, value, default in cells if value != default}


def part_row(part: Part) -> Row:
    row = {**schedule_row(part.schedule), "quantity": part.quantity}
    if part.fixed_price is not None:
        row["fixed_price"] = part.fixed_price
    if (rare := _rare_cells(part)) != _RARE_DEFAULTS:
        cells = zip(_RARE_KEYS, rare, _RARE_DEFAULTS, strict=True)
        row |= {key: value for key, value, default in cells if value != default}
    return row


def _agreed(items: list[list[str]]) -> tuple[Agreed, ...]:
    return tuple(Agreed(name, date.fromisoformat(day), Decimal(x)) for name, day, x in items)


_DECODERS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(("start", "end", "payment_date"), date.fromisoformat),
    **dict.fromkeys(("bbl_per_mt", "lb_per_bu"), Decimal),
    "pricing_dates": lambda days: tuple(map(date.fromisoformat, days)),
    "weights": lambda weights: tuple(map(Decimal, weights)),
    "agreed": _agreed,
}


def json_value(value: object) -> object:
    """How a date, a decimal or a record is written in the journal."""
    if isinstance(value, Decimal):
        return f"{value:f}"
    return list(value) if isinstance(value, tuple) else str(value)


def schedule_from_json(cells: Mapping[str, Any]) -> Schedule:
    """The reverse of writing `schedule_row` as JSON."""
    row = {**_DEFAULT_ROW, **cells}
    for key in _DECODERS.keys() & cells.keys():
        row[key] = _DECODERS[key](cells[key])
    return Schedule._make(_schedule_cells(row))


def trade_record(trade: Trade) -> Row:
    """The journal's form of a trade. `events.Terms` reads it back."""
    record: Row = dict(zip(Trade._fields, trade, strict=True))
    record["parts"] = list(map(part_row, trade.parts))
    if trade.settled_to is None:
        del record["settled_to"]
    if not trade.closings:
        del record["closings"]
    if trade.exercise_date is None:
        del record["exercise_date"]
    return record
