"""Conversions, against their definitions."""

from decimal import Decimal
from fractions import Fraction

import pytest

from lifecycle.domain.units import price_factor


@pytest.mark.parametrize(
    ("small", "large", "ratio"),
    [
        ("gal", "bbl", "42"),
        ("l", "bbl", "158.987294928"),
        ("l", "m3", "1000"),
        ("kg", "st", "907.18474"),
        ("cwt", "st", "20"),
        ("oz", "lb", "175/12"),  # 7,000 grains to 480
        ("therm", "MMBtu", "10"),
        ("MMBtu", "MWh", "3600000/1055056"),
        ("gal", "mt", "312.9"),
        ("kg", "bu", "25.40117272"),
        ("bu", "st", "2000/56"),
    ],
)
def test_units_convert_exactly_both_ways(small, large, ratio):
    links = Decimal("7.45"), Decimal(56)
    assert price_factor(small, large, *links) == Fraction(ratio)
    assert price_factor(large, small, *links) == 1 / Fraction(ratio)
