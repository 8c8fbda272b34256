"""Converts a price file in cents for a symbol in dollars, or the reverse, and says so."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any

from lifecycle.domain.reference import Reference
from lifecycle.domain.rounding import EXACT
from lifecycle.domain.units import per_whole, whole_currency
from lifecycle.intake.captions import minor_unit_in, price_currency_in
from lifecycle.intake.cells import text_of
from lifecycle.intake.layout import header_key
from lifecycle.intake.quotation import (
    CONVERT,
    FIGURES_ARE_IN,
    HUNDREDTHS_NAMES,
    QUOTATION_NAMES,
    caption_of,
    is_stating,
)
from lifecycle.intake.series import Series
from lifecycle.intake.table import BAD, Table

NAMES = HUNDREDTHS_NAMES | {"USD": "dollars", "GBP": "pounds"}


def as_quoted(
    table: Table,
    reference: Reference,
    series: Sequence[Series],
    columns: Sequence[int],
    figures: list[list[Any]],
) -> list[list[Any]]:
    """`figures` are lists of prices by row, and `columns` the positions that they came from."""
    headings = tuple(_headings(table, columns))
    own = [table.cells(n) for n in _stating(table)]
    if not headings and not own:
        return figures
    rows = list(zip((each.symbol for each in series), *own, strict=True))
    factors = {}
    for row in dict.fromkeys(rows):
        symbol, *cells = row
        factors[row] = _factor(table, reference, symbol, [*headings, *map(text_of, cells)])
    if not any(factors.values()):
        return figures
    return [
        [_times(figure, factors[row]) for figure, row in zip(column, rows, strict=True)]
        for column in figures
    ]


def _stating(table: Table) -> list[int]:
    """The columns that give each row's currency or unit."""
    return [n for n in table.header.spare if header_key(table.header.names[n]) in QUOTATION_NAMES]


def _times(figure: Any, factor: Decimal | None) -> Any:
    return EXACT.multiply(figure, factor) if factor and isinstance(figure, Decimal) else figure


def _headings(table: Table, columns: Sequence[int]) -> Iterator[str]:
    """The words that say what all of these columns' figures are in."""
    texts = [text for text in table.remarks if FIGURES_ARE_IN.search(text)]
    for n in columns:
        texts += [caption_of(table.header.names[n]), *filter(is_stating, table.header.over(n))]
    return filter(price_currency_in, texts)


def _is_overruled(table: Table, text: str) -> bool:
    """Naming a column with --columns says that its own name is wrong."""
    return "price" in table.options.columns and text in table.header.names


def _factor(table: Table, reference: Reference, symbol: str, texts: list[str]) -> Decimal | None:
    """None where the figures are as the symbol is quoted."""
    if symbol is BAD:
        return None
    quoted = reference.quoted_in.get(symbol, "")
    stated: dict[str, str] = {}
    for text in texts:
        code = price_currency_in(text) or ""
        if code and whole_currency(code) == whole_currency(quoted):
            stated.setdefault(code, text)
        elif minor_unit_in(text) and not _is_overruled(table, text):
            ways = [
                f", or --ignore {table.header.names[n]!r} if it is wrong" for n in _stating(table)
            ]
            cure = CONVERT + "".join(ways)
            raise table.refusal(f"it says {text!r}, and {symbol} is not quoted so; {cure}")
    if len(stated) > 1:
        both = " and ".join(map(repr, stated.values()))
        raise table.refusal(f"it says both {both} of {symbol}; take out the one that is wrong")
    if not (code := next(iter(stated.keys() - {quoted}), "")):
        return None
    said = f"{table.name}: the figures are in {NAMES[code]} ({stated[code]!r}), and {symbol} is "
    said += f"quoted in {NAMES[quoted]}; "
    if _is_overruled(table, stated[code]) and per_whole(quoted) == 1:
        table.warnings.append(f"{said}taken as they are, since --columns names the column")
        return None
    done = "divided" if per_whole(quoted) == 1 else "multiplied"
    table.warnings.append(f"{said}converted, so each is {done} by 100")
    return Decimal(per_whole(quoted)) / per_whole(code)
