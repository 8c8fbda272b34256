"""Events are checked on the way back from the journal, and older payloads still read."""

import zipfile
from datetime import date
from decimal import Decimal
from pathlib import Path

import orjson
import pytest

from lifecycle import LifecycleError
from lifecycle.domain.events import KINDS, Booked, Event
from lifecycle.store.journal import to_json
from tests.desk import day, on

TRADE = {
    "trade_id": "T",
    "trade_date": "2021-01-04",
    "counterparty": "ACME",
    "direction": "buy",
    "parts": [{"index": "OIL", "start": "2021-01-01", "end": "2021-01-31", "quantity": "1.50"}],
}
PAYMENT = {
    **{"payment_id": 1, "entity": "main", "counterparty": "ACME", "currency": "USD"},
    **{"payment_date": "2021-02-05", "amount": "-2.10", "status": "paid", "bank_reference": None},
}
DECISION = {"break": "late_correction", "subject": "OIL 2021-01-05", "proposal": "60"}
LOAD = {"file": "p.csv", "sha256": "00", "rows": 2, "last_date": "2021-01-05", "revised": 0}
CHANGED = {"trade": TRADE, "summary": "why"}
# One payload of each kind, in the form that the first release wrote.
FORMAT_1 = {
    "book": {"trade": TRADE, "file": "t.csv"},
    **dict.fromkeys(("amend", "terminate", "cancel", "restrike", "undo", "agreed_price"), CHANGED),
    "correct": CHANGED | {"file": "t.csv", "imported": TRADE},
    "novate": CHANGED | {"to": "U"},
    "novate_in": CHANGED | {"from": "S"},
    **dict.fromkeys(("prices", "rates", "fx", "vols"), LOAD),
    "substitute": {"index_name": "OIL", "day": "2021-01-05", "scope": "all", "party": ""}
    | {"price": None},
    "built_in": {},
    "reference": {"file": "r.toml", "change": {"settings": {"late_correction_days": 5}}},
    **dict.fromkeys(("approve", "waive"), DECISION),
    "settle": {"fee": 1, "period": 2},
    **dict.fromkeys(("release", "pay"), PAYMENT),
    "close": {"sequence_seen": 7},
}


@pytest.mark.parametrize("kind", FORMAT_1)
def test_each_payload_of_format_1_reads_and_is_written_the_same(kind):
    event = KINDS[kind].read(FORMAT_1[kind], 1)
    written = orjson.loads(to_json(event.payload()))
    for name in {"trade", "imported"} & written.keys():  # which gain their defaults
        written[name] = {key: written[name][key] for key in TRADE}
    assert written == FORMAT_1[kind]


def test_the_journal_of_a_released_book_reads():
    with zipfile.ZipFile(Path(__file__).parents[1] / "store/format1/book.zip") as backup:
        rows = [line.split("\t") for line in backup.read("events").decode().splitlines()]
    kinds = {KINDS[row[3]].read(orjson.loads(row[-1]), 1).kind for row in rows}
    assert {"book", "prices", "settle"} <= kinds


def test_terms_come_back_with_their_types_and_digits():
    (part,) = Booked.read(FORMAT_1["book"], 1).trade.parts
    assert (part.schedule.end, str(part.quantity)) == (date(2021, 1, 31), "1.50")


def test_an_older_version_is_upgraded_and_a_newer_one_refused():
    class Fee(Event):
        version = 2
        amount: Decimal

        @classmethod
        def upgraded(cls, payload, version):
            return {"amount": Decimal(payload["cents"]) / 100}

    assert Fee.read({"cents": 150}, 1) == Fee.read({"amount": "1.5"}, 2)
    with pytest.raises(ValueError, match="newer release"):
        Fee.read({"amount": "1.5"}, 3)


def test_an_import_writes_what_the_model_would(desk):
    desk.market().trade(spread="0.50", premium=10, premium_date="2021-01-06")
    payload = desk.value("select payload from events where kind = 'book'")
    assert orjson.loads(to_json(Booked.read(payload, 1).payload())) == payload


def test_a_damaged_payload_is_named(running):
    with running.admin() as admin:
        admin.execute(
            """set session_replication_role = replica; update events
               set payload = replace(payload::text, '"1000"', '"lots"')::json where kind = 'book'"""
        )
    (difference,) = running.book.verify(day("02-10"))
    assert "(book) of the journal cannot be read" in difference
    with pytest.raises(LifecycleError, match="quantity"):
        running.book.cancel("T", **on("02-10"))
