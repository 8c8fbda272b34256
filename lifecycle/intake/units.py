"""How files spell units, and cents and pence."""

import re

from lifecycle.domain.reference import Reference, code_key
from lifecycle.domain.units import HUNDREDTHS, UNITS, minor_places
from lifecycle.intake.cells import Cell, text_of

_OTHER_SPELLINGS = {
    "bbl": "bbls barrel barrels",
    "gal": "gallon gallons",
    "l": "litre litres liter liters",
    "m3": "m³ cbm",
    "mt": "tonne tonnes metric_ton metric_tons",
    "kg": "kilogram kilograms",
    "lb": "lbs pound pounds",
    "st": "short_ton short_tons",
    "oz": "ozt troy_oz troy_ounce troy_ounces",
    "therm": "therms",
    "bu": "bushel bushels",
}
_UNITS = {
    code_key(name): unit
    for unit in UNITS
    for name in (unit, *_OTHER_SPELLINGS.get(unit, "").split())
}
# Vendors' codes, in which the case is all that tells pence from pounds.
VENDORS_HUNDREDTHS = {"USc": "USX", "USd": "USX", "GBp": "GBX"}


def parse_any_unit(text: str) -> str:
    """For reference data, which may name a unit of its own."""
    if not re.fullmatch(r"[^\W\d_][\w .-]{0,29}", text := text.strip()):
        raise ValueError("a unit is a name of up to 30 letters and digits, such as bbl or bag")
    return _UNITS.get(code_key(text), text)


def parse_unit(cell: Cell, reference: Reference) -> str:
    """For a trade: one that converts, or one that the reference data names."""
    key = code_key(text_of(cell))
    if key in _UNITS:
        return _UNITS[key]
    named = [reference.index(name).unit for name in reference.names("index")]
    for unit in named:
        if code_key(unit) == key:
            return unit
    raise ValueError(f"it must be one of {', '.join(dict.fromkeys([*UNITS, *named]))}")


def parse_currency(cell: Cell) -> str:
    """A whole currency: one that is paid, discounted or exchanged."""
    code = parse_price_currency(cell)
    if code in HUNDREDTHS:
        whole = HUNDREDTHS[code]
        raise ValueError(f"only a price can be in hundredths; write {whole}, with figures in that")
    return code


def parse_price_currency(cell: Cell) -> str:
    """For a trade, where a slip of the shift key must not change an amount a hundredfold."""
    text = text_of(cell)
    if code := VENDORS_HUNDREDTHS.get(text):
        whole = HUNDREDTHS[code]
        raise ValueError(
            f"does it mean {whole}, or hundredths of it? Either write {whole}, or {code}"
        )
    if text == "EUc":
        raise ValueError("euro cents are not supported; write EUR, and divide the prices by 100")
    if text.upper() not in HUNDREDTHS:
        minor_places(text.upper())
    return text.upper()


def parse_quoted_currency(text: str) -> str:
    """For a future or an index."""
    return VENDORS_HUNDREDTHS.get(text) or parse_price_currency(text)
