"""Reads interest rates and exchange rates: ours, the US Treasury's and the ECB's."""

import re
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

from lifecycle.domain.reference import Reference
from lifecycle.intake.dates import parse_tenor
from lifecycle.intake.grid import Cell
from lifecycle.intake.header import Layout
from lifecycle.intake.market import DATE_NAMES, MarketFile, from_option, is_faulty, spare_columns
from lifecycle.intake.options import ReadOptions
from lifecycle.intake.table import BAD, Table, text_of
from lifecycle.intake.trades import TINY, parse_currency

RATES = Layout(
    "rates",
    {
        "date": f"curve_date {DATE_NAMES.removesuffix(' period')}",
        "currency": "ccy",
        "tenor": "term",
        "maturity": "maturity_date",
        "rate_pct": "zero_rate_pct zero_rate rate",
        "discount_factor": "df discount",
    },
)
FX = Layout(
    "fx",
    {
        "date": DATE_NAMES,
        "pair": "currency_pair ccy_pair symbol ticker",
        "rate": "fx_rate exchange_rate fixing mid price close last value obs_value",
    },
)
TREASURY_TENOR = re.compile(r"[0-9.]+ ?(mo|month|yr)", re.IGNORECASE)
WIDEST_RATE_PCT = 500


def read_rates(path: Path, options: ReadOptions, reference: Reference) -> MarketFile:
    table = Table(path, RATES, options, dated="date")
    table.require("date")
    taken = table.header.taken
    table.settle_day_order("date", "maturity")
    if not taken.keys() & {"tenor", "maturity"}:
        return _by_tenor(table)
    if not taken.keys() & {"rate_pct", "discount_factor"}:
        table.require("rate_pct", "discount_factor", hint="add one, or name it with --columns")
    if options.par:
        raise table.refusal("--par is for a table with a column for each tenor")
    table.settle_decimal_mark("rate_pct", "discount_factor")
    days, file = table.within_dates("date"), MarketFile(table)
    rows = zip(
        *(days, _currencies(table), table.parse("tenor", parse_tenor), table.dates("maturity")),
        *(table.numbers("rate_pct", percent=True), table.numbers("discount_factor", least=TINY)),
        strict=True,
    )
    for n, (day, currency, tenor, maturity, rate, factor) in enumerate(rows):
        if is_faulty(day, tenor, maturity, rate, factor):
            continue
        if (tenor is None) == (maturity is None):
            table.fault(n, "give a tenor or a maturity, one of the two", "tenor")
        elif maturity and maturity <= day:
            table.fault(n, f"it must be after the curve's date, {day}", "maturity")
        elif rate is not None and factor is not None:
            table.fault(n, "give rate_pct or discount_factor, not both", "rate_pct")
        elif factor is not None and factor > 3:
            table.fault(n, "a discount factor lies near or below 1", "discount_factor")
        elif rate is not None and abs(rate) > WIDEST_RATE_PCT:
            table.fault(n, f"it is beyond {WIDEST_RATE_PCT}%", "rate_pct")
        else:
            file.add((currency, tenor or str(maturity)), day, (rate, factor), n)
    return file


def _currencies(table: Table, default: str | None = None) -> list[Any]:
    given = from_option("--currency", table.options.currency, parse_currency) or default
    if not given:
        table.require("currency", hint="add it, or give --currency")
    return [own or given for own in table.parse("currency", parse_currency, not given)]


def _by_tenor(table: Table) -> MarketFile:
    """A column for each tenor. The Treasury's spelling marks its par yields."""
    from lifecycle.pricing.discount import bootstrap

    tenors = spare_columns(table, parse_tenor)
    if not tenors:
        table.require("tenor", "maturity", hint="add one, or name it with --columns")
    spelt = all(TREASURY_TENOR.fullmatch(table.header.names[n]) for n in tenors)
    treasury = spelt and not table.options.currency and "currency" not in table.header.taken
    par = treasury or table.options.par
    table.notes.append(
        f"read as {'the US Treasury’s ' * treasury}par yields, and bootstrapped to zero rates"
        if par
        else "read as continuous zero rates; give --par if they are par yields"
    )
    table.settle_decimal_mark(*tenors)
    days, file = table.within_dates("date"), MarketFile(table, melted=list(tenors))
    columns = [table.numbers(n, percent=True) for n in tenors]
    currencies = _currencies(table, "USD" if treasury else None)
    for n, (day, currency, *figures) in enumerate(zip(days, currencies, *columns, strict=True)):
        curve = {t: x for t, x in zip(tenors.values(), figures, strict=True) if x is not None}
        if is_faulty(day, *figures):
            continue
        if par and curve:
            try:
                zeros = bootstrap(day, {tenor: float(x) for tenor, x in curve.items()})
            except ValueError:
                table.fault(n, "no curve prices these par yields; they must be in percent")
                continue
            curve = {tenor: Decimal(f"{zero:.8f}") + 0 for tenor, zero in zeros.items()}
        if any(abs(rate) > WIDEST_RATE_PCT for rate in curve.values()):
            table.fault(n, f"a rate is beyond {WIDEST_RATE_PCT}%")
        for tenor, rate in curve.items() or [("", None)]:
            file.add((currency, tenor), day, (rate, None), n)
    return file


def parse_pair(cell: Cell) -> str:
    pair = re.sub(r"=X$|[ /_.-]", "", text_of(cell).upper())
    if len(pair) != 6 or pair[:3] == pair[3:]:
        raise ValueError("it must be two currencies, such as EURUSD")
    return parse_currency(pair[:3]) + parse_currency(pair[3:])


def read_fx(path: Path, options: ReadOptions, reference: Reference) -> MarketFile:
    table = Table(path, FX, options, dated="date")
    table.require("date")
    table.settle_day_order("date")
    given = from_option("--symbol", options.symbol, parse_pair)
    wide = {} if "rate" in table.header.taken else _pair_columns(table, given)
    table.settle_decimal_mark("rate", *wide)
    days, file = table.within_dates("date"), MarketFile(table, melted=list(wide))
    for position, pair in wide.items():
        for n, (day, rate) in enumerate(
            zip(days, table.numbers(position, least=TINY), strict=True)
        ):
            file.add((pair,), day, (rate,), n, position)
    if not wide:
        if not given:
            table.require("pair", hint="add it, or give --symbol EURUSD")
        pairs, rates = table.parse("pair", parse_pair, not given), table.numbers("rate", least=TINY)
        for n, (day, own, rate) in enumerate(zip(days, pairs, rates, strict=True)):
            if given and own not in (None, given, BAD):
                table.skipped[f"not {given}"] += 1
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


def _pair_columns(table: Table, given: str | None) -> dict[int, str]:
    """Columns named for pairs or, as the ECB has them, for currencies against one base."""
    names, spare = table.header.names, table.header.spare
    pairs = spare_columns(table, parse_pair)
    codes = {n: names[n].upper() for n in spare if re.fullmatch("[A-Za-z]{3}", names[n])}
    if not pairs and spare_columns(table, parse_currency):
        base = from_option("--currency", table.options.currency, parse_currency)
        if not base and ("USD" not in codes.values() or "EUR" in codes.values()):
            raise table.refusal("the columns are currencies; name their base with --currency")
        base = base or "EUR"
        table.notes.append(
            f"read as units of each currency for one {base}; --currency changes that"
        )
        pairs = {n: base + code for n, code in codes.items() if code != base}
    if given and not pairs and len(spare) == 1:
        return {spare[0]: given}
    pairs = {n: pair for n, pair in pairs.items() if given in (None, pair)}
    if not pairs:
        table.require("rate")
    return pairs
