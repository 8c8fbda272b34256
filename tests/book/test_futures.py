"""Listed futures. Whatever happens, the margins sum to quantity × the change in price."""

import random
from decimal import Decimal

import pytest

from jobs.scheduling.alerts import on_record
from lifecycle import LifecycleError
from tests.desk import day, on, price, weekdays

HEADER = "trade_id,trade_date,counterparty,direction,type,index,contract_month,lots,fixed_price"
MARCH, APRIL = "2021-03", "2021-04"


@pytest.fixture
def held(desk):
    desk.market(last="02-26")
    desk.load("trades", f"{HEADER}\nF,2021-02-01,BROKER,buy,future,FUT,{MARCH},5,50")
    return desk


def margins(desk, trade_id="F"):
    return sum(amount for *_, amount in desk.cash(trade_id))


def test_a_future_is_margined_daily_and_warned_of_until_it_expires(held):
    held.eod("02-02")
    first, second = price(day("02-01"), MARCH), price(day("02-02"), MARCH)
    assert held.cash("F") == [
        (1, "margin", day("02-02"), 5000 * (first - 50)),
        (2, "margin", day("02-03"), 5000 * (second - first)),
    ]
    assert held.npv("02-02", "F") == pytest.approx(float(5000 * (second - first)), rel=2e-4)
    assert held.rows("select quantity, delta from positions") == [(5000, 5000)]
    assert held.rows("select state from futures") == [("held",)]
    assert "margin amount" in held.cli("explain", "F", "--date", "2021-02-02").stdout
    held.eod("02-08")
    assert held.rows("select state, quantity from futures") == [("near_delivery", 5000)]
    held.eod("02-17")
    assert "delivery is not handled here" in held.cli("status").stdout
    assert margins(held) == 5000 * (price(day("02-15"), MARCH) - 50)
    assert held.book.verify(day("02-17")) == []


@pytest.mark.parametrize("seed", range(2))
def test_margins_sum_through_corrections_closings_and_skipped_days(held, seed):
    draw, days = random.Random(seed), weekdays(day("02-01"), day("02-12"))
    prices = {each: price(each, MARCH) for each in days}
    left, closed = Decimal(5000), Decimal(0)
    for today in sorted(draw.sample(days, 4)):
        wrong = draw.choice([each for each in days if each <= today])
        prices[wrong] = draw.choice([Decimal("-37.63"), Decimal(draw.randrange(9000)) / 100])
        held.price(str(wrong), prices[wrong], MARCH)
        if draw.random() < 0.6:
            held.book.terminate("F", price="-1.25", percent=20, **on(str(today)))
            left, closed = left * 4 / 5, closed + left / 5 * (Decimal("-1.25") - 50)
        held.eod(str(today))
        assert margins(held) == closed + left * (prices[today] - 50)
    assert held.book.verify(today) == []


def test_undoing_a_roll_ends_the_new_trade(held):
    held.book.roll("F", to=APRIL, new_id="G", price=52, **on("02-03"))
    held.eod("02-05")
    assert margins(held) == 5000 * 2
    assert margins(held, "G") == 5000 * (price(day("02-05"), APRIL) - price(day("02-03"), APRIL))
    held.book.correct("F", {"fixed_price": 51}, **on("02-05"))
    held.eod("02-08")
    assert margins(held) == 5000
    held.book.undo("F", to_version=1, **on("02-09"))
    held.eod("02-09")
    assert (margins(held), margins(held, "G")) == (5000 * (price(day("02-09"), MARCH) - 50), 0)
    held.book.correct("F", {"contract_month": APRIL, "trade_date": "2021-02-02"}, **on("02-10"))
    held.eod("02-10")
    assert margins(held) == 5000 * (price(day("02-10"), APRIL) - 50)
    held.book.cancel("F", **on("02-11"))
    held.eod("02-11")
    assert margins(held) == 0
    assert held.book.verify(day("02-11")) == []


def test_what_makes_no_sense_for_a_future_is_refused(held):
    book = held.book
    for event, told in [
        (lambda: book.terminate("F", fee=5, **on("02-03")), "--price"),
        (lambda: book.restrike("F", **on("02-03")), "is a future"),
        (lambda: book.novate("F", to="BOREAL", new_id="G", **on("02-03")), "is a future"),
        (lambda: book.amend("F", {"quantity": 1}, first=day("02-01"), **on("02-03")), "book can"),
        (lambda: book.terminate("F", price=5, **on("02-06")), "does not trade"),
        (lambda: book.terminate("F", price=5, **on("02-16")), "last traded"),
        (lambda: book.roll("F", to=MARCH, new_id="G", **on("02-03")), "later month"),
        (lambda: book.roll("F", to="2021-13", new_id="G", **on("02-03")), "--to 2021-13 is not"),
        (lambda: book.correct("F", {"lots": 4}, **on("02-03")), "5000, and --set quantity"),
        (lambda: held.load("trades", f"{HEADER}\nG,2021-02-01,B,buy,future,FUT,,5,50"), "needs it"),
        (lambda: held.load("trades", f"{HEADER}\nG,2021-02-01,B,buy,future,OIL,,5,50"), "symbol"),
        (lambda: held.trade(index="FUT"), "set type to future"),
    ]:
        with pytest.raises(LifecycleError, match=told):
            event()


def test_cents_are_paid_in_dollars_and_not_before_settled_to(desk):
    desk.load(
        "prices",
        "date,symbol,contract,price\n2021-02-01,ZC,2021-03,549.25\n2021-02-02,ZC,2021-03,543",
    )
    text = f"{HEADER},settled_to\nC,2021-02-01,BROKER,sell,future,ZC,2021-03,2,550,2021-02-02"
    desk.load("trades", text)
    desk.load("trades", text)
    desk.eod("02-02")
    assert desk.cash("C") == [(2, "margin", day("02-03"), 625)]
    assert desk.rows("select date, quantity from upcoming where kind = 'first_notice'") == [
        (day("02-26"), -10000)
    ]


def test_a_late_correction_waits_in_both_of_its_days(held):
    held.load("reference", "[settings]\nlate_correction_days = 3")
    held.eod("02-02")
    held.price("02-02", 60, MARCH)
    held.eod("02-10")
    whole = 5000 * (price(day("02-10"), MARCH) - 50)
    assert margins(held) == whole
    assert held.book.verify(day("02-10")) == []
    (late,) = held.breaks()
    assert held.cli("break", "approve", late["break_id"], "--reason", "right").returncode == 0
    held.eod("02-10")
    assert [kind for _, kind, *_ in held.cash("F")].count("adjustment") == 2
    assert margins(held) == whole
    assert [alert.kind for alert in on_record(held.book._db)] == ["delivery"]


def test_a_slipped_decimal_point_in_a_dealt_price_is_pointed_out(held):
    def doubted(outcome):
        return [each.split(",")[0] for each in outcome.warnings if "decimal point" in each]

    book, trial = held.book, {"dry_run": True, **on("02-03")}
    booked = held.load("trades", f"{HEADER}\nG,2021-02-01,BROKER,buy,future,FUT,{MARCH},5,520")
    assert doubted(booked) == ["G is dealt at 520"]
    assert doubted(book.terminate("F", price=520, **trial)) == ["F is dealt at 520"]
    rolled = book.roll("F", to=APRIL, new_id="H", price=52, new_price="5.2", **trial)
    assert doubted(rolled) == ["H is dealt at 5.2"]
    assert book.roll("F", to=APRIL, new_id="H", **trial).warnings == []
