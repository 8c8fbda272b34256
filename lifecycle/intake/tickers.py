"""Publishers' names for futures: `BZ=F`, `CO1 Comdty`, `LCOc1`, `CBK24`."""

import re
from typing import NamedTuple

from lifecycle.intake.dates import parse_contract

# Our symbol, then the roots that Yahoo, Bloomberg, Reuters, Barchart and ICE give it.
_ROOTS = {
    "CL": "CL",
    "HO": "HO",
    "NG": "NG",
    "RB": "RB XB",
    "BRN": "BRN BZ CO LCO CB QA B",
    "GASOIL": "GASOIL QS LGO LF G",
}
SYMBOL_OF_ROOT = {root: symbol for symbol, roots in _ROOTS.items() for root in roots.split()}
_YAHOO = re.compile(r"([A-Z0-9]{1,6})=F", re.IGNORECASE)
_REUTERS = re.compile(r"([A-Z]{1,4})c([1-9][0-9]?)")
_BLOOMBERG = re.compile(r"([A-Z0-9 ]{2,12}?)(?: COMB)? COMDTY", re.IGNORECASE)
_GENERIC = re.compile(r"([A-Z][A-Z ])([1-9][0-9]?)")


class Ticker(NamedTuple):
    text: str
    symbol: str  # ours, or else the publisher's root
    contract: str = ""
    nearby: int | None = None


def parse_ticker(text: str) -> Ticker | None:
    """None unless it is written as a publisher writes a future."""

    def ticker(root: str, contract: str = "", nearby: int | None = None) -> Ticker:
        root = root.strip().upper()
        return Ticker(text, SYMBOL_OF_ROOT.get(root, root), contract, nearby)

    if found := _YAHOO.fullmatch(text):
        return ticker(found[1], nearby=1)
    bloomberg = _BLOOMBERG.fullmatch(text)
    if found := _GENERIC.fullmatch(bloomberg[1].upper()) if bloomberg else _REUTERS.fullmatch(text):
        return ticker(found[1], nearby=int(found[2]))
    if not bloomberg:
        return None
    try:
        code = parse_contract(bloomberg[1])
    except ValueError:
        return ticker(bloomberg[1].upper().removesuffix("A"))  # CLA is the active contract
    return ticker(code.root, code.month)
