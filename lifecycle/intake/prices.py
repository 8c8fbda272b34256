"""Reads prices and volatilities: ours, an exchange's, a download of one series, or a wide table."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

from lifecycle.domain.calendars import OutOfRange
from lifecycle.domain.reference import Reference, code_key
from lifecycle.domain.rounding import ZERO
from lifecycle.errors import LifecycleError, count, some, unknown
from lifecycle.intake.dates import in_decade, join_month, parse_contract
from lifecycle.intake.grid import Cell
from lifecycle.intake.header import Layout, header_key
from lifecycle.intake.market import DATE_NAMES, MarketFile, from_option, is_faulty, spare_columns
from lifecycle.intake.numbers import marks_allowed
from lifecycle.intake.options import ReadOptions
from lifecycle.intake.table import BAD, Table, text_of

SERIES = {
    "date": DATE_NAMES,
    "symbol": "product_symbol product_code commodity_code ticker root product commodity "
    "index series",
    "contract": "contract_month delivery_month delivery strip month",
    "contract_year": "delivery_year year",
}
PRICES = Layout(
    "prices",
    SERIES
    | {
        "price": "settle settlement settlement_price settle_price sett price close closing_price "
        "close_price px_settle close_last last last_price px_last latest value obs_value rate",
        "high": "high_price day_high px_high max",
        "low": "low_price day_low px_low min",
    },
)
VOLS = Layout(
    "vols", SERIES | {"vol_pct": "volatility_pct implied_vol volatility vol", "normal_vol": ""}
)
NOT_PRICES = ("open", "vol", "change", "chg", "pct", "prior", "prev", "adj", "bid", "ask", "int")
MANY_PRODUCTS = 20


class Symbols:
    def __init__(self, reference: Reference) -> None:
        self.reference = reference
        indices = [reference.index(name) for name in reference.names("index")]
        self._known = {code_key(i.name): i.symbol for i in indices if not i.future}
        self._known |= {code_key(symbol): symbol for symbol in reference.symbols}
        self._on_futures = {code_key(i.name): i for i in indices if i.future}
        self.futures = set(reference.names("future"))
        self.monthly = {i.symbol for i in indices if i.model in ("monthly", "roll")}

    def find(self, cell: Cell) -> tuple[str, str] | None:
        """The symbol, and the month if the cell is a whole code such as CLK20."""
        if found := self._known.get(code_key(text_of(cell)).removesuffix("=f")):
            return found, ""
        try:
            root, month = parse_contract(cell)
        except ValueError:
            return None
        return (self._known[code_key(root)], month) if code_key(root) in self._known else None

    def parse(self, cell: Cell) -> tuple[str, str]:
        if found := self.find(cell):
            return found
        if index := self._on_futures.get(code_key(text_of(cell))):
            raise ValueError(f"{index.name} is an index; its prices load under {index.symbol}")
        raise ValueError(unknown("symbol", text_of(cell), self.reference.symbols))


def read_prices(path: Path, options: ReadOptions, reference: Reference) -> MarketFile:
    table, symbols = Table(path, PRICES, options, dated="date"), Symbols(reference)
    table.require("date")
    wide: dict[int, tuple[str, str]] = {}
    if not table.header.taken.keys() & {"price", "high", "low"}:
        wide = _wide_columns(table, symbols)
    days = _prepare(table, symbols, "price", "high", "low", *wide)
    file = MarketFile(table, melted=list(wide))
    for position, named in wide.items() or [(None, None)]:
        series = _series(table, symbols, days, named)
        rates = {each[0] for each in series} <= {*reference.names("rate_index"), BAD}
        prices = table.numbers("price" if position is None else position, percent=rates)
        rows = zip(series, days, prices, table.numbers("high"), table.numbers("low"), strict=True)
        for n, (key, day, price, high, low) in enumerate(rows):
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
            elif contract := _contract(table, symbols, n, day, *key):
                file.add((key[0], contract[0]), day, figures, n, position)
    file.warnings += _closed_days(file, reference)
    return file


def read_vols(path: Path, options: ReadOptions, reference: Reference) -> MarketFile:
    table, symbols = Table(path, VOLS, options, dated="date"), Symbols(reference)
    table.require("date")
    if not table.header.taken.keys() & {"vol_pct", "normal_vol"}:
        table.require("vol_pct", "normal_vol", hint="add one, or name it with --columns")
    days = _prepare(table, symbols, "vol_pct", "normal_vol")
    lognormal, normal = (
        table.numbers("vol_pct", True, ZERO),
        table.numbers("normal_vol", False, ZERO),
    )
    file = MarketFile(table)
    rows = zip(_series(table, symbols, days, None), days, lognormal, normal, strict=True)
    for n, (key, day, *figures) in enumerate(rows):
        if isinstance(figures[0], Decimal) and figures[0] > 1000:
            table.fault(n, "it is above 1,000%", "vol_pct")
        file.add(key, day, tuple(figures), n)
    if small := [row for row in file.rows if row.values[0] and row.values[0] < 2]:
        where = table.place(small[0].row, "vol_pct")
        file.warnings.append(f"{where}: volatilities are in percent, so 42% is written 42")
    return file


def _wide_columns(table: Table, symbols: Symbols) -> dict[int, tuple[str, str]]:
    """Where no column is called a price: columns named for series, or else the only figures."""

    def series(name: str) -> tuple[str, str]:
        return symbols.find(name) or ("", parse_contract(name)[1])

    def holds_figures(n: int) -> bool:
        cells = [cell for cell in table.cells(n) if cell != ""]
        some_of_them = cells[:: max(len(cells) // 50, 1)]
        return any(isinstance(x, float) or marks_allowed(text_of(x)) for x in some_of_them)

    options, names = table.options, table.header.names
    wide = spare_columns(table, series)
    wanted = from_option("--symbol", options.symbol, symbols.parse)
    wide = {n: key for n, key in wide.items() if not wanted or key[0] in ("", wanted[0])}
    if wide:
        return wide
    spare = [n for n in table.header.spare if holds_figures(n)]
    lone = len(spare) == 1 and not header_key(names[spare[0]]).startswith(NOT_PRICES)
    if not lone:
        raise table.refusal(
            "no column is clearly the price; name it with --columns price=THEIRS "
            f"(the file has {some([repr(names[n]) for n in spare or table.header.spare], 12)})"
        )
    table.header.taken["price"] = spare[0]
    return {}


def _prepare(table: Table, symbols: Symbols, *figures: str | int) -> list[Any]:
    """Settles the file's conventions, drops the rows not wanted, and gives the dates."""
    table.settle_day_order("date")
    if "symbol" in table.header.taken:
        _select_symbols(table, symbols)
    table.settle_decimal_mark(*figures)
    return table.within_dates("date")


