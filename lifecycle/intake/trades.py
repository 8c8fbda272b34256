"""Reads a trades file into typed rows. Whether the terms fit together is for booking to say."""

import re
from collections.abc import Callable, Mapping
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

from lifecycle.domain.dates import first_day, month_end
from lifecycle.domain.payoffs import USED_STRIKES
from lifecycle.domain.pricing_days import DELIVERY_RULES
from lifecycle.domain.reference import Reference, code_key
from lifecycle.domain.resolving import NOT_A_TERM
from lifecycle.domain.rounding import ZERO
from lifecycle.domain.terms import COLUMNS, MONTHS_PER_PERIOD, REQUIRED, TYPES, Row
from lifecycle.errors import LifecycleError, unknown
from lifecycle.intake import futures
from lifecycle.intake.cells import Cell, text_of
from lifecycle.intake.dates import is_date, parse_date, parse_month
from lifecycle.intake.layout import Layout
from lifecycle.intake.numbers import parse_number
from lifecycle.intake.options import ReadOptions
from lifecycle.intake.stray_terms import refuse_stray_terms
from lifecycle.intake.table import Table, parse_name
from lifecycle.intake.trade_figures import PRICES, check_figures
from lifecycle.intake.trade_types import settle_types, take_put_call
from lifecycle.intake.units import parse_price_currency, parse_unit

LAYOUT = Layout(
    "trades",
    dict.fromkeys((*REQUIRED, "fixed_price", *COLUMNS), "")
    | {
        "trade_id": "deal_id trade_ref trade_number trade_no deal_number deal_no id trade deal ref",
        "trade_date": "deal_date traded date",
        "counterparty": "counterparty_name cpty cp client customer",
        "direction": "buy_sell bs side",
        "index": "floating_index price_index reference_price underlying",
        "start": "start_date period_start effective_date from",
        "end": "end_date period_end termination_date maturity_date maturity to",
        "quantity": "qty volume monthly_volume monthly_quantity total_quantity total_volume",
        "fixed_price": "strike strike_price fixed price",
        "lots": "",
        "book": "portfolio",
        "entity": "legal_entity",
        "type": "trade_type deal_type option_type",
        "put_call": "call_put put_or_call call_or_put",
        "frequency": "freq settlement_frequency",
        "payment_lag": "payment_days",
        "currency": "ccy settlement_currency",
        "unit": "units uom",
        "floor_price": "floor_strike",
        "wing_price": "wing_strike",
        "unit_premium": "premium_per_unit",
    },
    figures=(
        "quantity",
        *USED_STRIKES,
        "spread",
        "premium",
        "unit_premium",
        "notional",
        "rate_spread_pct",
    ),
    prices=PRICES,
)
TINY = Decimal("1e-20")
# The lowest value that each number may have.
NUMBERS: dict[str, Decimal | None] = {
    **dict.fromkeys((*USED_STRIKES, "spread", "premium", "unit_premium", "rate_spread_pct")),
    **{"quantity": ZERO, "lots": TINY, "notional": TINY, "bbl_per_mt": TINY, "lb_per_bu": TINY},
}
DATES = (
    "trade_date",
    "start",
    "end",
    "payment_date",
    "premium_date",
    "pricing_dates",
    "settled_to",
    "exercise_date",
)


def choice(values: Mapping[Any, str]) -> Callable[[Cell], Any]:
    """A parser of each value's own name and of its other spellings."""
    known = {
        code_key(name): x for x, others in values.items() for name in (str(x), *others.split())
    }

    def parse(cell: Cell) -> Any:
        if code_key(text_of(cell)) not in known:
            names = [x if isinstance(x, str) else others.split()[0] for x, others in values.items()]
            raise ValueError(f"it must be one of {', '.join(names)}")
        return known[code_key(text_of(cell))]

    return parse


def whole(most: int) -> Callable[[Cell], int]:
    def parse(cell: Cell) -> int:
        found = re.fullmatch(r"([0-9]{1,3})([.,]0{1,2})?", text_of(cell))
        if not found or int(found[1]) > most:
            raise ValueError(f"it must be a whole number from 0 to {most}")
        return int(found[1])

    return parse


def parse_contract(cell: Cell) -> str:
    try:
        return parse_month(cell)
    except ValueError as error:
        raise ValueError(f"{error}; or {NOT_A_TERM}") from None


def parse_pricing(cell: Cell) -> str:
    for rule in DELIVERY_RULES:
        if code_key(rule) == code_key(text_of(cell)):
            return rule
    found = re.fullmatch(r"(all|first)|(last|expiry)([1-9][0-9]{0,2})?", code_key(text_of(cell)))
    if not found:
        raise ValueError(
            "it must be all, first, last, last N, expiry, expiry N, "
            "trade_month, front, penultimate or flow"
        )
    return " ".join(filter(None, found.groups())).removesuffix(" 1")


def listed_dates(text: str) -> list[str]:
    pieces = [piece.strip() for piece in text.split(";") if piece.strip()]
    return [each for x in pieces for each in ([x] if is_date(x) else x.replace(",", " ").split())]


