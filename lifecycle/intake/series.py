"""Says which symbol and contract each row of prices or volatilities is of."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple

from lifecycle.domain import built_in
from lifecycle.domain.pricing_days import DELIVERY_RULES
from lifecycle.domain.reference import Reference, code_key
from lifecycle.errors import LifecycleError, count, some, unknown
from lifecycle.intake.cells import Cell, text_of
from lifecycle.intake.dates import (
    ContractCode,
    in_decade,
    is_date,
    is_month,
    join_month,
    parse_contract,
)
from lifecycle.intake.layout import Layout, header_key
from lifecycle.intake.market import from_option, is_faulty
from lifecycle.intake.numbers import EMPTY
from lifecycle.intake.options import ReadOptions
from lifecycle.intake.table import BAD, Table
from lifecycle.intake.tickers import SYMBOL_OF_ROOT, parse_ticker

MANY_PRODUCTS = 20
OPTION_COLUMNS = ("strike", "strikeprice", "strkpx", "putcall", "callput")
CASH = re.compile(r"[A-Z]{2}Y00\b|.*\(Cash\)$")  # heads Barchart's curves
SEVERAL_MONTHS = re.compile(
    r"q[1-4][ -]'?\d\d|(cal|summer|winter)[ -]?'?\d\d|bal ?(mo|month)\b", re.I
)


class Series(NamedTuple):
    symbol: str
    contract: str


class Quotation(NamedTuple):
    currency: str | None
    unit: str | None


UNNAMED, FAULTY, NO_CODE = Series("", ""), Series(BAD, BAD), ContractCode("", "")


class Symbols:
    def __init__(self, reference: Reference, traded: Collection[str] = ()) -> None:
        self.reference = reference
        idle = built_in.unneeded(reference.document, traded)
        self.idle = {each.name for each in idle if each.section == "future"}
        indices = reference.published_indices
        self._known = {code_key(i.name): i.symbol for i in indices if not i.future}
        self._known |= {code_key(symbol): symbol for symbol in reference.symbols}
        self._on_futures = {code_key(i.name): i for i in indices if i.future}
        self._curves = {i.symbol: i.curve.symbol for i in indices if i.curve}
        self.quoted = {i.symbol: Quotation(i.currency, i.unit) for i in indices}
        self.settling = {i.symbol for i in indices if i.price == "settle"}
        self.futures = set(reference.names("future"))
        self.monthly = {i.symbol for i in indices if i.model in ("monthly", "roll")}
        self.monthly |= {i.symbol for i in indices if not i.future and i.pricing in DELIVERY_RULES}

    def find(self, cell: Cell) -> Series | None:
        """The symbol, and the month if the cell is a whole code such as CLK20."""
        ticker = parse_ticker(text_of(cell))
        if ticker and ticker.nearby:  # NG1 is no February contract
            found = self._known.get(code_key(ticker.symbol))
            return Series(found, "") if found and text_of(cell).upper().endswith("=F") else None
        cell = text_of(cell).removesuffix(" Comdty")
        if found := self._known.get(code_key(cell)):
            return Series(found, "")
        try:
            code = parse_contract(cell)
        except ValueError:
            return None
        symbol = self.of_root(code.root)
        return Series(symbol, code.month) if symbol else None

    def of_root(self, root: str) -> str:
        """The symbol that a contract's code starts with, ours or a publisher's; or empty."""
        theirs = SYMBOL_OF_ROOT.get(root, "") if len(root) > 1 else ""
        return self._known.get(code_key(root)) or self._known.get(code_key(theirs), "")

    def symbol_in(self, cell: Cell) -> str:
        """Empty if it names none."""
        return (self.find(cell) or UNNAMED).symbol

    def may_be(self, cell: Cell, symbol: str) -> bool:
        """Whether a name that is no symbol could be a publisher's for this one. BRENT is not CL."""
        ticker = parse_ticker(text_of(cell))
        if ticker and symbol in SYMBOL_OF_ROOT.values():
            return ticker.symbol == symbol
        index = self._on_futures.get(code_key(text_of(cell)))
        return not index or index.symbol in (symbol, self._curves.get(symbol))

    def parse(self, cell: Cell) -> Series:
        if found := self.find(cell):
            return found
        if index := self._on_futures.get(code_key(text_of(cell))):
            raise ValueError(f"{index.name} is an index; its prices load under {index.symbol}")
        raise ValueError(unknown("symbol", text_of(cell), self.reference.symbols))