def _select_symbols(table: Table, symbols: Symbols) -> None:
    cells = table.cells("symbol")
    found = {cell: (symbols.find(cell) or ("",))[0] for cell in set(cells)}
    wanted = from_option("--symbol", table.options.symbol, symbols.parse)
    title = header_key(table.header.names[table.header.taken["symbol"]])
    strangers = sum(not symbol for symbol in found.values())
    if wanted and wanted[0] in found.values():
        kept = [found[cell] == wanted[0] or cell == "" for cell in cells]
        table.keep(kept, f"not {wanted[0]}")
    elif wanted and len(found) == strangers == 1:
        del table.header.taken["symbol"]  # the publisher's own name for the one series
    elif wanted and cells:
        raise table.refusal(
            f"--symbol is {wanted[0]}, but the file has {some(sorted(map(str, found)))}"
        )
    elif title in ("productsymbol", "productcode", "commoditycode") or (
        title != "symbol" and strangers >= MANY_PRODUCTS
    ):
        kept = [found[cell] in symbols.futures for cell in cells]
        table.keep(kept, f"{count(strangers, 'product')} that this book does not know")


def _series(
    table: Table, symbols: Symbols, days: list[Any], named: tuple[str, str] | None
) -> list[tuple[Any, Any]]:
    """Each row's symbol and contract, from its cells, its column's name or the options."""
    options, taken = table.options, table.header.taken
    given = from_option("--symbol", options.symbol, symbols.parse) or ("", "")
    month = from_option("--contract", options.contract, parse_contract) or given
    if options.nearby and (options.contract or "contract" in taken):
        raise LifecycleError("--nearby is for a file with no contracts; leave it out")
    named = named or ("", "")
    own = table.parse("symbol", symbols.parse)
    series: list[tuple[Any, Any]] = []
    for n, (day, cell, code) in enumerate(zip(days, own, _contract_cells(table), strict=True)):
        if is_faulty(day, cell, code):
            series.append((BAD, BAD))
            continue
        cell, code = cell or ("", ""), code or ("", "")
        root = (symbols.find(code[0]) or (code[0],))[0] if code[0] else ""
        symbol = cell[0] or named[0] or given[0] or root
        contract = code[1] or cell[1] or named[1] or month[1]
        if not symbol and "symbol" not in taken:
            table.require("symbol", hint="add it, or give --symbol")
        if not symbol:
            table.fault(n, "it is required", "symbol")
        elif symbol not in symbols.reference.symbols:
            table.fault(n, unknown("symbol", symbol, symbols.reference.symbols), "contract")
        elif root in symbols.reference.symbols and root != symbol:
            table.fault(n, f"it is a contract of {root}, not of {symbol}", "contract")
        elif month[1] and in_decade(contract, day) != in_decade(month[1], day):
            table.fault(n, f"--contract says {month[1]}", "contract")
        else:
            series.append((symbol, in_decade(contract, day) if contract else ""))
            continue
        series.append((BAD, BAD))
    return series


