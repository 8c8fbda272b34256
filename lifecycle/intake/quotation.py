"""Holds what a file says of its figures' currency, unit and scale against what is expected."""

import re
from collections.abc import Iterable, Sequence

from lifecycle.domain.units import whole_currency
from lifecycle.intake.captions import bracketed, currency_in, minor_unit_in, unit_in
from lifecycle.intake.cells import text_of
from lifecycle.intake.layout import header_key
from lifecycle.intake.series import Quotation, Series, Symbols
from lifecycle.intake.table import BAD, Table

QUOTATION_NAMES = ("currency", "ccy", "crncy", "unit", "units", "uom", "priceunit", "quoteunits")
# A title may mention a currency in passing. These forms say what the figures are in.
STATES = re.compile(r"(\bin|\bper|currency:?|units?:?) |[$€£a-z]/[a-z]|^\S+$", re.IGNORECASE)
FIGURES_ARE_IN = re.compile(
    r"\b(prices?|figures|values|quoted|units?)\b.*(\bin\b|:)", re.IGNORECASE
)
SIGNS = {"€": "EUR", "£": "GBP"}
HUNDREDTHS_NAMES = {"USX": "cents", "GBX": "pence"}
# Titles name these in words, and their prices are too close for a swap of them to show.
BENCHMARKS = {"brent": ("BRN", "BRENT-SPOT"), "wti": ("CL", "WTI-CUSHING")}
CONVERT = "convert the figures, and change those words to match"


def _conflict(text: str, symbol: str, quoted: Quotation | None) -> str | None:
    """Cents for dollars, or the reverse, is none: those are converted."""
    minor = minor_unit_in(text)
    if not quoted or not quoted.currency:
        return None
    currency = whole_currency(minor) if minor else currency_in(text)
    same_currency = currency in (None, whole_currency(quoted.currency))
    if same_currency and unit_in(text) in (None, quoted.unit):
        return None
    in_minor = f"the figures are in {HUNDREDTHS_NAMES.get(minor, minor)}, and " if minor else ""
    return f"{in_minor}{symbol} is quoted in {quoted.currency}/{quoted.unit}"


def is_stating(title: str) -> bool:
    return bool(minor_unit_in(title) or (STATES.search(title) and "://" not in title))


def caption_of(name: str) -> str:
    return name if minor_unit_in(name) else bracketed(name)


def check_quotation(table: Table, symbols: Symbols, series: Sequence[Series], column: int) -> None:
    """`Price (EUR/mt)`, or `Currency, GBp` above it, cannot be a price in dollars a barrel."""
    present = {each.symbol for each in series} - {BAD}
    symbol = present.pop() if len(present) == 1 else ""
    name, quoted = table.header.names[column], symbols.quoted.get(symbol)
    caption = caption_of(name)
    if conflict := _conflict(caption, symbol, quoted):
        if "price" not in table.options.columns:
            raise table.refusal(
                f"column {name!r}: {conflict}; convert the figures and rename it, or, if the name "
                f"is wrong, take them as they are with --columns price=#{column + 1}"
            )
        table.warnings.append(f"{table.name}, column {name!r}: {conflict}; taken as they are")
    for text in table.header.over(column):
        if is_stating(text) and (conflict := _conflict(text, symbol, quoted)):
            raise table.refusal(f"{text!r} stands over column {name!r}: {conflict}; {CONVERT}")
    for text in table.remarks:
        is_note = minor_unit_in(text) and FIGURES_ARE_IN.search(text)
        if is_note and (conflict := _conflict(text, symbol, quoted)):
            raise table.refusal(f"a note says {text!r}: {conflict}; {CONVERT}")
    check_scale(table, [column])
    _check_signs(table, symbols, series, column)
    _check_benchmark(table, symbol, column)
    _check_rows(table, symbols, series)


def _check_signs(table: Table, symbols: Symbols, series: Sequence[Series], column: int) -> None:
    cells = table.cells(column)
    in_cents = any(symbols.reference.quoted_in.get(each.symbol) == "USX" for each in set(series))
    signs = SIGNS | {"$": "USD"} if in_cents else SIGNS
    signed = {x: code for x in set(cells) for sign, code in signs.items() if sign in str(x)}
    for row, (cell, each) in enumerate(zip(cells, series, strict=True)) if signed else ():
        quoted = symbols.quoted.get(each.symbol)
        if quoted and cell in signed and signed[cell] != quoted.currency:
            table.warnings.append(
                f"{table.place(row, column)}: {each.symbol} is quoted in {quoted.currency}, and "
                "the figures are taken so; if the sign is right, convert them and give --correct"
            )
            return


def _check_benchmark(table: Table, symbol: str, column: int) -> None:
    texts = [table.header.names[column], *table.header.over(column)]
    named = {word: text for word in BENCHMARKS for text in texts if word in text.lower()}
    own = {word for word, its_symbols in BENCHMARKS.items() if symbol in its_symbols}
    if own and named and not own & named.keys():
        table.warnings.append(
            f"{table.name}: the figures are headed {min(named.values())!r}, but are taken as "
            f"{symbol}; if that is wrong, take them out with --withdraw"
        )


def _check_rows(table: Table, symbols: Symbols, series: Sequence[Series]) -> None:
    """A column that gives each row's currency or unit."""
    for n in table.header.spare:
        if header_key(name := table.header.names[n]) not in QUOTATION_NAMES:
            continue
        rows = list(zip(table.cells(n), (each.symbol for each in series), strict=True))
        conflicts = {
            (cell, symbol): _conflict(text_of(cell), symbol, symbols.quoted.get(symbol))
            for cell, symbol in set(rows)
        }
        for row, pair in enumerate(rows):
            if conflict := conflicts[pair]:
                table.fault(row, f"{conflict}; {CONVERT}, or --ignore {name!r} if it is wrong", n)


def check_scale(table: Table, columns: Iterable[int]) -> None:
    """A statistical office's `Multiplier` and `Unit` rows."""
    for n in columns:
        for row in table.header.titles:
            label, text = header_key(row[0]), text_of(row[n]) if n < len(row) else ""
            multiplied = label in ("multiplier", "scale") and text not in ("", "1", "1.0")
            if multiplied or re.search(r"\b(bps?|basis[ _]points)\b", text, re.IGNORECASE):
                name = table.header.names[n]
                raise table.refusal(f"column {name!r} is scaled by {text!r}; {CONVERT}")
