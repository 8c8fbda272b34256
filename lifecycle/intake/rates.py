"""Reads interest rates: ours, the US Treasury's and the Bank of England's."""

import re
from decimal import Decimal
from pathlib import Path
from statistics import mode
from typing import Any

from lifecycle.domain.reference import Reference
from lifecycle.errors import some
from lifecycle.intake.dates import parse_tenor
from lifecycle.intake.layout import Layout, header_key
from lifecycle.intake.market import (
    DATE_NAMES,
    MarketFile,
    dated_rows,
    from_option,
    is_faulty,
    market_table,
    spare_columns,
)
from lifecycle.intake.options import ReadOptions
from lifecycle.intake.quotation import check_scale
from lifecycle.intake.table import Table
from lifecycle.intake.trades import TINY
from lifecycle.intake.units import parse_currency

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
    figures=("rate_pct", "discount_factor"),
)
TREASURY_TENOR = re.compile(r"[0-9.]+ ?(mo|month|yr)", re.IGNORECASE)
# The Treasury's par yields, as the Fed's H.15 and as FRED name them.
CONSTANT_MATURITY = re.compile(
    r"(H15/H15/)?RIFLGFC(?P<unit>[MY])(?P<length>\d\d)_N\.B|DGS(?P<fred>\d\d?(MO)?)"
)
WIDEST_RATE_PCT = 500
FRACTION = Decimal("0.2")  # a whole curve below this may not be in percent


def read_rates(path: Path, options: ReadOptions, reference: Reference) -> MarketFile:
    table = market_table(path, RATES, options)
    taken = table.header.taken
    table.settle_day_order("date", "maturity")
    if not taken.keys() & {"tenor", "maturity"}:
        return _by_tenor(table)
    if not taken.keys() & {"rate_pct", "discount_factor"}:
        table.require("rate_pct", "discount_factor", hint="add one, or name it with --columns")
    if options.par:
        raise table.refusal("--par is for a table with a column for each tenor")
    check_scale(table, [taken[column] for column in RATES.figures if column in taken])
    days, file = dated_rows(table, "rate_pct", "discount_factor"), MarketFile(table)
    currencies = _currencies(table)
    tenors, maturities = table.parse("tenor", parse_tenor), table.dates("maturity")
    rates = table.numbers("rate_pct", percent=True)
    factors = table.numbers("discount_factor", least=TINY)
    rows = zip(days, currencies, tenors, maturities, rates, factors, strict=True)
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
    sizes = [abs(rates[row.row]) for row in file.rows if rates[row.row] is not None]
    if sizes and max(sizes) < FRACTION and "pct" not in _key(table, "rate_pct"):
        where = table.place(file.rows[0].row, "rate_pct")
        file.warnings.append(f"{where}: rates are in percent, so 4% is written 4")
    return file


def _key(table: Table, column: str) -> str:
    return header_key(table.header.names[table.header.taken[column]], True)


def _currencies(table: Table, default: str | None = None) -> list[Any]:
    given = from_option("--currency", table.options.currency, parse_currency) or default
    if not given:
        table.require("currency", hint="add it, or give --currency")
    return [own or given for own in table.parse("currency", parse_currency, not given)]


def _column_tenor(name: str) -> str:
    if not (found := CONSTANT_MATURITY.fullmatch(name)):
        return parse_tenor(name)
    if fred := found["fred"]:
        return parse_tenor(fred if fred.endswith("MO") else f"{fred}Y")
    return parse_tenor(found["length"] + found["unit"])


def _by_tenor(table: Table) -> MarketFile:
    """A column for each tenor. The Treasury's spelling marks its par yields."""
    from lifecycle.pricing.discount import bootstrap

    tenors = spare_columns(table, _column_tenor)
    if not tenors:
        table.require("tenor", "maturity", hint="add one, or name it with --columns")
    names = table.header.names
    if len(set(tenors.values())) < len(tenors):
        twice = mode(tenors.values())
        both = [repr(names[n]) for n, tenor in tenors.items() if tenor == twice]
        raise table.refusal(f"columns {some(both)} are the same tenor; keep one of them")
    spelt = all(TREASURY_TENOR.fullmatch(names[n]) for n in tenors)
    # Its real yields are spelt alike, but start at five years.
    spelt = spelt and any(tenor[-1] != "Y" or int(tenor[:-1]) < 5 for tenor in tenors.values())
    treasury = spelt and not table.options.currency and "currency" not in table.header.taken
    if any(CONSTANT_MATURITY.fullmatch(names[n]) for n in tenors):
        if (table.options.currency or "USD").upper() != "USD":
            raise table.refusal("these are the US Treasury's yields; leave out --currency")
        treasury = True
    british = any(re.match("UK .*spot curve", text) for text in table.header.over(min(tenors)))
    par = treasury or table.options.par
    table.notes.append(
        f"read as {'the US Treasury’s ' * treasury}par yields, and bootstrapped to zero rates"
        if par
        else "read as continuous zero rates; give --par if they are par yields"
    )
    check_scale(table, tenors)
    days, file = dated_rows(table, *tenors), MarketFile(table, melted=list(tenors))
    columns = [table.numbers(n, percent=True) for n in tenors]
    currencies = _currencies(table, "USD" if treasury else "GBP" if british else None)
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
