"""Reads prices and volatilities: ours, an exchange's, a download of one series, or a wide table."""

import re
from collections.abc import Collection, Iterator
from datetime import date
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any

from lifecycle.domain.calendars import OutOfRange
from lifecycle.domain.market import is_far
from lifecycle.domain.reference import Reference
from lifecycle.domain.rounding import ZERO, plain
from lifecycle.errors import count, some
from lifecycle.intake.dates import parse_contract
from lifecycle.intake.hundredths import as_quoted
from lifecycle.intake.layout import Layout
from lifecycle.intake.market import (
    DATE_NAMES,
    MarketFile,
    dated_rows,
    figure_columns,
    from_option,
    is_faulty,
    lone_figures,
    market_table,
    may_be_price,
    spare_columns,
)
from lifecycle.intake.options import ReadOptions
from lifecycle.intake.picking import pick_series
from lifecycle.intake.quotation import check_quotation
from lifecycle.intake.series import Series, Symbols, select_rows, series_of, symbols_for
from lifecycle.intake.table import BAD, Table
from lifecycle.intake.tickers import parse_ticker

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
    prices=("price", "high", "low"),
)
VOLS = Layout(
    "vols",
    SERIES
    | {
        "vol_pct": "volatility_pct implied_vol volatility vol",
        "normal_vol": "",
        "strike": "strike_price",
    },
    figures=("vol_pct", "normal_vol"),
)
BID_OR_ASK = re.compile(r"(?<=[0-9])[AB]$")  # how CME marks a high or low that did not trade
SETTLED = re.compile(r"(?<=[0-9])s$")  # how Barchart marks a settlement


def read_prices(
    path: Path, options: ReadOptions, reference: Reference, traded: Collection[str] = ()
) -> MarketFile:
    symbols = symbols_for(reference, options, traded)
    table = market_table(
        path, PRICES, options, partial(pick_series, layout=PRICES, symbols=symbols)
    )
    select_rows(table, symbols, PRICES)
    wide: dict[int, Series] = {}
    if not table.header.taken.keys() & {"price", "high", "low"}:
        wide = _wide_columns(table, symbols)
    for column in ("high", "low"):
        table.strip(column, BID_OR_ASK)
    table.strip("price", SETTLED)
    days = dated_rows(table, "price", "high", "low", *wide)
    file = MarketFile(table, melted=list(wide))
    days_priced: set[tuple[str, date]] = set()
    for position, named in wide.items() or [(None, None)]:
        series = series_of(table, symbols, days, named)
        present = {each.symbol for each in series}
        if position is None and "price" not in table.header.taken:
            _check_for_close(table, symbols, present)
        places = map(table.position, ("price", "high", "low") if position is None else [position])
        columns = [n for n in places if n is not None]
        check_quotation(table, symbols, series, columns[0])
        rates = present <= {*reference.names("rate_index"), BAD}
        prices = table.numbers("price" if position is None else position, percent=rates)
        given = [prices, table.numbers("high"), table.numbers("low")]
        rows = zip(series, days, *as_quoted(table, reference, series, columns, given), strict=True)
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
                table.fault(n, f"the high is below the low, {low}; {_range_cure(table)}", "high")
            elif (contract := _contract(file, symbols, n, day, key)) is not None:
                file.add((key.symbol, contract), day, figures, n, position)
                days_priced.add((key.symbol, day))
    file.warnings += _closed_days(table, days_priced, reference)
    file.warnings += _far_ranges(file)
    return file


def _strike_key(strike: Any) -> Any:
    """One spelling for each number, so that 70 and 70.00 are the same series."""
    if isinstance(strike, Decimal):
        return plain(strike) if strike else "0"
    return "" if strike is None else strike


