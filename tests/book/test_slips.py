"""Booking warns of what looks mistyped, and goes on."""

import pytest

LATER = {"trade_id": "U", "trade_date": "2021-02-10", "start": "2021-03"}


@pytest.mark.parametrize(
    ("terms", "told"),
    [
        ({"fixed_price": 170}, "fixed at 170"),
        ({"fixed_price": 16}, "fixed at 16"),
        ({"unit": "gal"}, "stands at about 1.2"),
        ({"trade_date": "2021-04-01"}, "ended on 2021-03-31"),
        ({"trade_date": "2021-07-09", "start": "2021-08", "end": "2021-08"}, "not valued until"),
        ({"trade_id": "t"}, "differs from T only in case"),
        ({"trade_date": "2021-01-04", "start": "2021-01", "book": "other"}, "booked twice"),
    ],
)
def test_each_slip_is_named(running, terms, told):
    done = running.trade(LATER | terms)
    assert (done.new, sum(told in warning for warning in done.warnings)) == (1, 1), done.warnings


def test_sound_trades_get_no_warning(running):
    sound = [
        {"fixed_price": 140},
        {"unit": "gal", "fixed_price": "1.2"},
        {"type": "cap", "fixed_price": 500},
        {"minus_index": "OIL-2", "fixed_price": "0.01"},
    ]
    assert running.trade(*(LATER | {"trade_id": n} | x for n, x in enumerate(sound))).warnings == []


def test_many_alike_make_one_warning(running):
    rows = (LATER | {"trade_id": n, "fixed_price": 5000 + n} for n in range(30))
    (warning,) = running.trade(*rows).warnings
    assert "30 trades" in warning
