"""Holds a row's figures to what their headers and their currency signs say of them."""

import re
from collections.abc import Sequence

from lifecycle.domain.payoffs import USED_STRIKES
from lifecycle.domain.quotations import default_decimals
from lifecycle.domain.reference import Reference
from lifecycle.domain.terms import MONTHS_PER_PERIOD, Row, Schedule
from lifecycle.domain.units import HUNDREDTHS, whole_currency
from lifecycle.intake.captions import DAILY, bracketed, currency_in, minor_unit_in, unit_in
from lifecycle.intake.cells import text_of
from lifecycle.intake.table import BAD, Table
from lifecycle.intake.units import VENDORS_HUNDREDTHS
from lifecycle.intake.wording import any_of, words

PRICES = (*USED_STRIKES, "spread", "unit_premium")  # for one unit
AMOUNTS = ("premium", "notional")
TOTAL = any_of("total|tot|ttl|aggregate|overall|cumulative|whole|entire|term|lifetime")
SPANS = {
    "month": any_of("month|monthly|mo|mth|pcm"),
    "quarter": any_of("quarter|quarterly|qtr"),
    "year": any_of("year|yearly|yr|annual|annually|annum"),
}
# Each code that looks like a currency and means a hundredth of one, with ours for it.
MINOR_UNITS = {code: code for code in HUNDREDTHS} | VENDORS_HUNDREDTHS | {"EUc": "cents"}
# Where a row does not give one of these terms, the column that decides it.
FOLLOWS = {"fixed_currency": "currency", "paid_currency": "currency", "quantity_unit": "unit"}
SIGNS = {
    "US$": {"USD"},
    "R$": {"BRL"},
    "$": {"USD", "CAD", "AUD", "NZD", "SGD", "HKD", "TWD", "MXN", "ARS", "CLP", "COP"},
    "€": {"EUR"},
    "£": {"GBP"},
    "¥": {"JPY", "CNY"},
}
SIGN = re.compile("|".join([*map(re.escape, SIGNS), "[A-Z]{3}"]))


def effective(row: Row, reference: Reference) -> Row:
    """The row with the defaults that say what its figures mean."""
    index = reference.index(row["index"])
    terms: Row = {"unit": index.unit, "currency": index.currency, "pricing": index.pricing}
    terms |= {"payment_lag": Schedule._field_defaults["payment_lag"]}
    terms |= {"decimals": default_decimals(index, row.get("currency", index.currency))}
    terms |= {"quantity_per": "period", "frequency": "month"} | row
    return {
        "fixed_currency": terms["currency"],
        "quantity_unit": terms["unit"],
        "paid_currency": whole_currency(terms["currency"]),
    } | terms


def is_sound(row: Row) -> bool:
    return not any(value is BAD for value in row.values())


def period_count(terms: Row) -> int:
    start, end, length = terms["start"], terms["end"], MONTHS_PER_PERIOD[terms["frequency"]]
    later_months: int = (end.year - start.year) * 12 + end.month - start.month
    return later_months // length + 1 if length else 1


def is_paid_once(terms: Row) -> bool:
    """Whether its quantity is also its total."""
    return bool(terms["quantity_per"] == "period" and period_count(terms) <= 1)


def check_figures(table: Table, rows: Sequence[Row], reference: Reference) -> None:
    for column in ("quantity", *PRICES, *AMOUNTS):
        if column in table.header.taken:
            _check_header(table, rows, column, reference)
            _check_signs(table, rows, column, reference)
    _check_total(table, rows, reference)


def _currency_term(column: str) -> str:
    if column in AMOUNTS:
        return "paid_currency"
    return "fixed_currency" if column in USED_STRIKES else "currency"


def _hundredths(name: str, column: str, heeds_words: bool) -> str | None:
    """USX or GBX if the name says so, or `cents` for those of another currency."""
    codes = [MINOR_UNITS[word] for word in re.findall("[A-Za-z]+", name) if word in MINOR_UNITS]
    said = minor_unit_in(bracketed(name)) if heeds_words and column in PRICES else None
    return next(iter(codes), said)


