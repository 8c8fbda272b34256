import re
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lifecycle.api import database_of
from lifecycle.bank.candidates import Candidates
from lifecycle.domain.parties import payment_reference
from lifecycle.errors import LifecycleError
from lifecycle.reports.statement import statement
from tests.bank.files import OURS, THEIRS, camt, detail, entry, load
from tests.desk import JANUARY, day

PARTIES = f"""
[entity.main]
name = "Example Air Ltd"
town = "New York"
country = "US"
accounts.USD = {{ number = "{OURS}", aba = "021000021" }}
[counterparty.ACME]
name = "Acme Trading LLC"
town = "Houston"
country = "US"
accounts.USD = {{ number = "{THEIRS}", aba = "026009593" }}
"""
QUOTE = payment_reference(1)
REVERSAL = "<RvslInd>true</RvslInd>"


def prepare(desk, **terms):
    desk.market(last="02-10").trade(**terms)
    desk.load("reference", PARTIES)
    return desk


def settle_january(desk, direction):
    prepare(desk, direction=direction).eod("02-01")


@pytest.fixture
def owed(copy_of):
    """ACME owes us payment 1, of JANUARY, on 5 February."""
    return copy_of(settle_january, "buy")


@pytest.fixture
def owing(copy_of):
    """We owe it to ACME."""
    return copy_of(settle_january, "sell")


def state(desk):
    (row,) = desk.rows("select status, coalesce(paid_amount, 0) from payments")
    return (*row, [each["kind"] for each in desk.breaks()])


def test_an_entry_from_their_account_waits_for_its_payment(desk):
    load(prepare(desk), camt(entry(JANUARY, account=THEIRS, day="2021-02-01"), entry("7")))
    desk.eod("02-01")
    assert state(desk) == ("paid", JANUARY, [])
    assert desk.rows("select payment_id from bank_entries order by entry_id") == [(1,), (None,)]
    assert desk.book.verify(day("02-01")) == []


def test_an_entry_confirms_what_was_marked_by_hand_and_a_second_is_a_break(owed):
    owed.book.mark_paid([1])
    load(owed, camt(entry(JANUARY, text=QUOTE)))
    assert state(owed) == ("paid", JANUARY, [])
    load(owed, camt(entry(JANUARY, text=QUOTE, day="2021-02-08")))
    assert state(owed) == ("paid", JANUARY, ["bank_near_miss"])
    owed.book.decide(owed.breaks()[0]["break_id"], approve=False, reason="refunded")
    owed.eod("02-02")
    assert state(owed) == ("paid", JANUARY, [])


def test_near_misses_move_nothing_until_a_person_ties_them(owed):
    foreign = camt(entry("5", text=QUOTE), account="1234")
    load(owed, foreign, camt(entry("100", text=QUOTE), entry("50", account=THEIRS)))
    assert state(owed) == ("due", 0, ["bank_near_miss"] * 2)
    owed.book.decide(owed.breaks()[0]["break_id"], approve=True, reason="first part")
    assert "part paid" in owed.cli("payment", "match", 1, "--entry", 3).stdout
    assert state(owed) == ("part_paid", 150, [])
    with pytest.raises(LifecycleError, match="tied to payment 1 already"):
        owed.book.match_payment(1, 3)
    load(owed, camt(entry(JANUARY - 150, text=QUOTE, day="2021-02-20")))
    assert state(owed) == ("paid", JANUARY, [])


def test_a_notification_tells_what_was_in_a_batch(owed):
    load(owed, camt(entry(JANUARY + 9, reference="B")))
    parts = detail("9", "rent"), detail(JANUARY, QUOTE)
    assert load(owed, camt(entry(JANUARY + 9, *parts, reference="B"), kind=54)).changed == 1
    assert state(owed) == ("paid", JANUARY, [])
    assert owed.book.verify() == []


def test_a_debit_for_an_unreleased_payment_keeps_it_out_of_a_file(owing):
    load(owing, camt(entry(-JANUARY, text=QUOTE)))
    with pytest.raises(LifecycleError, match="may have paid payment 1 already"):
        owing.book.release([1], file=owing.folder / "pay.xml")
    owing.book.release([1])
    assert state(owing) == ("paid", -JANUARY, [])


def test_a_rejected_batch_is_held_and_a_debit_that_comes_anyway_is_not_lost(owing):
    owing.book.release([1], file=owing.folder / "pay.xml")
    sent = dict(
        re.findall(r"<(MsgId|PmtInfId|EndToEndId)>([^<]+)", owing.book.payment_file().decode())
    )
    report = """<Document><CstmrPmtStsRpt>
        <OrgnlGrpInfAndSts><OrgnlMsgId>{MsgId}</OrgnlMsgId></OrgnlGrpInfAndSts>
        <OrgnlPmtInfAndSts><OrgnlPmtInfId>{PmtInfId}</OrgnlPmtInfId><PmtInfSts>RJCT</PmtInfSts>
        <StsRsnInf><Rsn><Cd>DU02</Cd></Rsn></StsRsnInf></OrgnlPmtInfAndSts>
        </CstmrPmtStsRpt></Document>"""
    assert load(owing, report.format(**sent | {"PmtInfId": "another"})).skipped == 1
    load(owing, report.format(**sent))
    assert state(owing) == ("due", 0, ["payment_held"])
    load(owing, camt(entry(-JANUARY, end_to_end=sent["EndToEndId"])))
    held, missed = owing.breaks()
    owing.book.decide(held["break_id"], approve=True, reason="the first went through")
    with pytest.raises(LifecycleError, match="may have paid"):
        owing.book.release([1], file=owing.folder / "again.xml")
    owing.book.release([1])
    owing.book.decide(missed["break_id"], approve=True, reason="the first went through")
    assert state(owing) == ("paid", -JANUARY, [])


