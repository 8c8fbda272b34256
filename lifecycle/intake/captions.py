"""What a column's name says of its figures, as in `Price (EUR/mt)` or `Volume ('000 bbl)`."""

import re

SCALED = re.compile(
    r"\b(cents?|cts|usc|usd?x|cpg|c(?= ?/)|pence|bps?|basis points|000s?|thousands?"
    r"|(millions?|mm)(?! ?btu)"
    r"|lots|contracts|k|kb|kbd|kbbls?|kt|mb|mbbls?|mmbbls?)\b|¢",
    re.IGNORECASE,
)
# USd and GBp differ from the currencies only in case.
_CENTS = re.compile(r"\bUSd\b|\bEUr\b|¢|(?i:(?<!per )\b(cents?|cts|usc|usx|cpg|c(?=/[a-z]{2}))\b)")
_PENCE = re.compile(r"\bGBp\b|(?i:\b(pence|gbx|p(?= ?/ ?th(erm)?\b))\b)")
DAILY = re.compile(r"(/ ?|per )(d|day)\b|\b(bpd|daily)\b", re.IGNORECASE)
_UNITS = {
    "bbl": "bbls?|barrels?|bpd",
    "gal": "gal|gallons?",
    "mt": "mt|(?<=/)t|^t$|tonnes?",
    "MMBtu": "mm ?btu|million btu",
}
_CURRENCIES = {
    "USD": r"usd|us\$",
    "EUR": "eur|euros?|€",
    "GBP": "gbp|£",
    "JPY": "jpy",
    "SGD": "sgd",
}


def bracketed(name: str) -> str:
    return " ".join(re.findall(r"[(\[](.*?)[)\]]", name[:200]))


def _named(text: str, spellings: dict[str, str]) -> str | None:
    text = text.lower()
    found = [
        x for x, names in spellings.items() if re.search(rf"(?<![a-z])({names})(?![a-z])", text)
    ]
    return found[0] if len(found) == 1 else None


def minor_unit_in(text: str) -> str | None:
    text = text.replace("_", " ")
    return "cents" if _CENTS.search(text) else "pence" if _PENCE.search(text) else None


def unit_in(text: str) -> str | None:
    return _named(text, _UNITS)


def currency_in(text: str) -> str | None:
    return _named(text, _CURRENCIES)
