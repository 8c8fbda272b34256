from datetime import date

import pytest

from lifecycle.domain.reference import Reference
from lifecycle.domain.resolving import resolve
from lifecycle.domain.terms import Schedule
from lifecycle.errors import TermError
from lifecycle.store.reference import built_in
from tests.desk import day

KNOWN = Reference(built_in())


def period(index, start="03-01", end="03-31", **terms):
    return resolve(Schedule(index, day(start), day(end), "once", **terms), KNOWN)


@pytest.mark.parametrize(
    ("index", "pricing", "first", "last", "days"),
    [
        ("WTI-MIDLAND", None, "01-26", "02-25", 22),  # less Presidents' Day
        ("WTI-ROLL", None, "01-21", "02-22", 22),  # February CL last traded on 20 January
        ("HENRY-HUB", "penultimate", "02-23", "02-23", 1),
        ("HENRY-HUB-DAILY", None, "02-26", "03-30", 23),
    ],
)
def test_the_days_that_price_march(index, pricing, first, last, days):
    for window in period(index, pricing=pricing).windows:
        assert (window.days[0], window.days[-1], len(window.days)) == (day(first), day(last), days)


def test_a_friday_flows_into_two_months_and_over_a_holiday():
    window = period("HENRY-HUB-DAILY", "01-01", "03-31").window
    flows = dict(zip(zip(window.days, window.months, strict=True), window.weights, strict=True))
    assert sum(flows.values()) == 90
    assert flows[date(2020, 12, 31), "2021-01"] == 4
    assert (flows[day("01-29"), "2021-01"], flows[day("01-29"), "2021-02"]) == (2, 1)
    assert flows[day("02-12"), "2021-02"] == 4


def test_a_quarter_of_the_roll_moves_through_its_contracts():
    legs = period("WTI-ROLL", "04-01", "06-30").legs
    assert [(leg.window.contracts[0], leg.window.contracts[-1]) for leg in legs] == [
        ("2021-04", "2021-06"),
        ("2021-05", "2021-07"),
        ("2021-06", "2021-08"),
    ]


@pytest.mark.parametrize(
    ("index", "terms", "message"),
    [
        ("WTI", {"contract_month": "2021-04"}, "last trades on 2021-03-22"),
        ("WTI-MIDLAND", {"contract_month": "2021-12"}, "not on a future"),
        ("WTI-ROLL", {"contract_month": "2021-12"}, "several months"),
        ("WTI-MIDLAND", {"pricing": "front"}, "follows no future"),
        ("HENRY-HUB-DAILY", {"weights": (1, 2)}, "weighs its own days"),
    ],
)
def test_terms_that_cannot_price(index, terms, message):
    with pytest.raises(TermError, match=message):
        period(index, **terms)
