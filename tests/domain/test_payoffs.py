"""A new type costs one declaration, and a floating price may have any number of legs."""

import shutil
import subprocess
import sys
from datetime import date
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import pytest

from lifecycle.domain.periods import Leg
from lifecycle.domain.reference import Reference
from lifecycle.domain.resolving import resolve
from lifecycle.domain.settlement import inputs_of, period_price
from lifecycle.domain.terms import Schedule
from lifecycle.store.reference import built_in
from tests.desk import average, day

ROOT = Path(__file__).parents[2]
LADDER = """
    Payoff("ladder", 99, (Holding(+1, "call", "fixed_price"), Holding(-1, "put", "floor_price"),
                          Holding(+2, "put", "wing_price"))),"""


def test_one_declaration_books_values_settles_and_explains_a_new_type(desk, tmp_path):
    for folder in ("lifecycle", "jobs", "config", "migrations"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    payoffs = tmp_path / "lifecycle/domain/payoffs.py"
    payoffs.write_text(payoffs.read_text().replace("PAYOFFS = (", "PAYOFFS = (" + LADDER, 1))

    def declared(*arguments):
        program = [sys.executable, "-c", "from jobs.commands import main; main()", *arguments]
        environment = {"LIFECYCLE_DATABASE_URL": desk.url}
        done = subprocess.run(
            program, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    desk.market().load("vols", "date,symbol,vol_pct\n2021-01-01,FUT,30")
    rows = desk.trades_text(
        {"type": "ladder", "fixed_price": 58, "floor_price": 56, "wing_price": 55},
        {"trade_id": "COLLAR", "type": "collar", "fixed_price": 58, "floor_price": 56},
        {"trade_id": "WING", "type": "floor", "fixed_price": 55},
    )
    declared("import", "trades", desk.file("ladder.csv", rows))
    declared("eod", "--date", "2021-02-02")

    parts = desk.npv("02-02", "COLLAR") + 2 * desk.npv("02-02", "WING")
    assert desk.npv("02-02") == pytest.approx(parts, abs=1e-4)
    assert average(1) < 55
    paid = 1000 * (2 * (55 - average(1)) - (56 - average(1)))
    assert desk.cash() == [(1, "period", day("02-05"), paid)]
    assert "wing strike" in declared("explain", "T", "--date", "2021-02-02")
    statement = declared("report", "statement", "--counterparty", "ACME", "--date", "2021-02-05")
    assert "OIL ladder, floor 56, wing 55" in statement


def test_the_legs_of_one_index_are_summed_and_then_rounded_once():
    known, when = Reference(built_in()), date(2021, 3, 1)

    def window(name):
        return resolve(Schedule(name, when, when, "once", unit="bbl", decimals=2), known).window

    crack = {"RBOB": Fraction(2, 3), "ULSD": Fraction(1, 3), "WTI": -1}
    legs = [Leg(window(name), weight, "CRACK") for name, weight in crack.items()]
    period = resolve(Schedule("WTI", when, when, "once"), known)
    period = period._replace(legs=(*legs, Leg(window("BRENT"), -1, "BRENT")))
    prices = {"RBOB": "1.9429", "ULSD": "1.8192", "WTI": "60.645", "BRENT": "1.004"}
    inputs = {each.key: prices[each.name] for each in inputs_of(period)}
    # 28 × 1.9429 + 14 × 1.8192 − 60.645 is 19.225, which rounds up; rounding each leg gives 19.22.
    assert period_price(period, inputs).floating == Decimal("19.23") - Decimal("1.00")
