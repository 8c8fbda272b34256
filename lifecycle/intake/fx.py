"""Reads exchange rates: ours, a download of one pair, or a table such as the ECB's."""

import re
from datetime import date
from pathlib import Path
from typing import Any

from lifecycle.domain.reference import Reference
from lifecycle.errors import some
from lifecycle.intake.cells import Cell, text_of
from lifecycle.intake.layout import Layout, header_key
from lifecycle.intake.market import (
    DATE_NAMES,
    MarketFile,
    dated_rows,
    from_option,
    is_faulty,
    lone_figures,
    market_table,
    spare_columns,
)
from lifecycle.intake.options import ReadOptions
from lifecycle.intake.quotation import check_scale
from lifecycle.intake.table import BAD, Table
from lifecycle.intake.trades import TINY
from lifecycle.intake.units import parse_currency

FX = Layout(
    "fx",
    {
        "date": DATE_NAMES,
        "pair": "currency_pair ccy_pair symbol ticker",
        "rate": "fx_rate exchange_rate fixing mid price close last value obs_value",
    },
    figures=("rate",),
)
# The names of two columns that make a pair between them: the base, then the other.
PAIR_HALVES = (
    ("currencydenom", "currency"),
    ("base", "quote"),
    ("base", "currency"),
    ("basecurrency", "quotecurrency"),
    ("fromcurrency", "tocurrency"),
    ("from", "to"),
)


def parse_pair(cell: Cell) -> str:
    pair = re.sub(r"=X$|[ /_.-]", "", text_of(cell).upper())
    if len(pair) != 6 or pair[:3] == pair[3:]:
        raise ValueError("it must be two currencies, such as EURUSD")
    return parse_currency(pair[:3]) + parse_currency(pair[3:])


def read_fx(path: Path, options: ReadOptions, reference: Reference) -> MarketFile:
    table = market_table(path, FX, options)
    table.settle_day_order("date")
    given = from_option("--symbol", options.symbol, parse_pair)
    wide = {} if "rate" in table.header.taken else _pair_columns(table, given)
    check_scale(table, wide or [table.header.taken["rate"]])
    days, file = dated_rows(table, "rate", *wide), MarketFile(table, melted=list(wide))
    for position, pair in wide.items():
        for n, (day, rate) in enumerate(
            zip(days, table.numbers(position, least=TINY), strict=True)
        ):
            file.add((pair,), day, (rate,), n, position)
    if not wide:
        pairs, rates = _pairs(table, given), table.numbers("rate", least=TINY)
        if given and pairs and not {None, given, BAD} & set(pairs):
            raise table.refusal(f"--symbol is {given}, but the file has {some(sorted(set(pairs)))}")
        for n, (day, own, rate) in enumerate(zip(days, pairs, rates, strict=True)):
            if given and own not in (None, given, BAD):
                file.passed[n] = f"not {given}"
            else:
                file.add((own or given,), day, (rate,), n)
    calendar = reference.fx_calendar
    closed: list[date] = sorted(filter(calendar.is_known_closed, {row.day for row in file.rows}))
    if closed:
        file.warnings.append(
            f"{table.name}: rates on days when {calendar.name} is closed, such as {closed[0]}, "
            "are stored but not used"
        )
    return file


def _pairs(table: Table, given: str | None) -> list[Any]:
    """Each row's pair: from its own column, or from a column for each currency."""
    spare = {header_key(table.header.names[n]): n for n in table.header.spare}
    for base, other in PAIR_HALVES:
        if "pair" not in table.header.taken and base in spare and other in spare:
            table.header.taken |= {"base": spare[base], "quote": spare[other]}
            halves = [table.parse(half, parse_currency, True) for half in ("base", "quote")]
            pairs = [
                BAD if is_faulty(*each) else "".join(each) for each in zip(*halves, strict=True)
            ]
            for n, pair in enumerate(pairs):
                if pair is not BAD and pair[:3] == pair[3:]:
                    table.fault(n, "it must differ from the base", "quote")
            return pairs
    if not given:
        table.require("pair", hint="add it, or give --symbol EURUSD")
    elif "pair" not in table.header.taken and "currency" in spare:
        for n, cell in enumerate(table.cells(spare["currency"])):
            if text_of(cell).upper() not in ("", given[:3], given[3:], given):
                table.fault(n, f"it is not part of {given}; add a column pair", spare["currency"])
    return table.parse("pair", parse_pair, not given)


def _pair_columns(table: Table, given: str | None) -> dict[int, str]:
    """Columns named for pairs or, as the ECB has them, for currencies against one base."""
    names, spare = table.header.names, table.header.spare
    pairs = spare_columns(table, parse_pair)
    current = spare_columns(table, parse_currency)
    # Currencies that no longer exist are known only by being written as the others are.
    written = "[A-Z]{3}" if all(names[n].isupper() for n in current) else "[A-Za-z]{3}"
    codes = {n: names[n].upper() for n in spare if re.fullmatch(written, names[n])}
    if not pairs and current:
        base = from_option("--currency", table.options.currency, parse_currency)
        if not base and ("USD" not in codes.values() or "EUR" in codes.values()):
            raise table.refusal("the columns are currencies; name their base with --currency")
        base = base or "EUR"
        table.notes.append(
            f"read as units of each currency for one {base}; --currency changes that"
        )
        pairs = {n: base + code for n, code in codes.items() if code != base}
    if given and not pairs and (lone := lone_figures(table)) is not None:
        return {lone: given}
    if given and pairs and given not in pairs.values():
        raise table.refusal(f"--symbol is {given}, but the file has {some(pairs.values())}")
    pairs = {n: pair for n, pair in pairs.items() if given in (None, pair)}
    if not pairs:
        table.require("rate")
    return pairs
