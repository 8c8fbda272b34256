from datetime import date
from decimal import Decimal

import pytest

from lifecycle.bank.reading import read
from lifecycle.errors import InputError
from tests.bank.files import camt, detail, entry

MT940 = """{1:F01BANKUS33AXXX0000000000}{2:O940}{4:
:20:ONE
:25:BANKUS33/004412345678
:28C:1/1
:60F:D201231USD100,
:61:2101041231RC5,50NTRFNONREF//B1
:86:/EREF/AB
C-1/CNTP/NL91ABNA0417164300/
:61:210104    RDD7,NMSCNONREF
:61:210104EC9,NTRFNONREF
:62F:D210104USD98,50
:86:about the statement
-}"""
BAI2 = """01,BANK,US,210105,0800,1,,,2/
02,US,BANK,1,210104,,,2/
03,4412345678,,010,-500,,,/
88,015,700,,/
16,195,1500,V,210105,,B1,INV 7,first, second
88,third
16,495,300,S,100,100,100,B2,,/
16,890,,,,,a remark
49,0,7/
03,77,JPY/
16,195,1500,D,2,0,1000,1,500,B3,/
49,0,3/
98,0,2,12/
99,0,1,14/"""


@pytest.fixture
def reading(tmp_path):
    def of(content, encoding="utf-8"):
        (tmp_path / "file.txt").write_bytes(content.encode(encoding))
        return read(tmp_path / "file.txt")

    return of


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_camt_reversal_keeps_its_sign_and_pending_entries_are_left_out(reading, encoding):
    file = camt(entry("-5", more="<RvslInd>true</RvslInd>"), entry("9", status="PDNG"))
    (statement,) = reading(file, encoding).statements
    assert [(e.amount, e.transfers[0].return_reason) for e in statement.entries] == [
        (-5, "reversed")
    ]
    assert statement.pending == 1


def test_a_batch_is_split_only_if_its_parts_add_up(reading):
    parts = detail("-3", "a"), detail("-4", "b")
    (statement,) = reading(camt(entry("-7", *parts), entry("-8", *parts))).statements
    found = [[(t.amount, t.text) for t in each.transfers] for each in statement.entries]
    assert found == [[(-3, "a"), (-4, "b")], [(-8, "a b")]]


def test_mt940_signs_reversals_and_dates_entries_across_the_new_year(reading):
    (statement,) = reading(MT940.replace("\n", "\r\n")).statements
    first, second = statement.entries
    assert (first.amount, first.booking_date) == (Decimal("-5.5"), date(2020, 12, 31))
    assert first.transfers[0].end_to_end_id == "ABC-1"
    assert first.transfers[0].other_account == "NL91ABNA0417164300"
    assert (second.amount, second.reference, second.transfers[0].text) == (7, None, "")
    assert statement.heading.closing.amount == Decimal("-98.5")


def test_bai2_follows_continuations_funds_types_and_minor_units(reading):
    dollars, yen = reading(BAI2).statements
    assert (dollars.heading.opening.amount, dollars.heading.closing.amount) == (-5, 7)
    found = [(e.amount, e.value_date.day, e.reference) for e in dollars.entries + yen.entries]
    assert found == [(15, 5, "B1"), (-3, 4, "B2"), (1500, 4, "B3")]
    assert dollars.entries[0].transfers[0].text == "INV 7 first second third"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('<!DOCTYPE d [<!ENTITY a "b">]>' + camt(entry("1", text="&a;")), "DOCTYPE"),
        ("<a>" * 300 + "</a>" * 300, "XML is broken"),
        (camt(entry("1"))[:-20], "XML is broken"),
        (camt(entry("1").replace(">1<", ">NaN<")), "'NaN' is not an amount"),
        (camt(entry("1", day="2021-02-31")), "'2021-02-31' is not a date"),
        (MT940.partition(":62F")[0], "no closing balance"),
        (BAI2.partition("49,")[0], "cut short"),
        ("<Document/>", "none of camt.053"),
        ("date,amount\n", "none of camt.053"),
    ],
    ids=range(9),
)
def test_a_bad_file_is_refused_with_its_cause(reading, content, cause):
    with pytest.raises(InputError, match=cause):
        reading(content)