def symbols_for(reference: Reference, options: ReadOptions, traded: Collection[str]) -> Symbols:
    """In a file for a user's own series, a publisher's ZC or GOLD is not the built-in market."""
    symbols = Symbols(reference, traded)
    wanted = symbols.symbol_in(options.symbol or "")
    shipped = {each.name for each in built_in.guests(reference.document)}
    if not wanted or wanted in shipped or wanted in SYMBOL_OF_ROOT.values():
        return symbols
    idle = built_in.unneeded(reference.document, traded)
    return Symbols(Reference(built_in.without(reference.document, idle)))


def select_rows(table: Table, symbols: Symbols, layout: Layout) -> None:
    """Settles the day order from all rows, then keeps those of the series that are wanted."""
    table.settle_day_order("date")
    _choose_contract_column(table, symbols, layout)
    names, taken = table.header.names, table.header.taken
    for n in table.header.spare:
        if layout.kind == "prices" and header_key(names[n]) in OPTION_COLUMNS:
            cells = [text_of(cell).lower() for cell in table.cells(n)]
            table.keep([cell in EMPTY or not cell.strip("0.,") for cell in cells], "options")
    for column in taken.keys() & {"symbol", "contract"}:
        cells_named = set(table.cells(column))
        cash = {cell for cell in cells_named if CASH.match(text_of(cell))}
        if cash and cash != cells_named:
            table.keep([cell not in cash for cell in table.cells(column)], "the cash price")
    if "=" in (given := table.options.symbol or "") and not symbols.find(given):
        _select_renamed(table, *given.split("=", 1))
    elif "symbol" in taken:
        _select_symbols(table, symbols)
    if "contract" in taken and header_key(names[taken["contract"]]) == "strip":
        single = [not SEVERAL_MONTHS.match(text_of(cell)) for cell in table.cells("contract")]
        table.keep(single, "not a single month")


def _choose_contract_column(table: Table, symbols: Symbols, layout: Layout) -> None:
    """ICE's `CONTRACT` is a product, and a colleague's `Month` only repeats the date."""
    names, taken, options = table.header.names, table.header.taken, table.options
    if "contract" not in taken or "contract" in options.columns:
        return
    symbol = symbols.symbol_in(options.symbol or "")
    spot = symbol and symbol not in symbols.futures | symbols.monthly
    if header_key(names[taken["contract"]]) == "month" and (spot or options.nearby):
        del taken["contract"]
        return
    others = [n for n in table.header.spare if layout.column_named(names[n]) == "contract"]
    if others and not any(re.search("[0-9]", text_of(x)) for x in set(table.cells("contract"))):
        named = [n for n in others if any(is_month(x) or is_date(x) for x in set(table.cells(n)))]
        taken["contract"] = named[0] if named else taken["contract"]


def _select_renamed(table: Table, ours: str, theirs: str) -> None:
    """`--symbol BRN=B` takes the rows that the publisher calls B, in whichever column."""
    taken = table.header.taken
    for n in ([taken.pop("symbol")] if "symbol" in taken else []) + table.header.spare:
        cells = table.cells(n)
        if named := {cell for cell in set(cells) if code_key(text_of(cell)) == code_key(theirs)}:
            table.keep([cell in named for cell in cells], f"not {theirs}")
            table.options = replace(table.options, symbol=ours)
            return
    raise table.refusal(f"--symbol {ours}={theirs}: no row is called {theirs!r}")


