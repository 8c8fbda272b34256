"""Units of quantity, and the smallest unit of each currency."""

from decimal import Decimal
from fractions import Fraction
from functools import cache

from lifecycle.errors import TermError

UNITS = ("bbl", "gal", "mt", "MMBtu")


def price_factor(quoted: str, wanted: str, bbl_per_mt: Decimal | None) -> Fraction:
    """What turns a price per `quoted` into a price per `wanted`."""
    if quoted == wanted:
        return Fraction(1)
    barrels = {"bbl": Fraction(1), "gal": Fraction(1, 42)}
    if bbl_per_mt:
        barrels["mt"] = Fraction(bbl_per_mt)
    if quoted in barrels and wanted in barrels:
        return barrels[wanted] / barrels[quoted]
    if {quoted, wanted} <= {"bbl", "gal", "mt"}:
        raise TermError("bbl_per_mt", f"give bbl_per_mt to convert {quoted} to {wanted}")
    raise TermError("unit", f"{quoted} cannot be converted to {wanted}; only bbl, gal and mt can")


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
