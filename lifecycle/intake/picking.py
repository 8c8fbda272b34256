"""Picks the columns of the series that is wanted, by the tickers written over them."""

import re
from dataclasses import replace

from lifecycle.domain.reference import code_key
from lifecycle.errors import some
from lifecycle.intake.dates import parse_contract
from lifecycle.intake.header import Header, Unclear
from lifecycle.intake.layout import Layout
from lifecycle.intake.market import from_option
from lifecycle.intake.options import ReadOptions
from lifecycle.intake.series import Symbols
from lifecycle.intake.tickers import SYMBOL_OF_ROOT, Ticker, parse_ticker

LABELLED = re.compile(r"(ticker|symbol|security|ric) ?[:=]\s*", re.IGNORECASE)


def pick_series(
    header: Header, options: ReadOptions, layout: Layout, symbols: Symbols
) -> ReadOptions:
    """Leaves out other series' columns. Gives the options, with what the tickers add to them."""
    columns = [
        n
        for n, name in enumerate(header.names)
        if n not in header.left_out
        and n not in (header.taken.get(ours) for ours in ("date", "symbol", "contract"))
        and (name or n in header.taken.values())
        and layout.column_named(name) in (None, *layout.figures)
    ]
    if "=" in (options.symbol or "") and not symbols.find(options.symbol or ""):
        return _renamed(header, options, columns)
    tickers = {n: found for n in columns if (found := _ticker_over(header, n, symbols))}
    named = {tickers[n] for n in header.taken.values() if n in tickers}
    present = named or set(tickers.values())
    if not options.symbol and len(present) == 1 and not _has_symbols(header, layout):
        (only,) = present
        options = replace(options, symbol=only.symbol if symbols.find(only.symbol) else None)
    if not options.symbol or not tickers:
        return options
    wanted = _wanted(options, symbols)
    others = {n for n, ticker in tickers.items() if not _is_wanted(ticker, wanted)}
    chosen = set(header.taken.values()) & set(columns)
    if others & chosen or (not chosen and others == tickers.keys() and not _wide(header, symbols)):
        raise Unclear(_mismatch([x for x in present if not _is_wanted(x, wanted)], wanted, symbols))
    header.left_out |= others
    return options


def _wide(header: Header, symbols: Symbols) -> bool:
    return any(symbols.find(name) and not parse_ticker(name) for name in header.names)


def _mismatch(tickers: list[Ticker], wanted: Ticker, symbols: Symbols) -> str:
    first = min(tickers, key=lambda ticker: ticker.text)
    if symbols.find(first.symbol):
        which = f" --nearby {first.nearby}" if first.nearby else ""
        cure = f"load {first.text} with --symbol {first.symbol}{which}"
        cure += " and its own --contract" if first.contract else ""
    else:
        cure = f"if it is another name for that, give --symbol '{wanted.symbol}={first.text}'"
    texts = sorted(ticker.text for ticker in tickers)
    return f"the figures are of {some(texts)}, not of {wanted.text}; {cure}"


def _has_symbols(header: Header, layout: Layout) -> bool:
    return "symbol" in header.taken or "symbol" in map(layout.column_named, header.names)


def _renamed(header: Header, options: ReadOptions, columns: list[int]) -> ReadOptions:
    """`--symbol CL=QM=F` takes the columns under QM=F."""
    ours, _, theirs = (options.symbol or "").partition("=")
    under = {
        n
        for n in columns
        if code_key(theirs)
        in [code_key(LABELLED.sub("", text)) for text in (header.names[n], *header.over(n))]
    }
    if not under:
        return options
    header.left_out |= set(columns) - under - set(header.taken.values())
    return replace(options, symbol=ours)


def _ticker_over(header: Header, column: int, symbols: Symbols) -> Ticker | None:
    if ticker := parse_ticker(header.names[column]):
        return ticker
    if symbols.find(header.names[column]):
        return None  # a wide table's column, which names its own series
    for text in reversed(header.over(column)):
        text = LABELLED.sub("", text)
        if ticker := parse_ticker(text):
            return ticker
        if found := symbols.find(text):
            return Ticker(text, found.symbol, found.contract)
    return None


def _wanted(options: ReadOptions, symbols: Symbols) -> Ticker:
    series = from_option("--symbol", options.symbol, symbols.parse)
    code = from_option("--contract", options.contract, parse_contract)
    assert series
    contract = code.month if code else series.contract
    which = f"nearby {options.nearby}" if options.nearby else contract
    return Ticker(f"{series.symbol} {which}".strip(), series.symbol, contract, options.nearby)


def _is_wanted(ticker: Ticker, wanted: Ticker) -> bool:
    known = SYMBOL_OF_ROOT.values()
    if ticker.symbol != wanted.symbol:
        # Of a user's own symbol, we cannot know what a publisher calls it.
        foreign = parse_ticker(ticker.text) and ticker.symbol not in known
        return bool(foreign) and wanted.symbol not in known
    if ticker.nearby and wanted.nearby:
        return ticker.nearby == wanted.nearby
    if ticker.contract and wanted.contract:
        return ticker.contract.lstrip("?")[-4:] == wanted.contract[-4:] and (
            "?" in ticker.contract + wanted.contract or ticker.contract == wanted.contract
        )
    return True