STEPS = st.tuples(
    st.sampled_from(["entry", "entry", "again", "hand", "tie", "reverse", "recall"]),
    st.sampled_from([JANUARY, JANUARY / 2, Decimal(100)]),
)


@settings(max_examples=5)
@given(st.lists(STEPS, min_size=12, max_size=12))
def test_what_is_paid_is_what_the_bank_or_a_person_said(open_copy, steps):
    with open_copy(settle_january, "buy") as desk:
        files, by_hand, since = [], Decimal(0), 0
        for n, (step, amount) in enumerate(steps):
            try:
                if step in ("entry", "reverse"):
                    signed, more = (amount, "") if step == "entry" else (-amount, REVERSAL)
                    files.append(camt(entry(signed, text=QUOTE, reference=f"R{n}", more=more)))
                    load(desk, files[-1])
                elif step == "again":
                    load(desk, *(each.replace("S1", f"S{n}") for each in files))
                elif step == "hand":
                    desk.book.mark_paid([1], amount=amount)
                    by_hand += amount
                elif step == "tie":
                    desk.book.match_payment(1, len(files))
                else:
                    desk.book.recall(1)
            except LifecycleError:
                pass  # a refusal must leave the sums right too
            recalled = desk.value("select max(sequence) from events where kind = 'recall'") or 0
            by_hand, since = by_hand if recalled == since else 0, recalled
            query = "select sum(amount) from bank_matches where effect = %s and sequence > %s"
            paid, confirmed = (desk.value(query, e, since) or 0 for e in ("paid", "confirmed"))
            assert state(desk)[1] == paid + by_hand <= JANUARY
            assert confirmed <= by_hand
            assert desk.value("select count(*) from bank_entries") == len(files)
            assert not desk.rows(
                """select entry_id from bank_entries e join bank_matches m using (entry_id)
                   group by entry_id, e.amount having abs(sum(m.amount)) > abs(e.amount)"""
            )
        assert desk.book.verify() == []


def test_a_part_paid_invoice_asks_for_the_rest(owed):
    owed.book.mark_paid([1], amount=100)
    with database_of(owed.book) as db:
        page = statement(db, "ACME", day("02-05")).html()
    assert f"USD {JANUARY - 100:,.2f} still to pay" in page
    assert "<dt>Paid</dt><dd>USD 100.00<" in page


def returned(desk, amount, charges=0):
    """A pacs.004 for the one payment."""
    return f"""<Document><PmtRtr><TxInf>
        <OrgnlEndToEndId>{desk.value("select end_to_end_id from payments")}</OrgnlEndToEndId>
        <RtrdIntrBkSttlmAmt Ccy="USD">{amount}</RtrdIntrBkSttlmAmt>
        <ChrgsInf><Amt Ccy="USD">{charges}</Amt></ChrgsInf></TxInf></PmtRtr></Document>"""


@pytest.fixture
def sent(owing):
    owing.book.release([1], file=owing.folder / "pay.xml")
    load(owing, camt(entry(-JANUARY, text=QUOTE)))
    return owing


def test_a_return_of_a_part_recalls_nothing_until_a_person_says_so(sent):
    load(sent, returned(sent, 500))
    assert state(sent) == ("paid", -JANUARY, ["bank_near_miss"])
    sent.book.decide(sent.breaks()[0]["break_id"], approve=False, reason="a refund")
    load(sent, returned(sent, 500))
    assert state(sent) == ("paid", -JANUARY, [])
    load(sent, returned(sent, 70))
    sent.book.decide(sent.breaks()[0]["break_id"], approve=True, reason="charges")
    assert state(sent) == ("due", 0, ["payment_held"])
    assert "only USD 570 of" in sent.breaks()[0]["message"]
    assert sent.book.verify() == []


def test_a_return_less_its_stated_charges_is_whole(sent):
    load(sent, returned(sent, JANUARY - 25, charges=25))
    assert state(sent) == ("due", 0, ["payment_held"])


def test_an_overpayment_is_called_one_and_offers_a_cure_that_works(owed):
    load(owed, camt(entry(JANUARY + 50, text=QUOTE)))
    owed.book.match_payment(1, 1)
    (left,) = owed.breaks()
    assert left["message"].startswith("USD 50.00") and "overpaid" in left["message"]
    assert "Approve" not in left["message"]


def test_a_recall_warns_of_its_file_and_a_debit_for_it_warns_of_the_next(owing):
    owing.book.release([1], file=owing.folder / "pay.xml")
    first = owing.value("select end_to_end_id from payments")
    assert "stop it there" in owing.book.recall(1)
    owing.book.release([1], file=owing.folder / "again.xml")
    load(owing, camt(entry(-JANUARY, end_to_end=first)))
    assert "paid the earlier order" in owing.breaks()[0]["message"]


def test_only_entries_that_could_be_ours_are_read_again(owed):
    spaced = " ".join(QUOTE.lower())
    likely = entry("1", text=spaced), entry("2", account=THEIRS), entry(-JANUARY)
    others = entry("3", text="rent", account="5555"), entry(JANUARY, text=QUOTE)
    load(owed, camt(*likely, *others))
    with database_of(owed.book) as db:
        assert list(Candidates(db).entries()) == [1, 2, 3]
