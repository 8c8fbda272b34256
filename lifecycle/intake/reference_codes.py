"""Checks the codes of banks, accounts and companies, and gives each as a bank wants it written."""

import re
from importlib.resources import files

from lifecycle.domain.parties import mod_97

_ABA_WEIGHTS = (3, 7, 1) * 3


def _compact(text: str, pattern: str, form: str) -> str:
    code = re.sub(r"[\s-]", "", text).upper()
    if not re.fullmatch(pattern, code):
        raise ValueError(form)
    return code


def _mistyped(what: str) -> ValueError:
    return ValueError(f"the check digits of this {what} do not agree; compare it with its source")


def iban(text: str) -> str:
    form = "an IBAN is a country, two check digits and 11 to 30 letters or digits"
    code = _compact(text, r"[A-Z]{2}[0-9]{2}[A-Z0-9]{11,30}", form)
    if mod_97(code[4:] + code[:4]) != 1:
        raise _mistyped("IBAN")
    return code


def aba(text: str) -> str:
    code = _compact(text, r"(?!0{9})[0-9]{9}", "an ABA routing number has nine digits")
    if sum(int(digit) * weight for digit, weight in zip(code, _ABA_WEIGHTS, strict=True)) % 10:
        raise _mistyped("ABA routing number")
    return code


def lei(text: str) -> str:
    code = _compact(text, r"[A-Z0-9]{18}[0-9]{2}", "an LEI is 18 letters or digits and two digits")
    if mod_97(code) != 1:
        raise _mistyped("LEI")
    return code


def bic(text: str) -> str:
    form = 'a BIC has 8 or 11 characters, with its country in the fifth and sixth, like "ABNANL2A"'
    return _compact(text, r"[A-Z0-9]{4}[A-Z]{2}[A-Z0-9]{2}([A-Z0-9]{3})?", form)


def account_number(text: str) -> str:
    return _compact(text, r"[A-Z0-9]{1,34}", "an account number has 1 to 34 letters or digits")


def country(text: str) -> str:
    listed = files("tzdata").joinpath("zoneinfo/iso3166.tab").read_text(encoding="utf-8")
    codes = {"XK", *re.findall(r"^([A-Z]{2})\t", listed, re.MULTILINE)}  # banks use XK for Kosovo
    if (code := text.strip().upper()) not in codes:
        raise ValueError('write a country as its two letters in ISO 3166, like "US" or "GB"')
    return code