def _stated(name: str, column: str, heeds_words: bool = True) -> dict[str, str]:
    """The terms that a column's name gives."""
    caption = bracketed(name)
    unit_term = "quantity_unit" if column == "quantity" else "unit"
    stated = {unit_term: None if column in AMOUNTS else unit_in(caption or name)}
    if column != "quantity":
        minor = _hundredths(name, column, heeds_words)
        stated[_currency_term(column)] = minor or currency_in(caption or name)
    elif DAILY.search(name) or DAILY.search(words(name)):
        stated["quantity_per"] = "day"
    elif span := next((x for x, names in SPANS.items() if names.search(words(name))), None):
        stated |= {"frequency": span, "quantity_per": "period"}
    return {term: said for term, said in stated.items() if said}


def _check_header(table: Table, rows: Sequence[Row], column: str, reference: Reference) -> None:
    """`Volume (gal)` must not be booked as barrels, which are the index's unit."""
    n = table.header.taken[column]
    name = table.header.names[n]
    if minor_unit_in(below := table.header.below(n)):
        name += f" ({below})"
    filled = (line for line, row in enumerate(rows) if row.get(column))
    # `--columns` overrules a word such as cents, but not a currency's code.
    heeds_words = column not in table.options.columns
    if cause := _unreadable(name, column, heeds_words):
        if (first := next(filled, None)) is not None:
            table.fault(first, f"the header says {name!r}, {cause} and head it {column}", column)
        return
    stated = _stated(name, column, heeds_words)
    for line in filled if stated else ():
        if rows[line]["index"] is BAD:
            continue
        booked = effective(rows[line], reference)
        for term, said in stated.items():
            if booked[term] not in (said, f"pricing_{said}", BAD):
                own = term if term in rows[line] else FOLLOWS.get(term, term)
                message = f"the header says {bracketed(name) or name!r}, but the trade's {own} is"
                table.fault(
                    line, f"{message} {booked[term]}; set {own} in a column of its own", column
                )


def _unreadable(name: str, column: str, heeds_words: bool) -> str | None:
    minor = None if column == "quantity" else _hundredths(name, column, heeds_words)
    if minor and (column in AMOUNTS or minor not in HUNDREDTHS):
        return "which means cents or pence; convert its figures to dollars, pounds or euros,"
    if column == "premium" and (unit_in(name) or "per unit" in words(name)):
        return (
            "but a premium is a total; head it unit_premium if it is paid with each period, or "
            "else multiply it by the trade's whole quantity,"
        )
    return None


def _check_signs(table: Table, rows: Sequence[Row], column: str, reference: Reference) -> None:
    cells = table.cells(column)
    signs = {cell: found for cell in set(cells) if (found := SIGN.findall(text_of(cell)))}
    for line, cell in enumerate(cells) if signs else ():
        if cell not in signs or column not in rows[line] or not is_sound(rows[line]):
            continue
        if column == "quantity":
            table.fault(line, "it is money, not a quantity; give the number of units", column)
            continue
        term = _currency_term(column)
        booked = effective(rows[line], reference)[term]
        if wrong := [sign for sign in signs[cell] if booked not in SIGNS.get(sign, {sign})]:
            also = ", or fixed_currency for this price alone" * (term == "fixed_currency")
            message = f"it is in {wrong[0]}, but would be booked in {booked}; correct the sign, or"
            table.fault(line, f"{message} set currency in a column of its own{also}", column)


def _check_total(table: Table, rows: Sequence[Row], reference: Reference) -> None:
    """A total may be spread by the month or by the day, and the file does not say which."""
    if "quantity" not in table.header.taken:
        return
    name = table.header.names[table.header.taken["quantity"]]
    if not TOTAL.search(words(name)) or _stated(name, "quantity").keys() - {"quantity_unit"}:
        return  # `Total per month` is no total of the trade
    for line, row in enumerate(rows):
        if is_sound(row) and not is_paid_once(terms := effective(row, reference)):
            each = terms["quantity_per"].replace("_", " ")
            cure = f"give one {each}'s quantity and head the column quantity"
            if each == "period":
                share = (row["quantity"] / period_count(terms)).normalize()
                cure += f" ({round(share, 4).normalize():f}, if it is spread evenly), or set "
                cure += "frequency to once if it is settled once"
            message = f"the header says {name!r}, but this much would be paid on every {each}"
            table.fault(line, f"{message}; {cure}", "quantity")
