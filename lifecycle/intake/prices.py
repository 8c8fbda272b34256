"""Reads prices and volatilities: ours, an exchange's, a download of one series, or a wide table."""

import re
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

from lifecycle.domain.calendars import OutOfRange
from lifecycle.domain.reference import Reference
from lifecycle.domain.rounding import ZERO
from lifecycle.errors import count, some
from lifecycle.intake.captions import bracketed, currency_in, unit_in
from lifecycle.intake.dates import parse_contract
from lifecycle.intake.header import Layout
from lifecycle.intake.market import (
    DATE_NAMES,
    MarketFile,
    figure_columns,
    from_option,
    is_faulty,
    lone_figures,
    spare_columns,
)
from lifecycle.intake.options import ReadOptions
from lifecycle.intake.series import Quotation, Series, Symbols, select_rows, series_of
from lifecycle.intake.table import BAD, Table

SERIES = {
    "date": DATE_NAMES,
    "symbol": "product_symbol product_code commodity_code ticker root product commodity "
    "index series sym security ric rate_type",
    "contract": "contract_month delivery_month delivery strip mmy month",
    "contract_year": "delivery_year year",
}
PRICES = Layout(
    "prices",
    SERIES
    | {
        "price": "settle settlement settlement_price settle_price sett price close closing_price "
        "close_price px_settle close_last last last_price px_last latest value obs_value rate "
        "schlusskurs zuletzt cierre fechamento chiusura ultimo cloture dernier zamkniecie",
        "high": "high_price day_high px_high d_high_price high_1 max "
        "hoch maximo maxima massimo plus_haut najwyzszy",
        "low": "low_price day_low px_low d_low_price low_1 min "
        "tief minimo minima plus_bas najnizszy",
    },
    figures=("price", "high", "low"),
)
VOLS = Layout(
    "vols",
    SERIES | {"vol_pct": "volatility_pct implied_vol volatility vol", "normal_vol": ""},
    figures=("vol_pct", "normal_vol"),
)
BID_OR_ASK = re.compile(r"(?<=[0-9])[AB]$")  # how CME marks a high or low that did not trade


def read_prices(path: Path, options: ReadOptions, reference: Reference) -> MarketFile:
    table, symbols = Table(path, PRICES, options, dated="date"), Symbols(reference)
    table.require("date")
    select_rows(table, symbols, PRICES)
    wide: dict[int, Series] = {}
    if not table.header.taken.keys() & {"price", "high", "low"}:
        wide = _wide_columns(table, symbols)
    for column in ("high", "low"):
        table.strip(column, BID_OR_ASK)
    days = _prepare(table, "price", "high", "low", *wide)
    file = MarketFile(table, melted=list(wide))
    days_priced: set[tuple[str, date]] = set()
    for position, named in wide.items() or [(None, None)]:
        series = series_of(table, symbols, days, named)
        present = {each.symbol for each in series}
        _check_units(table, symbols, present, position)
        rates = present <= {*reference.names("rate_index"), BAD}
        prices = table.numbers("price" if position is None else position, percent=rates)
        rows = zip(series, days, prices, table.numbers("high"), table.numbers("low"), strict=True)
        for n, (key, day, price, high, low) in enumerate(rows):
            if high == low == 0 and price:  # a day with no trades
                high = low = None
            figures = price, high, low
            if figures == (None, None, None) or is_faulty(*key, day, *figures):
                file.add(key, day, figures, n)
            elif price is None and (high is None or low is None):
                if "contract_year" in table.header.taken:  # an exchange lists a lone bid so
                    file.add(key, day, (None,), n)
                else:
                    table.fault(n, "a row needs a price, or both high and low", "price")
            elif high is not None and low is not None and high < low:
                table.fault(n, f"the high is below the low, {low}", "high")
            elif (contract := _contract(table, symbols, n, day, key)) is not None:
                file.add((key.symbol, contract), day, figures, n, position)
                days_priced.add((key.symbol, day))
    file.warnings += _closed_days(table, days_priced, reference)
    return file