def _contract_cells(table: Table) -> list[Any]:
    taken, names = table.header.taken, table.header.names
    if "contract_year" not in taken or "contract" not in taken:
        taken.pop("contract_year", None)
        return table.parse("contract", lambda cell: parse_contract(cell, table.day_first))
    months = [n for n in table.header.spare if header_key(names[n]).endswith("month")]
    if months and "contract" not in table.options.columns:
        taken["contract"] = months[0]  # an exchange's own code may be one that we cannot read
    cells: list[Any] = []
    for n, (year, month) in enumerate(
        zip(table.cells("contract_year"), table.cells("contract"), strict=True)
    ):
        try:
            try:
                cells.append(None if month == year == "" else ("", join_month(year, month)))
            except ValueError:
                cells.append(parse_contract(month, table.day_first))
        except ValueError:
            table.fault(n, f"with the year {text_of(year)!r} it is no delivery month", "contract")
            cells.append(BAD)
    return cells


def _contract(
    table: Table, symbols: Symbols, row: int, day: date, symbol: str, contract: str
) -> tuple[str] | None:
    """The contract that a price is of, or None once its fault or its skipping is on record."""
    nearby = table.options.nearby
    if symbol not in symbols.futures:
        if nearby or (contract and symbol not in symbols.monthly):
            table.fault(row, f"{symbol} is a spot price, which has no contracts", "contract")
            return None
        return (contract,)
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
    return (contract,)


def _closed_days(file: MarketFile, reference: Reference) -> Iterator[str]:
    closed: dict[str, list[date]] = {}
    for symbol, day in sorted({(row.key[0], row.day) for row in file.rows}):
        if reference.symbols[symbol].is_known_closed(day):
            closed.setdefault(symbol, []).append(day)
    for symbol, days in closed.items():
        yield (
            f"{file.table.name}: {symbol} has prices on {count(len(days), 'day')} when "
            f"{reference.symbols[symbol].name} is closed ({some(days, 4)}); stored, but not used"
        )