def _select_symbols(table: Table, symbols: Symbols) -> None:
    cells = table.cells("symbol")
    found = {cell: symbols.symbol_in(cell) for cell in set(cells)}
    wanted = (from_option("--symbol", table.options.symbol, symbols.parse) or UNNAMED).symbol
    title = header_key(table.header.names[table.header.taken["symbol"]])
    strangers = sum(not symbol for symbol in found.values())
    idle = symbols.idle & set(found.values())
    lone = len(found) == strangers == 1 and title != "ratetype"  # EFFR is no name for SOFR
    if wanted and wanted in found.values():
        kept = [found[cell] == wanted or cell == "" for cell in cells]
        table.keep(kept, f"not {wanted}")
    elif wanted and title == "index" and all(text_of(cell).isdigit() for cell in found):
        del table.header.taken["symbol"]  # row numbers
    elif wanted and lone and symbols.may_be(cells[0], wanted):
        del table.header.taken["symbol"]  # the publisher's own name for the one series
        table.notes.append(f"{text_of(cells[0])!r} is taken to be {wanted}")
    elif wanted and cells:
        raise table.refusal(
            f"--symbol is {wanted}, but the file has {some(sorted(map(text_of, found)))}; "
            f"if one of them is {wanted}, give --symbol {wanted}=THEIRS"
        )
    elif title in ("productsymbol", "productcode", "commoditycode") or (
        title != "symbol" and strangers + len(idle) >= MANY_PRODUCTS
    ):
        if idle and (symbols.futures - idle) & set(found.values()):
            why = f"{some(sorted(idle))}, which no trade uses (--symbol loads one)"
            table.keep([found[cell] not in idle for cell in cells], why)
        kept = [found[cell] in symbols.futures for cell in table.cells("symbol")]
        table.keep(kept, f"{count(strangers, 'product')} that this book does not know")


def series_of(
    table: Table, symbols: Symbols, days: list[Any], named: Series | None
) -> list[Series]:
    """Each row's symbol and contract, from its cells, its column's name or the options."""
    options, taken = table.options, table.header.taken
    given = from_option("--symbol", options.symbol, symbols.parse) or UNNAMED
    given_code = from_option("--contract", options.contract, parse_contract)
    given_month = given_code.month if given_code else given.contract
    if options.nearby and (options.contract or "contract" in taken):
        raise LifecycleError("--nearby is for a file with no contracts; leave it out")
    named = named or UNNAMED
    own = table.parse("symbol", symbols.parse)
    series: list[Series] = []
    for n, (day, cell, code) in enumerate(zip(days, own, _contract_cells(table), strict=True)):
        if is_faulty(day, cell, code):
            series.append(FAULTY)
            continue
        cell, code = cell or UNNAMED, code or NO_CODE
        root = (symbols.of_root(code.root) or code.root) if code.root else ""
        symbol = cell.symbol or named.symbol or given.symbol or root
        contract = code.month or cell.contract or named.contract or given_month
        if not symbol and "symbol" not in taken:
            table.require("symbol", hint="add it, or give --symbol")
        if not symbol:
            table.fault(n, "it is required", "symbol")
        elif symbol not in symbols.reference.symbols:
            table.fault(n, unknown("symbol", symbol, symbols.reference.symbols), "contract")
        elif root in symbols.reference.symbols and root != symbol:
            table.fault(n, f"it is a contract of {root}, not of {symbol}", "contract")
        elif given_month and in_decade(contract, day) != in_decade(given_month, day):
            table.fault(n, f"--contract says {given_month}", "contract")
        else:
            series.append(Series(symbol, in_decade(contract, day) if contract else ""))
            continue
        series.append(FAULTY)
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
                cells.append(
                    None if month == year == "" else ContractCode("", join_month(year, month))
                )
            except ValueError:
                cells.append(parse_contract(month, table.day_first))
        except ValueError:
            table.fault(n, f"with the year {text_of(year)!r} it is no delivery month", "contract")
            cells.append(BAD)
    return cells
