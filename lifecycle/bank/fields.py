"""Reads single fields of banks' files. A fault is a ValueError that quotes the field."""

import re
from datetime import date
from decimal import Decimal

_NO_REFERENCE = {"", "NONREF", "NOTPROVIDED", "NOT PROVIDED", "NOREF", "UNKNOWN", "0"}
_AMOUNT = re.compile(r"[+-]?(\d{1,18}([.,]\d{0,8})?|[.,]\d{1,8})", re.ASCII)


def amount(text: str | None) -> Decimal:
    if not text or not _AMOUNT.fullmatch(text):
        raise ValueError(f"{text[:40]!r} is not an amount" if text else "an amount is missing")
    return Decimal(text.replace(",", "."))


def iso_date(text: str) -> date:
    """Any time of day is dropped."""
    try:
        return date.fromisoformat(text[:10])
    except ValueError:
        raise ValueError(f"{text[:40]!r} is not a date") from None


def short_date(text: str) -> date:
    """YYMMDD. Banks that count interest by 30/360 date entries 30 February: its last day."""
    if not re.fullmatch(r"\d{6}", text, re.ASCII):
        raise ValueError(f"{text[:40]!r} is not a date")
    year, month, day = int(text[:2]), int(text[2:4]), int(text[4:])
    year += 2000 if year < 80 else 1900
    if month == 2 and day in (29, 30):
        day = (date(year, 3, 1) - date(year, 2, 1)).days
    return iso_date(f"{year}-{month:02}-{day:02}")


def reference(text: str | None) -> str | None:
    """None for the words that stand for no reference."""
    text = (text or "").strip()
    return None if text.upper() in _NO_REFERENCE else text


def joined(*texts: str | None) -> str:
    return " ".join(" ".join(dict.fromkeys(filter(None, texts))).split())
