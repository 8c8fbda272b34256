"""The one way that cash and averages are rounded: half away from zero."""

from decimal import ROUND_HALF_UP, Context, Decimal
from fractions import Fraction

# Wide enough that sums and products of accepted inputs are never rounded.
EXACT = Context(prec=200, rounding=ROUND_HALF_UP)
ZERO = Decimal(0)
ONE = Decimal(1)
STEPS = [ONE.scaleb(-places) for places in range(19)]


_quantize, _unsigned_zero = EXACT.quantize, EXACT.plus


def rounded(value: Decimal | Fraction, places: int) -> Decimal:
    if isinstance(value, Decimal):
        return _unsigned_zero(_quantize(value, STEPS[places]))
    whole = (2 * abs(value.numerator) * 10**places + value.denominator) // (2 * value.denominator)
    return EXACT.scaleb(Decimal(whole if value >= 0 else -whole), -places)


def plain(value: Decimal) -> str:
    """Without exponent or trailing zeros, so that equal numbers have equal text."""
    return f"{EXACT.normalize(value):f}"
