"""Brings an index's price to a trade's unit and currency."""

from fractions import Fraction
from typing import NamedTuple

from lifecycle.domain.reference import Index, Reference
from lifecycle.domain.terms import Schedule
from lifecycle.domain.units import hundredths_factor, per_whole, price_factor, whole_currency
from lifecycle.errors import TermError


class Quotation(NamedTuple):
    """Which price an average takes, and how it is brought to the trade's unit and currency."""

    index_name: str
    symbol: str
    field: str
    factor: Fraction  # for the unit, and to or from hundredths
    price_currency: str  # whole, as is the next
    currency: str
    fx: str
    decimals: int


def price_currency_of(terms: Schedule, reference: Reference) -> str:
    """What the trade's prices are in, which may be cents or pence."""
    return terms.currency or reference.index(terms.index_name).currency


def currency_of(terms: Schedule, reference: Reference) -> str:
    """What the trade pays and is valued in."""
    return whole_currency(price_currency_of(terms, reference))


def default_decimals(index: Index, price_currency: str) -> int:
    """An average that is converted from hundredths keeps its precision."""
    return index.decimals + 2 * (per_whole(index.currency) > per_whole(price_currency))


def _unit_factor(quoted: str, wanted: str, terms: Schedule, indices: list[Index]) -> Fraction:
    """Volume and bushels are linked to mass by the trade, or else by the first index that does."""
    linking: list[Schedule | Index] = [terms, *indices]
    return price_factor(
        quoted,
        wanted,
        next((each.bbl_per_mt for each in linking if each.bbl_per_mt), None),
        next((each.lb_per_bu for each in linking if each.lb_per_bu), None),
    )


def quantity_factor(terms: Schedule, indices: list[Index]) -> Fraction | int:
    """How many of the prices' unit are in one of the quantity's."""
    if not terms.quantity_unit:
        return 1
    try:
        return 1 / _unit_factor(terms.quantity_unit, terms.unit or indices[0].unit, terms, indices)
    except TermError as error:
        raise TermError("quantity_unit", str(error)) from None


def quotation_of(
    terms: Schedule, index: Index, indices: list[Index], reference: Reference
) -> Quotation:
    """`indices` are all that the trade names, its own first."""
    priced_in = price_currency_of(terms, reference)
    factor = _unit_factor(index.unit, terms.unit or indices[0].unit, terms, [index, *indices])
    return Quotation(
        index.name,
        index.symbol,
        index.price,
        factor * hundredths_factor(index.currency, priced_in),
        whole_currency(index.currency),
        whole_currency(priced_in),
        terms.fx,
        default_decimals(index, priced_in) if terms.decimals is None else terms.decimals,
    )