def read_vols(path: Path, options: ReadOptions, reference: Reference) -> MarketFile:
    table, symbols = Table(path, VOLS, options, dated="date"), Symbols(reference)
    table.require("date")
    if not table.header.taken.keys() & {"vol_pct", "normal_vol"}:
        table.require("vol_pct", "normal_vol", hint="add one, or name it with --columns")
    select_rows(table, symbols, VOLS)
    days = _prepare(table, "vol_pct", "normal_vol")
    lognormal, normal = (
        table.numbers("vol_pct", True, ZERO),
        table.numbers("normal_vol", False, ZERO),
    )
    file = MarketFile(table)
    rows = zip(series_of(table, symbols, days, None), days, lognormal, normal, strict=True)
    for n, (key, day, vol_pct, normal_vol) in enumerate(rows):
        if isinstance(vol_pct, Decimal) and vol_pct > 1000:
            table.fault(n, "it is above 1,000%", "vol_pct")
        file.add(key, day, (vol_pct, normal_vol), n)
    if small := [row for row in file.rows if lognormal[row.row] and lognormal[row.row] < 2]:
        where = table.place(small[0].row, "vol_pct")
        file.warnings.append(f"{where}: volatilities are in percent, so 42% is written 42")
    return file


def _wide_columns(table: Table, symbols: Symbols) -> dict[int, Series]:
    """Where no column is called a price: columns named for series, or else the only figures."""

    def series(name: str) -> Series:
        return symbols.find(name) or Series("", parse_contract(name).month)

    options, names = table.options, table.header.names
    wide = spare_columns(table, series)
    wanted = from_option("--symbol", options.symbol, symbols.parse)
    others = {n for n, key in wide.items() if wanted and key.symbol not in ("", wanted.symbol)}
    if len(others) < len(wide):
        return {n: key for n, key in wide.items() if n not in others}
    lone = lone_figures(table)
    if lone is None or lone in others:
        listed = [repr(names[n]) for n in figure_columns(table) or table.header.spare]
        raise table.refusal(
            f"no column is clearly the price{f' of {wanted.symbol}' if wanted else ''}; "
            f"name it with --columns price=THEIRS (the file has {some(listed, 12)})"
        )
    table.header.taken["price"] = lone
    return {}


def _prepare(table: Table, *figures: str | int) -> list[Any]:
    """Settles the decimal mark, drops the rows not wanted, and gives the dates."""
    table.settle_decimal_mark(*figures)
    return table.within_dates("date")


def _check_units(table: Table, symbols: Symbols, present: set[Any], position: int | None) -> None:
    """`Price (EUR/mt)` cannot be the price of something quoted in dollars a barrel."""
    n = table.position("price" if position is None else position)
    if n is None or "price" in table.options.columns or len(present - {BAD}) != 1:
        return
    name, (symbol,) = table.header.names[n], present - {BAD}
    stated = Quotation(currency_in(bracketed(name)), unit_in(bracketed(name)))
    quoted = symbols.quoted.get(symbol, stated)
    if any(said not in (None, ours) for said, ours in zip(stated, quoted, strict=True)):
        raise table.refusal(
            f"column {name!r}: {symbol} is quoted in {quoted.currency}/{quoted.unit}; convert the "
            f"figures and rename it, or take them as they are with --columns price=#{n + 1}"
        )


def _contract(table: Table, symbols: Symbols, row: int, day: date, series: Series) -> str | None:
    """The contract that a price is of, or None once its fault or its skipping is on record."""
    symbol, contract, nearby = series.symbol, series.contract, table.options.nearby
    if symbol not in symbols.futures:
        if nearby or (contract and symbol not in symbols.monthly):
            table.fault(row, f"{symbol} is a spot price, which has no contracts", "contract")
            return None
        return contract
    future = symbols.reference.future(symbol)
    too_old = future.rule is not None and day < future.rule_calendar.first
    if nearby and too_old:
        first = future.rule_calendar.first
        table.skipped[f"before {first}, when the list of {symbol} contracts starts"] += 1
        return None
    if not contract and not nearby:
        if "contract" not in table.header.taken:
            table.require("contract", hint=f"{symbol} is a future, so give --contract or --nearby")
        table.fault(row, f"{symbol} is a future, so it needs a delivery month", "contract")
        return None
    try:
        contract = contract or future.contract_on(day, nearby or 1)
        if not too_old and day > (last := future.expiry(contract)):
            table.fault(row, f"{symbol} {contract} last traded on {last}", "date")
            return None
    except OutOfRange as error:
        table.fault(row, str(error), "contract")
        return None
    return contract


def _closed_days(
    table: Table, days_priced: set[tuple[str, date]], reference: Reference
) -> Iterator[str]:
    closed: dict[str, list[date]] = {}
    for symbol, day in sorted(days_priced):
        if reference.symbols[symbol].is_known_closed(day):
            closed.setdefault(symbol, []).append(day)
    for symbol, days in closed.items():
        yield (
            f"{table.name}: {symbol} has prices on {count(len(days), 'day')} when "
            f"{reference.symbols[symbol].name} is closed ({some(days, 4)}); stored, but not used"
        )
