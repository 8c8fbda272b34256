"""Rounding, calendars and expiries, against published figures and hand calculations."""

from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lifecycle.domain.calendars import OutOfRange
from lifecycle.domain.market import cross_rate
from lifecycle.domain.reference import Reference
from lifecycle.domain.resolving import resolve
from lifecycle.domain.rounding import rounded
from lifecycle.domain.splitting import split
from lifecycle.domain.terms import MONTHS_PER_PERIOD, Schedule
from lifecycle.store.reference import built_in

BUILT_IN = Reference(built_in())


iso = date.fromisoformat


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ("0.125", "0.13"),
        ("-0.125", "-0.13"),
        ("0.135", "0.14"),
        ("0.1249", "0.12"),
        ("-0.001", "0.00"),
    ],
)
def test_a_tie_rounds_away_from_zero(value, expected):
    assert str(rounded(Decimal(value), 2)) == str(rounded(Fraction(value), 2)) == expected


@given(st.decimals(-(10**15), 10**15, places=8), st.integers(0, 7))
def test_ratios_and_decimals_round_alike_and_to_the_nearest(value, places):
    assert rounded(value, places) == rounded(Fraction(value), places) == -rounded(-value, places)
    assert abs(rounded(value, places) - value) <= Decimal(5).scaleb(-places - 1)


@pytest.mark.parametrize(
    ("symbol", "contract", "last"),
    [
        ("CL", "2020-05", "2020-04-21"),
        ("CL", "2012-12", "2012-11-16"),
        ("HO", "2015-01", "2014-12-31"),
        ("NG", "2015-01", "2014-12-29"),
        ("BRN", "2016-02", "2016-01-14"),
        ("BRN", "2016-03", "2016-01-29"),
        ("BRN", "2021-02", "2020-12-30"),
        ("GASOIL", "2022-10", "2022-10-12"),
    ],
)
def test_last_trading_days_are_the_exchanges(symbol, contract, last):
    assert BUILT_IN.future(symbol).expiry(contract) == iso(last)


@pytest.mark.parametrize(
    ("calendar", "when", "is_open"),
    [
        ("NYMEX", "2020-04-10", False),
        ("NYMEX", "2018-12-05", True),  # NYSE alone closed
        ("ICE", "2011-12-26", False),
        ("ICE", "2021-12-24", True),  # a Saturday holiday is lost
        ("USNY", "2020-07-03", True),  # federal offices closed, the Reserve did not
        ("USNY", "2020-10-12", False),
        ("USNY+LONDON", "2020-05-08", False),
        ("TARGET", "2022-04-18", False),
        ("EVERYDAY", "1950-01-01", True),
    ],
)
def test_calendars(calendar, when, is_open):
    assert BUILT_IN.calendar(calendar).is_open(iso(when)) is is_open


def test_a_calendar_reaches_fifteen_years_ahead_and_refuses_to_guess():
    for name in BUILT_IN.names("calendar"):
        assert BUILT_IN.calendar(name).covers(date(date.today().year + 15, 12, 31))
    with pytest.raises(OutOfRange, match="NYMEX"):
        BUILT_IN.calendar("NYMEX").is_open(date(2002, 12, 31))


@given(
    st.dates(date(2004, 1, 1), date(2040, 1, 1)),
    st.integers(0, 900),
    st.sampled_from(list(MONTHS_PER_PERIOD)),
)
def test_periods_cover_the_term_with_no_gap(start, length, frequency):
    periods = split(Schedule("WTI", start, start + timedelta(length), frequency))
    assert (periods[0].start, periods[-1].end) == (start, start + timedelta(length))
    for one, following in pairwise(periods):
        assert following.start == one.end + timedelta(1)
        assert following.start.day == 1
        assert (following.start.month - start.month) % MONTHS_PER_PERIOD[frequency] == 0


@pytest.mark.parametrize(
    ("index", "terms", "days", "paid"),
    [
        ("WTI", {"pricing": "first"}, ["2020-04-01"], "2020-05-07"),
        ("WTI", {"pricing": "last 2"}, ["2020-04-29", "2020-04-30"], "2020-05-07"),
        ("HENRY-HUB", {}, ["2020-03-27"], "2020-05-07"),
        ("HENRY-HUB", {"payment_from": "last_pricing_day"}, ["2020-03-27"], "2020-04-03"),
        ("WTI", {"pricing": "expiry 2"}, ["2020-03-19", "2020-03-20"], "2020-05-07"),
        (
            "WTI",
            {"pricing": "last", "payment_lag": 6, "payment_calendar": "USNY+LONDON"},
            ["2020-04-30"],
            "2020-05-11",
        ),
    ],
)
def test_pricing_days_and_payment_dates(index, terms, days, paid):
    period = resolve(Schedule(index, date(2020, 4, 1), date(2020, 4, 30), **terms), BUILT_IN)
    assert (list(period.window.days), period.payment_date) == (list(map(iso, days)), iso(paid))


def test_brent_leaves_a_contract_the_day_before_it_expires():
    brent = BUILT_IN.index("BRENT")
    assert [brent.contract_on(date(2020, 3, n)) for n in (30, 31)] == ["2020-05", "2020-06"]


def test_a_pair_is_inverted_or_crossed_without_rounding():
    rates = {"EURUSD": Decimal("1.1"), "EURGBP": Decimal("0.9")}
    assert cross_rate(rates, "USD", "EUR") == Fraction(10, 11)
    assert cross_rate(rates, "GBP", "USD") == Fraction(11, 9)
    assert cross_rate(rates, "JPY", "USD") is None