def _parsers(
    reference: Reference, day_first: bool | None, mark: str
) -> dict[str, Callable[[Any], Any]]:
    def day(cell: Cell) -> date:
        return parse_date(cell, day_first)

    def bound(cell: Cell, side: Callable[[date], date]) -> date:
        if re.fullmatch(r"(0[1-9]|[12][0-9]|3[01])[-/. ]*[^\W\d]+\.?", text_of(cell)):
            raise ValueError("it could be a day or a month; write it like 2020-04-30 or 2020-04")
        try:
            return side(first_day(parse_month(cell)))
        except ValueError:
            return day(cell)

    def days(cell: Cell) -> tuple[date, ...]:
        return tuple(map(day, listed_dates(cell) if isinstance(cell, str) else [cell]))

    def weights(cell: Cell) -> tuple[Decimal, ...]:
        each = text_of(cell).replace(";", " ").replace(", ", " ").split()
        found = tuple(parse_number(text, mark if "," in text else ".", True) for text in each)
        if min(found, default=-1) < 0:
            raise ValueError("a weight cannot be negative")
        return found

    def named(section: str) -> Callable[[Cell], str]:
        return lambda cell: reference.spelling(section, text_of(cell))

    frequencies = dict.fromkeys(MONTHS_PER_PERIOD, "") | {
        "month": "monthly",
        "quarter": "quarterly",
        "half_year": "half_yearly semiannual",
        "year": "yearly annual",
    }
    return {
        **dict.fromkeys(("trade_id", "counterparty", "book", "entity"), parse_name),
        **dict.fromkeys(("trade_date", "payment_date", "premium_date", "settled_to"), day),
        "index": lambda cell: reference.traded_spelling(text_of(cell)),
        "minus_index": named("index"),
        **dict.fromkeys(("currency", "fixed_currency"), parse_price_currency),
        "exercise_date": day,
        "start": lambda cell: bound(cell, lambda first: first),
        "end": lambda cell: bound(cell, month_end),
        "direction": choice({"buy": "b bought long purchase", "sell": "s sold short sale"}),
        "type": choice(dict.fromkeys(TYPES, "") | {"cap": "call", "floor": "put"}),
        "frequency": choice(frequencies),
        "quantity_per": choice(dict.fromkeys(("period", "day", "pricing_day"), "")),
        "pricing": parse_pricing,
        "pricing_dates": days,
        "weights": weights,
        "contract_month": parse_contract,
        "common_pricing": choice({True: "yes y 1", False: "no n 0"}),
        **dict.fromkeys(("unit", "quantity_unit"), lambda cell: parse_unit(cell, reference)),
        "fx": choice(dict.fromkeys(("daily", "average", "last"), "")),
        "decimals": whole(12),
        "payment_lag": whole(365),
        "payment_calendar": lambda x: "+".join(map(named("calendar"), text_of(x).split("+"))),
        "payment_from": choice(dict.fromkeys(("period_end", "last_pricing_day"), "")),
        "rate_index": named("rate_index"),
    }


def read_trades(path: Path, options: ReadOptions, reference: Reference) -> tuple[Table, list[Row]]:
    """A row for each of the table's. A cell with a fault is BAD."""
    table = Table(path, LAYOUT, options, dated="trade_date")
    take_put_call(table, LAYOUT)
    _release_notional(table)
    needed = futures.required_columns(table)
    table.require(*needed)
    table.gaps_allowed = False  # here an empty cell stands for a default
    table.settle_day_order(*DATES, split=listed_dates)
    table.settle_decimal_mark(*NUMBERS)
    columns = {"trade_date": table.within_dates("trade_date")}
    parsers = _parsers(reference, table.day_first, table.mark)
    for column in (*COLUMNS, "lots"):
        required = column in needed
        if column in (*columns, "type") or column not in table.header.taken:
            continue
        if column in NUMBERS:
            columns[column] = table.numbers(column, "_pct" in column, NUMBERS[column], required)
        else:
            columns[column] = table.parse(column, parsers[column], required)
    names = list(columns)
    rows = [
        {name: value for name, value in zip(names, values, strict=True) if value is not None}
        for values in zip(*columns.values(), strict=True)
    ]
    if needed != REQUIRED:
        futures.complete(table, rows, reference)
    check_figures(table, rows, reference)
    refused = refuse_stray_terms(table, rows, LAYOUT, reference)
    settle_types(table, rows, refused)
    return table, rows


def _release_notional(table: Table) -> None:
    """Beside a fixed price and no word of interest, a notional is only the trade's worth.

    A column under our own name for it is still ours, and so needs its rate_index.
    """
    taken = table.header.taken
    is_interest = taken.keys() & {"rate_index", "rate_spread_pct"} or "fixed_price" not in taken
    is_named = "notional" in table.options.columns or "notional" in table.header.names
    if not (is_interest or is_named):
        taken.pop("notional", None)


def parse_cells(given: Mapping[str, object], reference: Reference) -> Row:
    """For `--set COLUMN=VALUE`. An empty value gives None."""
    parsers = _parsers(reference, None, ".")
    cells: Row = {}
    problems = []
    for name, value in given.items():
        column = LAYOUT.column_named(name)
        text = "" if value is None else str(value).strip()
        try:
            if column is None or column not in COLUMNS:
                raise ValueError(unknown("column", name, COLUMNS))
            if text and column in NUMBERS:
                cells[column] = number = parse_number(text, ".", "_pct" in column)
                if (least := NUMBERS[column]) is not None and number < least:
                    raise ValueError("it must be above zero")
            else:
                cells[column] = parsers[column](text) if text else None
        except (ValueError, LifecycleError) as error:
            problems.append(f"--set {name}={text}: {error}")
    if problems or not cells:
        raise LifecycleError("; ".join(problems) or "nothing to change; give --set COLUMN=VALUE")
    return cells
