"""Market data that should not be there, and exchange rates the wrong way round."""

from decimal import Decimal

import pytest

from lifecycle import InputError
from tests.desk import JANUARY, contract_on, day, difference, on


def withdraw(desk, kind, text):
    return desk.book.load(kind, desk.file("out.csv", text), withdraw=True)


@pytest.mark.parametrize(
    ("kind", "view", "text"),
    [
        ("prices", "prices", "date,symbol,price\n2021-01-05,JET-USGC,55"),
        ("rates", "rates", "date,currency,tenor,rate_pct\n2021-01-05,USD,1Y,5"),
        ("fx", "fx_rates", "date,pair,rate\n2021-01-05,EURUSD,1.2"),
        ("vols", "vols", "date,symbol,vol_pct\n2021-01-05,CL,30"),
    ],
)
def test_a_row_goes_and_may_come_again(desk, kind, view, text):
    desk.load(kind, text)
    assert [withdraw(desk, kind, text).changed for _ in "ab"] == [1, 0]
    assert desk.rows(f"table {view}") == []
    assert desk.load(kind, text + "1").new == 1
    assert (desk.value(f"select version from {view}"), desk.book.verify()) == (3, [])


def test_a_withdrawn_curve_leaves_the_value_of_a_book_that_never_had_it(running):
    before, curve = running.npv("02-10"), "date,currency,tenor,rate_pct\n2021-02-10,USD,1M,90"
    running.load("rates", curve)
    withdraw(running, "rates", curve)
    running.eod("02-10")
    assert running.npv("02-10") == before


@pytest.mark.parametrize("cure", ["price", "substitute"])
def test_a_settled_period_keeps_its_cash_under_a_break(running, cure):
    withdraw(
        running,
        "prices",
        f"date,symbol,contract,price\n2021-01-20,FUT,{contract_on(day('01-20'))},1",
    )
    assert (running.eod("02-11").settled, running.eod("02-12").open_breaks) == (0, 1)
    assert "withdrawn" in running.breaks()[0]["message"]
    assert running.book.verify(day("02-11")) == []
    if cure == "price":
        running.price("01-20", 60, correct=False)
    else:
        running.book.set_fixing("OIL", price=60, **on("01-20"))
    assert running.eod("02-15").open_breaks == 0
    assert sum(row[3] for row in running.cash()) == JANUARY + difference({"01-20": 60})


def test_a_rate_and_its_inverse_are_one_fact(desk):
    def load(pair, rate, **flags):
        return desk.load("fx", f"date,pair,rate\n2021-01-05,{pair},{rate}", **flags)

    load("EURUSD", "1.25")
    assert load("USDEUR", "0.807").unchanged == 1
    with pytest.raises(InputError, match=r"inverse of EURUSD.*--correct"):
        load("USDEUR", "0.809")
    assert desk.rows("select pair, rate from fx_rates") == [("EURUSD", Decimal("1.25"))]
    load("USDEUR", "0.9", correct=True)
    assert desk.rows("select pair, rate from fx_rates") == [("USDEUR", Decimal("0.9"))]
    with pytest.raises(InputError, match="keep one of them"):
        desk.load(
            "fx", "date,pair,rate\n2021-01-06,EURUSD,1.2\n2021-01-06,USDEUR,1.2", correct=True
        )


def test_a_withdrawn_price_holds_up_no_other_correction(running):
    withdraw(running, "prices", "date,symbol,contract,price\n2021-01-20,FUT,2021-03,1")
    running.price("01-21", 60)
    assert running.eod("02-11").open_breaks == 1
    assert sum(row[3] for row in running.cash()) == JANUARY + difference({"01-21": 60})
    assert running.book.verify() == []
