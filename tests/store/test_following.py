"""A follower of the journal never misses an event without saying so."""

import json

import pytest

from lifecycle import LifecycleError
from lifecycle.store import backup, restore
from lifecycle.store.connection import connect
from lifecycle.store.following import lines_after


@pytest.mark.parametrize("new_events", [0, 2])
def test_a_follower_stops_when_a_restore_takes_back_what_it_has_read(desk, new_events):
    desk.trade(index="WTI")
    with connect(desk.url) as db, connect(desk.url) as follower:
        saved = backup.backup(db, desk.folder / "book.zip", False)
        desk.trade(index="WTI", trade_id="LOST")
        lines = lines_after(follower, saved, follow=True)
        assert json.loads(next(lines))["trade_id"] == "LOST"
        restore.restore(db, desk.folder / "book.zip", True, None)
        for n in range(new_events):
            desk.trade(index="WTI", trade_id=f"NEW{n}")
        with pytest.raises(LifecycleError, match="the book was restored"):
            next(lines)
        assert len(list(lines_after(follower, saved, follow=False))) == new_events


def test_asking_from_beyond_the_journals_end_warns(desk):
    warnings = []
    with connect(desk.url) as db:
        assert list(lines_after(db, 99, False, warnings.append)) == []
    assert "before 99" in warnings[0]
