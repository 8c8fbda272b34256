"""Numbers, dates and months: every spelling comes back, and no text crashes a parser."""

import struct
from contextlib import suppress
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lifecycle.intake.dates import (
    in_decade,
    orders_allowed,
    parse_contract,
    parse_date,
    parse_tenor,
)
from lifecycle.intake.numbers import marks_allowed, parse_number, without_noise

DATES = st.dates(date(1975, 1, 1), date(2069, 12, 31))


@given(
    st.decimals(-(10**11), 10**11, places=3),
    st.sampled_from(
        [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " "), (",", "\u202f")]
    ),
    st.sampled_from(["-{}", "({})", "{}-", "−{}", "-${}", "$-{}", "($ {})", "-{} €", "USD -{}"]),
)
def test_a_number_comes_back_however_it_is_dressed(value, marks, negative):
    mark, group = marks
    text = f"{abs(value):,f}".translate({ord(","): group, ord("."): mark})
    text = negative.format(text) if value < 0 else text
    assert parse_number(text, mark) == value
    assert mark in marks_allowed(text)


@pytest.mark.parametrize(
    "text",
    ["1,23.4", "1.2.3", "--1", "(1", "(-1)", "NaN", "inf", "1e999", "5%", "12K", "１２", "1_000"],
)
def test_what_is_not_plainly_a_number_is_refused(text):
    with pytest.raises(ValueError, match=r"it|percent"):
        parse_number(text)


@given(st.decimals("0.01", "9999.99", places=2), st.sampled_from(["{:.6f}", "{!r}", "{:.15g}"]))
def test_single_precision_noise_comes_off(value, form):
    noisy = parse_number(form.format(struct.unpack("f", struct.pack("f", value))[0]))
    assert without_noise([noisy]).get(noisy, noisy) == value


def test_real_digits_are_kept():
    real = [
        Decimal(x) for x in ("0.995842001845", "50.000001", "1234567.125", "20.0078125", "5.967573")
    ]
    assert without_noise(real) == {}
    assert without_noise([Decimal(32_000_000 + n * 7919).scaleb(-6) for n in range(3000)]) == {}


@given(
    DATES,
    st.sampled_from(
        [
            *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%y"),
            *("%b %d, %Y", "%A, %d %B %Y", "%d%b%Y", "%Y-%m-%dT16:30:00-05:00", "%m/%d/%Y 4:30 PM"),
        ]
    ),
)
def test_a_date_comes_back_in_any_spelling(day, form):
    assert parse_date(day.strftime(form), form.startswith("%d")) == day


@given(DATES)
def test_excel_serials_and_unix_times_are_dates(day):
    serial = day.toordinal() - date(1900, 1, 1).toordinal() + 2
    unix = int(datetime(day.year, day.month, day.day, 20, tzinfo=UTC).timestamp())
    assert (
        parse_date(float(serial))
        == parse_date(f"{serial}.75")
        == parse_date(str(unix))
        == parse_date(f"{unix}000")
        == day
    )


@given(
    DATES,
    st.sampled_from(
        ["%Y-%m", "%Y%m", "%m/%Y", "%b-%y", "%B %Y", "{0}%y", "CL{0}%y", "NG{0}%Y", "%Y-%m-01"]
    ),
)
def test_a_contract_month_comes_back_in_any_spelling(day, form):
    assert (
        parse_contract(day.strftime(form.format("FGHJKMNQUVXZ"[day.month - 1]))).month
        == f"{day:%Y-%m}"
    )


def test_exchange_spellings():
    assert parse_contract("JLY 20") == ("", "2020-07")
    assert in_decade(parse_contract("CLF0").month, date(2019, 6, 3)) == "2020-01"
    assert list(map(parse_tenor, ["12M", "1 Yr", "1.5 Month", "2w", "18 months"])) == [
        "1Y",
        "1Y",
        "42D",
        "14D",
        "18M",
    ]


@settings(max_examples=1500)
@given(st.text() | st.text("0123456789-+.,/:eE %$()TKMay²", max_size=14) | st.floats())
def test_any_cell_gives_a_value_or_a_value_error(cell):
    for parser, kind in (
        (parse_number, Decimal),
        (parse_date, date),
        (parse_contract, tuple),
        (parse_tenor, str),
    ):
        with suppress(ValueError):
            assert isinstance(parser(cell), kind)
    assert orders_allowed(str(cell)) <= {True, False}
