"""A user's own markets beside the built-in ones."""

from datetime import date

import pytest

from jobs import end_of_day
from lifecycle.domain.built_in import guests, without
from lifecycle.domain.reference import merged
from lifecycle.errors import InputError
from lifecycle.store import migrate, reference
from lifecycle.store.connection import connect
from tests.test_docs import blocks

OWN = """
[future.ZC]
calendar = "NYMEX"
currency = "USD"
unit = "mt"
rule = "last_day"

[index.Gold]
calendar = "LONDON"
currency = "EUR"
unit = "mt"

[index.TTF]
calendar = "LONDON"
currency = "EUR"
unit = "MMBtu"
"""
TRADE = """
trade_id,trade_date,counterparty,direction,index,quantity,fixed_price,start,end
T,2025-01-02,ACME,buy,{},1000,50,2025-02-01,2025-02-28
"""


def assert_only_own(desk):
    names = ["CORN", "GOLD", "Gold", "TTF", "TTF-DAY-AHEAD", "WHEAT"]
    query = "select index_name, unit, nearby from indices where index_name = any(%s) order by 1"
    assert desk.rows(query, names) == [
        ("Gold", "mt", None),
        ("TTF", "MMBtu", None),
        ("WHEAT", "bu", 1),
    ]
    query = "select symbol, last_trade_date, lot from contracts where contract = '2025-04'"
    own = desk.rows(f"{query} and symbol in ('ZC', 'TTF')")
    assert own == [("ZC", date(2025, 3, 31), None)]
    assert desk.book.verify() == []


def test_the_market_in_the_docs(desk):
    assert desk.load("reference", blocks("markets.md", "toml")[0]).new == 2
    query = "select last_trade_date from contracts where symbol = 'KE' and contract like '2025%%'"
    expected = [(3, 14), (5, 14), (7, 14), (9, 12), (12, 12)]
    assert sorted(desk.rows(query)) == [(date(2025, *each),) for each in expected]
    assert desk.value("select currency from indices where index_name = 'KC-WHEAT'") == "USX"


def test_a_bad_rule_is_refused_at_its_key(desk):
    with pytest.raises(InputError, match=r"future\.ZC\.rule\.busines_days.*business_days"):
        desk.load("reference", "[future.ZC]\nrule = { busines_days = -1 }")


def test_a_full_definition_replaces_a_built_in_for_good(desk):
    assert desk.load("reference", OWN).new == 3
    assert desk.load("reference", OWN).unchanged == 3
    with connect(desk.url) as db:
        migrate.upgrade(db)
    assert_only_own(desk)


def test_a_traded_built_in_stays(desk):
    desk.load("trades", TRADE.format("GOLD"))
    with pytest.raises(InputError, match="GOLD: trades use it"):
        desk.load("reference", OWN)


def test_an_upgrade_adds_only_what_fits(empty_url, monkeypatch):
    shipped = reference.built_in()
    own = {"index": {"ttf": {"calendar": "ICE", "currency": "EUR", "unit": "MMBtu"}}}
    own["index"]["WTI-2"] = {"symbol": "BRN"}
    own["future"] = {"ZC": shipped["future"]["CL"]}
    old = merged(without(shipped, guests(shipped)), own)
    with connect(empty_url, check=False) as db:
        with monkeypatch.context() as patch:
            patch.setattr(reference, "built_in", lambda: old)
            migrate.upgrade(db)
        migrate.upgrade(db)
        known = reference.current(db)
        assert reference.other_expiries(db) == []
    assert not {"CORN", "TTF", "TTF-DAY-AHEAD", "WTI-ROLL"} & set(known.names("index"))
    assert (known.index("WTI-2").symbol, known.index("WHEAT").symbol) == ("BRN", "ZW")
    assert "TTF" not in known.names("future")


def test_a_later_nearby_is_followed_from_its_first_trade(desk):
    rows = "2025-01-02,CL,2025-02,70\n2025-01-02,CL,2025-03,71\n2025-01-02,CL,2025-04,72\n"
    desk.load("prices", f"date,symbol,contract,price\n{rows}")
    query = "select index_name from fixings order by 1"
    end_of_day(desk.book, date(2025, 1, 2))
    desk.load("trades", TRADE.format("WTI-2"))
    assert desk.rows(query) == [("WTI",)]
    assert desk.book.verify() == []
    end_of_day(desk.book, date(2025, 1, 3))
    assert desk.rows(query) == [("WTI",), ("WTI-2",)]
    assert desk.book.verify() == []


def test_an_exchanges_file_gives_only_the_markets_in_use(desk):
    rows = "2025-01-02,CL,2025-02,70\n2025-01-02,GC,2025-03,2600\n2025-01-02,XX,2025-03,1\n"
    for stored in ([("CL",)], [("CL",), ("GC",)]):
        desk.load("prices", f"date,product code,contract,price\n{rows}")
        assert desk.rows("select symbol from prices order by 1") == stored
        desk.load("trades", TRADE.format("GOLD"))


def test_a_publishers_name_may_be_that_of_a_built_in(desk):
    desk.load("reference", '[index.FIX]\ncalendar = "LONDON"\ncurrency = "USD"\nunit = "oz"')
    assert desk.load("prices", "date,symbol,price\n2025-01-02,GOLD,2600\n", symbol="FIX").new == 1


@pytest.mark.parametrize("kind", ["hourly power", "physical", "barrier", "index return swap"])
def test_what_stays_out_is_refused_as_such(desk, kind):
    trade = TRADE.format(f"WTI,{kind}").replace("index,", "index,type,", 1)
    with pytest.raises(InputError, match="not handled"):
        desk.load("trades", trade)


SECOND = ["nearby = 4", 'symbol = "BRN"', 'calendar = "ICE"\ncurrency = "USD"\nunit = "bbl"']


@pytest.mark.parametrize("keys", SECOND)
def test_the_roll_makes_way_for_another_second_nearby(desk, keys):
    notes = desk.load("reference", f"[index.WTI-2]\n{keys}").notes
    assert "built-in index.WTI-ROLL makes way for your own" in notes
    assert desk.rows("select index_name from indices where index_name = 'WTI-ROLL'") == []


def test_a_traded_roll_keeps_its_legs(desk):
    desk.load("trades", TRADE.format("WTI-ROLL"))
    for keys in SECOND[:2]:
        with pytest.raises(InputError, match="WTI-2: the built-in WTI-ROLL is in use"):
            desk.load("reference", f"[index.WTI-2]\n{keys}")
    assert desk.load("reference", "[index.WTI-2]\ndecimals = 2").changed == 1
