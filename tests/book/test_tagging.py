"""A trades file's other columns."""

from tests.desk import on
from tests.store.helpers import denied, role

TAGS = "select trade_id, name, value from trade_tags order by 1, 2"


def test_tags_change_without_a_version_or_a_stale_date(running):
    running.trade(Trader="north", Memo="a\\b 'c'")
    running.trade(TRADER="south", Memo="")
    events = running.value("select count(*) from events")
    running.trade(Trader="south")
    assert running.value("select count(*) from events") == events
    assert running.rows(TAGS) == [("T", "Memo", "a\\b 'c'"), ("T", "Trader", "south")]
    assert (running.value("select version from trades"), running.rows("table stale_dates")) == (
        1,
        [],
    )
    assert "south" in running.cli("trade", "show", "T").stdout
    assert running.book.verify() == []


def test_an_operator_tags_and_novates_and_the_tags_follow(running):
    with role(running, "operator") as ops:
        ops.trade(**{"Their Ref": "old"})
        ops.trade(**{"Their Ref": "B-1"})
        ops.book.novate("T", to="BOREAL", new_id="U", **on("02-10"))
        denied(ops, "delete from tag_versions")
    tagged = running.rows("select trade_id, value from trade_tags order by trade_id")
    assert tagged == [("T", "B-1"), ("U", "B-1")]
    assert running.book.verify() == []


def test_the_rows_of_one_trade_share_a_tag(desk):
    parts = [
        {"start": f"2021-0{n}", "end": f"2021-0{n}", "Memo": x} for n, x in enumerate("aba", 1)
    ]
    desk.trade(*(part | {"index": "WTI"} for part in parts))
    assert desk.rows(TAGS) == [("T", "Memo", "a; b")]


def test_verify_finds_an_altered_tag(desk):
    desk.trade(index="WTI", Trader="north")
    with desk.admin() as admin:
        admin.execute("set session_replication_role = replica; update tag_versions set tags = '{}'")
    (difference,) = desk.book.verify()
    assert "tags, trade_id T" in difference and "north" in difference
