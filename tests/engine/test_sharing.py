"""What trades share, and what a run takes from the one before, changes no figure."""

import random

import pytest

from jobs import lookahead
from lifecycle.engine.snapshot import Snapshot
from lifecycle.store import expressions, valuations
from lifecycle.store.connection import connect
from lifecycle.store.periods import Periods
from tests.desk import day

VOLS = "date,symbol,vol_pct\n2021-01-01,FUT,30"
FIGURES = """select trade_id, valuation_date, npv, accrued_pv, total, price, carry, unexplained
    from valuations join pnl using (trade_id, valuation_date) order by 1, 2"""
POSITIONS = """select contract, sum(quantity) q, sum(delta) d, sum(vega) v from positions
    where valuation_date = '2021-02-02' group by 1 order by 1"""
CASH = "select trade_id, period, payment_date, amount from settlements order by 1, 2"
# All have the same pricing days, and differ in what a shared average must not hide.
ALIKE = [
    {},
    {"payment_lag": 30, "quantity_per": "day"},
    {"type": "cap", "payment_lag": 60},
    {"type": "floor", "quantity_per": "day", "fixed_price": 53},
    {"fixed_currency": "USX", "fixed_price": 5100},
    {"minus_index": "OIL-2", "fixed_price": 0},
    {"index": "OIL-2", "minus_index": "OIL", "fixed_price": 0},
]


def run(desk, trades):
    desk.market(last="02-02").load("vols", VOLS)
    desk.trade(*trades)
    for when in ("01-28", "01-29", "02-02"):
        desk.eod(when)
    return desk.rows(FIGURES), desk.rows(CASH), desk.rows(POSITIONS)


def test_trades_that_share_an_average_are_each_worth_what_they_are_alone(open_desk, monkeypatch):
    trades = [terms | {"trade_id": f"T{n}"} for n, terms in enumerate(ALIKE)]
    figures, cash, positions = [], [], {}
    for trade in trades:
        with open_desk() as desk:
            own_figures, own_cash, own_positions = run(desk, [trade])
        figures, cash = figures + own_figures, cash + own_cash
        for contract, *held in own_positions:
            so_far = positions.get(contract, [0, 0, 0])
            positions[contract] = [a + float(b) for a, b in zip(so_far, held, strict=True)]

    monkeypatch.setattr(expressions, "BITMAP_FROM", 1)  # as a large book is read
    random.Random(1).shuffle(trades)
    with open_desk() as desk:
        together = run(desk, trades)
        assert desk.book.verify(day("02-02")) == []
    assert together[:2] == (figures, cash)
    for contract, *held in together[2]:
        assert list(map(float, held)) == pytest.approx(positions.pop(contract), abs=1e-4)
    assert not positions


def test_a_range_sees_a_new_schedule_of_old_periods_and_a_trade_dated_ahead(desk):
    desk.market().trade({}, {"trade_id": "AHEAD", "trade_date": "2021-01-28", "start": "2021-03"})
    desk.eod("01-26")
    desk.trade(trade_id="NEW", trade_date="2021-01-27", start="2021-02", end="2021-04")
    desk.eod("01-27", "01-29")
    assert desk.value("select count(*) from valuations where valuation_date = '2021-01-29'") == 3
    for when in ("01-27", "01-28", "01-29"):
        assert desk.book.verify(day(when)) == []


@pytest.mark.parametrize(("nudge", "is_restated"), [(1e-9, False), (0.01, True)])
def test_a_date_is_restated_for_a_cent_but_not_for_float_noise(running, nudge, is_restated):
    running.book.sign_off(day("02-10"))
    with running.admin() as admin:  # as another machine might have stored it
        admin.execute("set session_replication_role = replica")
        admin.execute(
            "update valuation_sets set digest = set_bit(digest, 0, 1 - get_bit(digest, 0))"
        )
        admin.execute("update valuations set fixed = fixed + %s where set_id = 2", [nudge])
    assert running.eod("02-10").reopened == is_restated


def test_a_schedule_that_is_unsettled_again_is_held_once(desk):
    desk.market().trade({"end": "2021-01"}, {"trade_id": "LONGER"})
    desk.eod("01-28", "01-29")
    with connect(desk.url) as db:
        snapshot, held = None, []
        for when in ("01-28", "01-29", "01-28"):
            standing = valuations.current(db, day(when)).standing
            snapshot = Snapshot(db, Periods(db), standing, earlier=snapshot)
            held.append(snapshot.portfolio.strips["trade_key"].tolist())
    assert held == [[1, 2], [2], [1, 2]]


def test_a_large_books_single_date_starts_from_what_was_read_ahead(running, monkeypatch):
    monkeypatch.setattr(lookahead, "WORTHWHILE_FROM", 0)
    running.price("01-28", 70)
    running.eod("02-11")
    assert running.pnl("02-11")["correction"] != 0
    assert running.pnl("02-11")["unexplained"] == 0
    assert running.book.verify(day("02-11")) == []
