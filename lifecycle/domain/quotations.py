"""Brings an index's price to a trade's unit and currency."""

from fractions import Fraction
from typing import NamedTuple

from lifecycle.domain.reference import Index, Reference
from lifecycle.domain.terms import Schedule
from lifecycle.domain.units import price_factor


class Quotation(NamedTuple):
    """Which price an average takes, and how it is brought to the trade's unit and currency."""

    index_name: str
    symbol: str
    field: str
    factor: Fraction
    price_currency: str
    currency: str
    fx: str
    decimals: int


def currency_of(terms: Schedule, reference: Reference) -> str:
    return terms.currency or reference.index(terms.index_name).currency


def quotation_of(
    terms: Schedule, index: Index, indices: list[Index], reference: Reference
) -> Quotation:
    """`indices` are all that the trade names, its own first."""
    densities = [terms.bbl_per_mt, index.bbl_per_mt, *(each.bbl_per_mt for each in indices)]
    density = next(filter(None, densities), None)
    return Quotation(
        index.name,
        index.symbol,
        index.price,
        price_factor(index.unit, terms.unit or indices[0].unit, density),
        index.currency,
        currency_of(terms, reference),
        terms.fx,
        index.decimals if terms.decimals is None else terms.decimals,
    )
