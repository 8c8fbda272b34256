"""Numbers as people write them."""

import re
import struct
from collections.abc import Iterable
from decimal import Decimal

from lifecycle.domain.rounding import EXACT

FAILED_LOOKUP = frozenset({"#n/a", "#n/a n/a"})
EMPTY = FAILED_LOOKUP | {"", ".", "-", "--", "–", "—", "null", "none", "n/a", "na", "n.a.", "nd"}
LARGEST = Decimal("1e15")
MOST_PLACES = 20
_CURRENCY = r"(?:US\$|R\$|[$€£¥]|USD|EUR|GBP|JPY|CHF|SGD)"
_DRESSED = re.compile(
    rf"(?P<before>[-+]?)\s*{_CURRENCY}?\s*(?P<open>\(?)\s*{_CURRENCY}?\s*(?P<sign>[-+]?)"
    r"(?P<body>[0-9.,][0-9.,' ]*?)(?P<exponent>[eE][-+]?[0-9]{1,3})?"
    rf"\s*(?P<percent>%?)\s*{_CURRENCY}?\s*(?P<close>\)?)\s*{_CURRENCY}?(?P<after>-?)"
)
_TIDY = str.maketrans("−–\u00a0\u202f\u2009’", "--   '")
_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]+)?")


class Percent(str):
    """A workbook's cell that is shown in percent. Its decimal mark is always a point."""


def _body(mark: str) -> re.Pattern[str]:
    group, point = (",", r"\.") if mark == "." else (r"\.", ",")
    lakhs = "|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if mark == "." else ""
    whole = rf"[0-9]*|[1-9][0-9]{{0,2}}(?P<g>[' ]|{group})[0-9]{{3}}(?:(?P=g)[0-9]{{3}})*{lakhs}"
    return re.compile(rf"(?P<whole>{whole})(?:{point}(?P<fraction>[0-9]*))?")


_BODIES = {mark: _body(mark) for mark in ".,"}


def _undress(text: str) -> re.Match[str] | None:
    return _DRESSED.fullmatch(" ".join(text.translate(_TIDY).split())) if len(text) < 80 else None


def marks_allowed(text: str) -> str:
    """The decimal marks under which this is a number: `.`, `,`, both or none."""
    dressed = _undress(text)
    if not dressed or not any(map(str.isdigit, dressed["body"])):
        return ""
    return "".join(mark for mark, body in _BODIES.items() if body.fullmatch(dressed["body"]))


def parse_number(cell: object, mark: str = ".", percent: bool = False) -> Decimal:
    """`percent` is for a column that is in percent, where the sign may be written."""
    if isinstance(cell, float):
        value = Decimal(repr(cell))
    elif not isinstance(cell, str):
        raise ValueError("it is a date, not a number; format the cell as a number and retype it")
    elif mark == "." and len(cell) < 80 and _PLAIN.fullmatch(cell):
        value = Decimal(cell)
    else:
        value = _from_text(cell, "." if isinstance(cell, Percent) else mark, percent)
    if not value.is_finite() or abs(value) >= LARGEST:
        raise ValueError("it is too large; numbers have at most 15 digits before the decimal mark")
    if len(value.as_tuple().digits) > 15:
        short = Decimal(f"{float(value):.15g}")  # 0.30000000000000004 is a double's noise
        value = short if len(short.as_tuple().digits) <= 12 else value
    if _places(value) > MOST_PLACES:
        raise ValueError(f"it has more than {MOST_PLACES} decimals")
    return Decimal(f"{EXACT.plus(value):f}")


def _from_text(text: str, mark: str, percent: bool) -> Decimal:
    dressed = _undress(text)
    if not dressed or not (allowed := marks_allowed(text)):
        raise ValueError("it is not a number")
    signs = [dressed[name] for name in ("before", "open", "sign", "after") if dressed[name]]
    if len(signs) > 1 or bool(dressed["open"]) != bool(dressed["close"]):
        raise ValueError("it is not a number")
    body = _BODIES[mark].fullmatch(dressed["body"])
    if not body:
        raise ValueError(
            f"its decimal mark is {allowed!r}, where {mark!r} is expected; use one throughout"
        )
    if dressed["percent"] and not percent:
        raise ValueError("this column is not in percent")
    sign = "-" if signs and signs != ["+"] else ""
    whole = re.sub("[^0-9]", "", body["whole"]) or "0"
    return Decimal(f"{sign}{whole}.{body['fraction'] or ''}{dressed['exponent'] or ''}")


def _places(value: Decimal) -> int:
    return max(-int(EXACT.normalize(value).as_tuple().exponent), 0)


def _single(value: Decimal) -> float:
    return float(struct.unpack("f", struct.pack("f", float(value)))[0])


def _prints_as(single: float, value: Decimal) -> bool:
    gap = abs(Decimal(single) - value)
    return gap <= max(Decimal(5).scaleb(-_places(value) - 1), abs(value).scaleb(-14))


def without_noise(values: Iterable[Decimal]) -> dict[Decimal, Decimal]:
    """The short numbers behind those of a column that went through single precision.

    A value counts as noise only if it is exactly how a number with three fewer decimals
    prints as a float32. One real six-decimal price in a thousand would pass that by chance, so
    a column in which many long values are no float32 at all keeps those digits.
    """
    long = [value for value in values if _places(value) > 4]
    singles = [value for value in long if _prints_as(_single(value), value)]
    precise = len(long) - len(singles) >= max(5, len(long) / 5)
    shorter = {}
    for value in singles:
        single = _single(value)
        tried = (Decimal(f"{single:.{digits}g}") for digits in range(1, 8))
        short = next((each for each in tried if _single(each) == single), value)
        if _places(value) - _places(short) >= (7 if precise else 3):
            shorter[value] = Decimal(f"{short:f}")
    return shorter
