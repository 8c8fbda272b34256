"""Pruning drops old values for each trade, and nothing that cannot be worked out again."""

import pytest

from lifecycle import LifecycleError
from lifecycle.store import backup
from lifecycle.store.connection import connect
from tests.desk import day

PER_TRADE = ("valuations", "valuations_as_reported", "period_valuations", "pnl")
KEPT = ("book_values", "totals", "pnl_to_date", "exposures", "positions", "accruals")
KEPT += ("cash_forecast", "stale_dates")


def held(desk, views, where="true"):
    return {v: sorted(desk.rows(f"select * from {v} where {where}"), key=repr) for v in views}


def dates(desk, view, where="true"):
    rows = desk.rows(f"select distinct valuation_date from {view} where {where} order by 1")
    return [when.day for (when,) in rows]


@pytest.fixture
def week(desk):
    """1 to 5 February, in which January is unpaid and then paid."""
    desk.market().trade({}, {"trade_id": "CAP", "type": "cap"})
    desk.eod("02-01", "02-05")
    return desk


def test_totals_stay_with_signed_off_dates_and_the_latest(week):
    week.book.sign_off(day("02-02"))
    before, whole = held(week, KEPT), held(week, PER_TRADE)
    explained = week.cli("explain", "CAP", "--date", "2021-02-03").stdout
    planned = week.book.prune(day("03-01"), dry_run=True)
    assert ([each.day for each in planned.dates], planned.rows) == ([1, 3, 4], 6)
    assert held(week, PER_TRADE) == whole
    assert "6 values of 3 dates" in week.cli("db", "prune", "--before", "2021-03-01").stdout
    assert [dates(week, view) for view in PER_TRADE] == [[2, 5]] * 4
    assert dates(week, "valuation_dates", "pruned") == [1, 3, 4]
    assert held(week, KEPT) == before
    assert week.cli("explain", "CAP", "--date", "2021-02-03").stdout == explained != ""
    assert [week.book.verify(day(f"02-0{n}")) for n in (2, 4, 5)] == [[]] * 3
    assert week.book.prune(day("03-01")).dates == []
    assert week.value("select count(*) from events where kind = 'prune'") == 1


def test_running_pruned_dates_again_brings_back_the_same_rows(week):
    before = held(week, (*PER_TRADE, *KEPT, "valuation_dates"))
    week.book.prune(day("02-05"))
    for n in (5, 4, 3, 1, 2):  # most of them after a date that is still pruned
        week.eod(f"02-0{n}")
    assert held(week, before) == before


def test_a_pruned_date_that_is_restated_has_its_reported_values_too(week):
    first = week.npv("02-03")
    week.book.prune(day("02-05"))
    week.price("02-02", 70)
    week.eod("02-03")
    assert week.npv("02-03", view="valuations_as_reported") == first != week.npv("02-03")
    assert [week.book.verify(day(when)) for when in ("02-03", "02-04")] == [[], []]


def test_signing_off_or_rewinding_to_a_pruned_date_makes_it_whole(week):
    those = "valuation_date in ('2021-02-02', '2021-02-04')"
    before = held(week, PER_TRADE, those)
    week.book.prune(day("02-05"))
    week.book.sign_off(day("02-02"))
    week.book.rewind(day("02-04"), reason="wrong date")
    assert held(week, PER_TRADE) == before
    assert week.book.verify(day("02-04")) == []


def test_a_pruned_book_restores(week):
    week.book.prune(day("02-05"))
    with connect(week.url) as db:
        backup.backup(db, week.folder / "book.zip", False)
    assert "verified" in week.cli("db", "restore", "book.zip", "--overwrite").stdout
    assert dates(week, "valuation_dates", "pruned") == [1, 2, 3, 4]


def test_the_space_goes_back_to_the_disk(own_server):
    _, desk = own_server  # on a shared one, another test's transaction would keep the old rows
    desk.market().trade(*({"trade_id": f"T{n}"} for n in range(500)))
    desk.eod("02-01", "02-05")
    size = "select pg_total_relation_size('book.valuations')"
    before = desk.value(size)
    freed = desk.book.prune(day("02-05")).bytes_freed
    assert freed >= before - desk.value(size) > 0.6 * before


def test_only_the_owner_prunes(week):
    with connect(week.url) as db:
        db.script("set role pg_read_all_data")
        with pytest.raises(LifecycleError, match="only the schema's owner"):
            type(week.book)(db).prune(day("02-05"))
