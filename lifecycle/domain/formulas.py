"""Opens a formula into the published indices that it is made of."""

from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from lifecycle.domain.quotations import Quotation, quotation_of
from lifecycle.domain.reference import Index, Reference
from lifecycle.domain.terms import Schedule


class Component(NamedTuple):
    """A published index within one of a trade's, with the pricing rule that it has there."""

    series: Index
    weight: Fraction | int
    quotation: Quotation


def components(
    terms: Schedule, index: Index, indices: list[Index], reference: Reference, sign: int = 1
) -> list[Component]:
    """`indices` are all that the trade names. An index that is no formula is its one component."""
    whole = quotation_of(terms, index, indices, reference)
    if not index.legs:
        return [Component(index, sign, whole)]
    # A leg goes into the formula's unit by its own density, and from there as the formula does.
    in_formula = terms._replace(unit=index.unit, bbl_per_mt=None, lb_per_bu=None)
    as_formula = quotation_of(in_formula, index, [index], reference)
    onward = whole.factor / as_formula.factor
    return [
        Component(
            replace(inner.series, pricing=index.pricing) if index.sets_pricing else inner.series,
            sign * leg.weight * inner.weight,
            inner.quotation._replace(
                factor=inner.quotation.factor * onward, decimals=whole.decimals
            ),
        )
        for leg in index.legs
        for inner in components(in_formula, leg.series, [index], reference)
    ]
