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
_FOREIGN = re.compile(
    r"\b(euro|canad|austral|singapore|zealand|hong kong|african|(cad|aud|nzd|hkd|zar)\b"
    r"|(c|ca|a|au|s|nz|hk|r)\$)",
    re.IGNORECASE,
)
DAILY = re.compile(r"(/ ?|per )(d|day)\b|\b(bpd|daily)\b", re.IGNORECASE)
_UNITS = {
    "bbl": "bbls?|barrels?|bpd",
    "gal": "gal|gallons?|cpg",
    "mt": "mt|(?<=/)t|^t$|tonnes?",
    "MMBtu": "mm ?btu|million btu",
    "l": "(?<=/)l|litres?|liters?",
    "m3": "m3|cubic met(re|er)s?",
    "kg": "kg|kilograms?",
    "lb": "lbs?|(?<=per )pound|(?<=/)pound",
    "st": "(?<=/)st|short tons?",
    "cwt": "cwt|hundredweight",
    "oz": "oz|ounces?",
    "therm": "therms?|(?<=/)th",
    "GJ": "gj",
    "MWh": "mwh",
    "bu": "bu|bushels?",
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
    """USX or GBX; or `cents`, for those of another currency."""
    text = text.replace("_", " ")
    if _CENTS.search(text):
        is_foreign = currency_in(text) not in (None, "USD") or _FOREIGN.search(text)
        return "cents" if is_foreign else "USX"
    return "GBX" if _PENCE.search(text) else None


def scale_of_price(text: str) -> re.Match[str] | None:
    """As `SCALED`, for a price, which may be in hundredths."""
    return SCALED.search(_PENCE.sub("", _CENTS.sub("", text)))


def price_currency_in(text: str) -> str | None:
    """As `currency_in`, but it knows hundredths, and takes plain dollars for those of the US."""
    text = text.replace("_", " ")
    is_dollars = re.search(r"\$|\bdollars?\b", text, re.IGNORECASE) and not _FOREIGN.search(text)
    return minor_unit_in(text) or currency_in(text) or ("USD" if is_dollars else None)


def unit_in(text: str) -> str | None:
    return _named(text, _UNITS)


def currency_in(text: str) -> str | None:
    return _named(text, _CURRENCIES)
