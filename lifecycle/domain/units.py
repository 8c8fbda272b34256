"""Units of quantity, the hundredths that prices are quoted in, and each currency's decimals."""

from decimal import Decimal
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from lifecycle.errors import TermError


class Unit(NamedTuple):
    kind: str
    size: Fraction  # in litres, kilograms, gigajoules or bushels


_GALLON, _POUND, _MMBTU = Fraction("3.785411784"), Fraction("0.45359237"), Fraction("1.055056")
# Any other unit converts to none.
UNITS = {
    "bbl": Unit("volume", 42 * _GALLON),
    "gal": Unit("volume", _GALLON),
    "l": Unit("volume", Fraction(1)),
    "m3": Unit("volume", Fraction(1000)),
    "mt": Unit("mass", Fraction(1000)),
    "kg": Unit("mass", Fraction(1)),
    "lb": Unit("mass", _POUND),
    "st": Unit("mass", 2000 * _POUND),
    "cwt": Unit("mass", 100 * _POUND),
    "oz": Unit("mass", Fraction("0.0311034768")),
    "MMBtu": Unit("energy", _MMBTU),
    "therm": Unit("energy", _MMBTU / 10),
    "GJ": Unit("energy", Fraction(1)),
    "MWh": Unit("energy", Fraction("3.6")),
    "bu": Unit("bushel", Fraction(1)),
}
# US cents and pence, each with the currency that it is a hundredth of.
HUNDREDTHS = {"USX": "USD", "GBX": "GBP"}


def price_factor(
    quoted: str, wanted: str, bbl_per_mt: Decimal | None, lb_per_bu: Decimal | None = None
) -> Fraction:
    """What turns a price per `quoted` into a price per `wanted`: how many of those are in one."""
    if quoted == wanted:
        return Fraction(1)
    source, target = UNITS.get(quoted), UNITS.get(wanted)
    if source and target and source.kind == target.kind:
        return target.size / source.size
    if not source or not target or "energy" in (source.kind, target.kind):
        kind = source.kind if source else None
        alike = [name for name, unit in UNITS.items() if unit.kind == kind]
        cure = f"use {', '.join(alike) or quoted}"
        raise TermError("unit", f"{quoted} cannot be converted to {wanted}; {cure}")

    def given(key: str, link: Decimal | None) -> Fraction:
        if not link:
            raise TermError(key, f"give {key} to convert {quoted} to {wanted}")
        return Fraction(link)

    def kilograms(unit: Unit) -> Fraction:
        if unit.kind == "volume":
            return unit.size / UNITS["bbl"].size / given("bbl_per_mt", bbl_per_mt) * 1000
        if unit.kind == "bushel":
            return unit.size * given("lb_per_bu", lb_per_bu) * _POUND
        return unit.size

    return kilograms(target) / kilograms(source)


def whole_currency(code: str) -> str:
    """What is paid for a price in this code: dollars for cents."""
    return HUNDREDTHS.get(code, code)


def hundredths_of(currency: str) -> str:
    return next(code for code, whole in HUNDREDTHS.items() if whole == currency)


def per_whole(code: str) -> int:
    """How many of this code make one of its whole currency."""
    return 100 if code in HUNDREDTHS else 1


def hundredths_factor(quoted: str, wanted: str) -> Fraction:
    """What turns a price in one code into the other, apart from any exchange rate."""
    return Fraction(per_whole(wanted), per_whole(quoted))


@cache
def minor_places(currency: str) -> int:
    from iso4217 import Currency

    try:
        places: int | None = Currency(currency).exponent
    except ValueError:
        places = None
    if places is None:
        raise TermError("currency", f"{currency!r} is not an ISO 4217 currency, such as USD")
    return places
