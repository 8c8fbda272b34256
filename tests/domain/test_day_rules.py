"""Rules as data, against dates that the exchanges listed or that a wall calendar gives."""

from datetime import date

import pytest

from lifecycle.domain.calendars import OutOfRange
from lifecycle.domain.day_rules import DayRule
from lifecycle.domain.reference import Reference
from lifecycle.store.reference import built_in

KNOWN = Reference(built_in())


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (DayRule(day=15, weekday="friday"), date(2025, 4, 17)),  # the 18th is Good Friday
        (DayRule(day=15, weekday="friday", adjust="following"), date(2025, 4, 21)),
        (DayRule(month=-2, day=31), date(2025, 2, 28)),
        (DayRule(calendar_days=-5), date(2025, 3, 27)),
    ],
)
def test_each_step(rule, expected):
    assert rule(date(2025, 4, 1), KNOWN.calendar("NYMEX")) == expected


def test_listed_days():
    assert KNOWN.future("GC").expiry("2024-03") == date(2024, 3, 26)
    assert KNOWN.future("ZM").expiry("2023-12") == date(2023, 12, 14)
    assert KNOWN.future("ZM").first_notice("2023-12") == date(2023, 11, 30)
    assert KNOWN.future("BRN").first_notice("2023-12") is None


def test_an_index_passes_over_months_that_are_not_listed():
    assert KNOWN.index("CORN").contract_on(date(2025, 3, 17)) == "2025-05"
    with pytest.raises(OutOfRange, match="its months are 3, 5, 7, 9, 12"):
        KNOWN.future("ZC").expiry("2025-04")
