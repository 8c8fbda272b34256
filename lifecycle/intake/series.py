"""Says which symbol and contract each row of prices or volatilities is of."""

import re
from dataclasses import replace
from typing import Any

from lifecycle.domain.reference import Reference, code_key
from lifecycle.errors import LifecycleError, count, some, unknown
from lifecycle.intake.dates import in_decade, is_date, is_month, join_month, parse_contract
from lifecycle.intake.grid import Cell, text_of
from lifecycle.intake.header import Layout, header_key
from lifecycle.intake.market import from_option, is_faulty
from lifecycle.intake.numbers import EMPTY
from lifecycle.intake.table import BAD, Table

MANY_PRODUCTS = 20
OPTION_COLUMNS = ("strike", "strikeprice", "strkpx", "putcall", "callput")
STRIP = re.compile(r"q[1-4][ -]'?\d\d|(cal|summer|winter)[ -]?'?\d\d|bal ?(mo|month)\b", re.I)


class Symbols:
    def __init__(self, reference: Reference) -> None:
        self.reference = reference
        indices = [reference.index(name) for name in reference.names("index")]
        self._known = {code_key(i.name): i.symbol for i in indices if not i.future}
        self._known |= {code_key(symbol): symbol for symbol in reference.symbols}
        self._on_futures = {code_key(i.name): i for i in indices if i.future}
        self._curves = {i.symbol: i.curve.symbol for i in indices if i.curve}
        self.quoted = {i.symbol: (i.currency, i.unit) for i in indices}
        self.futures = set(reference.names("future"))
        self.monthly = {i.symbol for i in indices if i.model in ("monthly", "roll")}

    def find(self, cell: Cell) -> tuple[str, str] | None:
        """The symbol, and the month if the cell is a whole code such as CLK20."""
        cell = text_of(cell).removesuffix(" Comdty")
        if found := self._known.get(code_key(cell).removesuffix("=f")):
            return found, ""
        try:
            root, month = parse_contract(cell)
        except ValueError:
            return None
        return (self._known[code_key(root)], month) if code_key(root) in self._known else None

    def may_be(self, cell: Cell, symbol: str) -> bool:
        """Whether a name that is no symbol could be a publisher's for this one. BRENT is not CL."""
        index = self._on_futures.get(code_key(text_of(cell)))
        return not index or index.symbol in (symbol, self._curves.get(symbol))

    def parse(self, cell: Cell) -> tuple[str, str]:
        if found := self.find(cell):
            return found
        if index := self._on_futures.get(code_key(text_of(cell))):
            raise ValueError(f"{index.name} is an index; its prices load under {index.symbol}")
        raise ValueError(unknown("symbol", text_of(cell), self.reference.symbols))


def select_rows(table: Table, symbols: Symbols, layout: Layout) -> None:
    """Settles the day order from all rows, then keeps those of the series that are wanted."""
    table.settle_day_order("date")
    _choose_contract_column(table, symbols, layout)
    names, taken = table.header.names, table.header.taken
    for n in table.header.spare:
        if layout.kind == "prices" and header_key(names[n]) in OPTION_COLUMNS:
            cells = [text_of(cell).lower() for cell in table.cells(n)]
            table.keep([cell in EMPTY or not cell.strip("0.,") for cell in cells], "options")
    if "=" in (given := table.options.symbol or "") and not symbols.find(given):
        _select_renamed(table, *given.split("=", 1))
    elif "symbol" in taken:
        _select_symbols(table, symbols)
    if "contract" in taken and header_key(names[taken["contract"]]) == "strip":
        single = [not STRIP.match(text_of(cell)) for cell in table.cells("contract")]
        table.keep(single, "not a single month")


def _choose_contract_column(table: Table, symbols: Symbols, layout: Layout) -> None:
    """ICE's `CONTRACT` is a product, and a colleague's `Month` only repeats the date."""
    names, taken, options = table.header.names, table.header.taken, table.options
    if "contract" not in taken or "contract" in options.columns:
        return
    symbol = (symbols.find(options.symbol or "") or ("",))[0]
    spot = symbol and symbol not in symbols.futures | symbols.monthly
    if header_key(names[taken["contract"]]) == "month" and (spot or options.nearby):
        del taken["contract"]
        return
    others = [n for n in table.header.spare if (layout.meaning(names[n]) or "?")[0] == "contract"]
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
    found = {cell: (symbols.find(cell) or ("",))[0] for cell in set(cells)}
    wanted = from_option("--symbol", table.options.symbol, symbols.parse)
    title = header_key(table.header.names[table.header.taken["symbol"]])
    strangers = sum(not symbol for symbol in found.values())
    lone = len(found) == strangers == 1 and title != "ratetype"  # EFFR is no name for SOFR
    if wanted and wanted[0] in found.values():
        kept = [found[cell] == wanted[0] or cell == "" for cell in cells]
        table.keep(kept, f"not {wanted[0]}")
    elif wanted and title == "index" and all(text_of(cell).isdigit() for cell in found):
        del table.header.taken["symbol"]  # row numbers
    elif wanted and lone and symbols.may_be(cells[0], wanted[0]):
        del table.header.taken["symbol"]  # the publisher's own name for the one series
        table.notes.append(f"{text_of(cells[0])!r} is taken to be {wanted[0]}")
    elif wanted and cells:
        raise table.refusal(
            f"--symbol is {wanted[0]}, but the file has {some(sorted(map(text_of, found)))}; "
            f"if one of them is {wanted[0]}, give --symbol {wanted[0]}=THEIRS"
        )
    elif title in ("productsymbol", "productcode", "commoditycode") or (
        title != "symbol" and strangers >= MANY_PRODUCTS
    ):
        kept = [found[cell] in symbols.futures for cell in cells]
        table.keep(kept, f"{count(strangers, 'product')} that this book does not know")


def series_of(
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
