"""Each fault in reference data is told once and in words, and old books learn of new dates."""

from datetime import date

import pytest

from lifecycle import InputError, open_book
from tests.desk import Desk, run
from tests.store import format1

FUTURE = '[future.X]\ncalendar = "NYMEX"\ncurrency = "USD"\nunit = "bbl"\n'


@pytest.mark.parametrize(
    ("text", "told", "wrong", "right"),
    [
        ('[calendar.NYMEX]\nbase = "WEEKDYS"', "calendar.NYMEX: unknown", "DYS", "DAYS"),
        ('[calendar.ICE]\nbase = "B"\n[calendar.B]\nbase = "ICE"', "own base", '"ICE"', '"USNY"'),
        ('[future.CL]\ncalendar = "NYMX"', "future.CL: unknown", "NYMX", "NYMEX"),
        ('[future.CL]\ncurrency = "EUR"', "would break index.WTI-CUSHING, ", "EUR", "USD"),
        (FUTURE + "expiries = { Mar26 = 2026-02-20 }", '"2026-03"', "Mar26", '"2026-03"'),
        ('[calendar."A+B"]\nbase = "ICE"', "no plus sign", "A+B", "AB"),
        ('[counterparty.""]', "1 to 200", '""', "A"),
        (FUTURE.replace("USD", "EUc") + 'rule = "wti"', "write EUR", "EUc", "EUR"),
    ],
)
def test_one_fault_is_one_plain_line_and_its_cure_works(desk, text, told, wrong, right):
    with pytest.raises(InputError) as caught:
        desk.load("reference", text)
    (problem,) = caught.value.problems
    assert told in problem and "[" not in problem
    result = desk.load("reference", text.replace(wrong, right))
    assert result.new + result.changed + result.unchanged


def test_an_upgrade_keeps_the_stored_expiries_and_says_how_to_take_the_new(empty_url, tmp_path):
    env = {"LIFECYCLE_DATABASE_URL": empty_url}
    query = "select last_trade_date from contracts where (symbol, contract) = ('CL', '2007-12')"
    format1.build(empty_url)
    told = run("db", "upgrade", env=env).stderr.splitlines()
    lines = [line for line in told if line.startswith("future.")]
    with open_book(empty_url) as book:
        desk = Desk(book, empty_url, tmp_path)
        assert (len(lines), desk.value(query)) == (10, date(2007, 11, 19))
        desk.load("reference", "\n".join(lines))
        assert (desk.value(query), book.verify()) == (date(2007, 11, 16), [])
    assert "differ" not in run("db", "upgrade", env=env).stderr