def read_vols(
    path: Path, options: ReadOptions, reference: Reference, traded: Collection[str] = ()
) -> MarketFile:
    symbols = symbols_for(reference, options, traded)
    table = market_table(path, VOLS, options, partial(pick_series, layout=VOLS, symbols=symbols))
    if not table.header.taken.keys() & {"vol_pct", "normal_vol"}:
        table.require("vol_pct", "normal_vol", hint="add one, or name it with --columns")
    select_rows(table, symbols, VOLS)
    days = dated_rows(table, "vol_pct", "normal_vol", "strike")
    lognormal, normal = (
        table.numbers("vol_pct", True, ZERO),
        table.numbers("normal_vol", False, ZERO),
    )
    file = MarketFile(table)
    series, strikes = (
        series_of(table, symbols, days, None),
        map(_strike_key, table.numbers("strike")),
    )
    rows = zip(series, strikes, days, lognormal, normal, strict=True)
    for n, (key, strike, day, vol_pct, normal_vol) in enumerate(rows):
        if isinstance(vol_pct, Decimal) and vol_pct > 1000:
            table.fault(n, "it is above 1,000%", "vol_pct")
        file.add((*key, strike), day, (vol_pct, normal_vol), n)
    if small := [row for row in file.rows if lognormal[row.row] and lognormal[row.row] < 2]:
        where = table.place(small[0].row, "vol_pct")
        file.warnings.append(f"{where}: volatilities are in percent, so 42% is written 42")
    return file


def _wide_columns(table: Table, symbols: Symbols) -> dict[int, Series]:
    """Where no column is called a price: columns named for series, or else the only figures."""

    def series(name: str) -> Series:
        if parse_ticker(name) and not symbols.find(name):
            raise ValueError(name)
        return symbols.find(name) or Series("", parse_contract(name).month)

    options, names = table.options, table.header.names
    wide = spare_columns(table, series)
    wanted = from_option("--symbol", options.symbol, symbols.parse)
    others = {n for n, key in wide.items() if wanted and key.symbol not in ("", wanted.symbol)}
    if len(others) < len(wide):
        return {n: key for n, key in wide.items() if n not in others}
    lone = lone_figures(table, in_hundredths=True)
    if lone is None or lone in others:
        listed = [repr(names[n]) for n in figure_columns(table) or table.header.spare]
        raise table.refusal(
            f"no column is clearly the price{f' of {wanted.symbol}' if wanted else ''}; "
            f"name it with --columns price=THEIRS (the file has {some(listed, 12)})"
        )
    table.header.taken["price"] = lone
    return {}


def _check_for_close(table: Table, symbols: Symbols, present: set[Any]) -> None:
    """Beside a high and a low, a column of other figures is likely the close."""
    names = [table.header.names[n] for n in figure_columns(table) if n]  # the first counts rows
    if not (likely := list(filter(may_be_price, names))):
        return
    message = (
        f"there is a high or a low, but no column is clearly the price; give --columns "
        f"'price={likely[0]}' if that is the close, or else --ignore each of {some(likely, 12)}"
    )
    if present & symbols.settling:
        raise table.refusal(message)
    table.warnings.append(f"{table.name}: {message}")


def _range_cure(table: Table) -> str:
    taken, names = table.header.taken, table.header.names
    flags = " ".join(f"--ignore {names[taken[x]]!r}" for x in ("high", "low") if x in taken)
    return f"correct or empty the two cells, or load the prices alone with {flags}"


def _far_ranges(file: MarketFile) -> Iterator[str]:
    """An index may fix on the high and low, so they are held against the settlement."""
    table, far = file.table, []
    for row in file.rows if table.header.taken.keys() & {"high", "low"} else ():
        price, high, low = row.values
        if price and any(each is not None and is_far(each, price) for each in (high, low)):
            far.append(table.lines[row.row])
    if far:
        yield (
            f"{table.name} line {some(far)}: the high or low is far from the settlement; if it is "
            f"wrong, {_range_cure(table)}"
        )


def _contract(
    file: MarketFile, symbols: Symbols, row: int, day: date, series: Series
) -> str | None:
    """The contract that a price is of, or None once its fault or its skipping is on record."""
    table = file.table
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
        file.passed[row] = f"before {first}, when the list of {symbol} contracts starts"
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
