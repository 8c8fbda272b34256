"""The rules of banks that ISO's schema does not hold. `.ci/payment_files.py` tries the schema."""

from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from lxml import etree

from lifecycle import InputError
from lifecycle.bank.pain001 import NAMESPACE, Transfer, problems, write
from lifecycle.domain.parties import BankAccount, Party

NOW = datetime(2022, 3, 4, 9, 30, tzinfo=UTC)
IBAN = BankAccount(iban="NL91ABNA0417164300", bic="ABNANL2A")
ACCOUNTS = {"EUR": IBAN, "JPY": IBAN, "USD": BankAccount(number="44123", aba="021000021")}
OURS = Party("main", ACCOUNTS, "Example Air", town="Cork", country="IE")
THEIRS = Party("B & F", ACCOUNTS, "Boréal & <Fils>", "2 Straße", "0150", "Tromsø", "NO")


def transfer(number=1, currency="USD", amount="10.5", creditor=THEIRS):
    day = date(2022, 3, 7)
    return Transfer(f"E{number}", number, OURS, creditor, currency, Decimal(amount), day, "Swaps")


def texts(content, path):
    steps = "/".join(f"p:{step}" for step in path.split("/"))
    return etree.fromstring(content).xpath(f"//{steps}/text()", namespaces={"p": NAMESPACE})


def test_each_kind_has_its_batch_and_the_sums_are_right():
    transfers = [transfer(), transfer(2, "EUR", "7"), transfer(3, "JPY", "1E+3"), transfer(4)]
    content = write("M" * 35, NOW, transfers)
    assert content == write("M" * 35, NOW, transfers[::-1])
    assert texts(content, "InstdAmt") == ["10.50", "10.50", "7.00", "1000"]
    assert texts(content, "CtrlSum") == ["1028.00", "21.00", "7.00", "1000"]
    assert texts(content, "NbOfTxs") == ["4", "2", "1", "1"]
    assert texts(content, "SvcLvl/Cd") == ["URGP", "SEPA"]
    assert texts(content, "ChrgBr") == ["SHAR", "SLEV", "SHAR"]
    assert [len(each) for each in set(texts(content, "PmtInfId"))] == [35] * 3


def test_names_and_addresses_are_latin_and_structured():
    content = write("M", NOW, [transfer()])
    assert texts(content, "Cdtr/Nm") == ["Boreal + Fils"]
    assert texts(content, "Cdtr/PstlAdr/*") == ["2 Strasse", "0150", "Tromso", "NO"]


@pytest.mark.parametrize(
    ("bad", "told"),
    [
        (transfer(amount="0"), "above zero"),
        (transfer(amount="1.005"), "more decimals"),
        (transfer()._replace(end_to_end_id="A//B"), "stray slash"),
        (transfer()._replace(end_to_end_id="A" * 36), "1 to 35"),
        (transfer(creditor=Party("B & F", {})), '[counterparty."B & F"]'),
        (transfer(creditor=THEIRS._replace(name="Нефть Ltd")), "`name` in Latin"),
        (transfer(creditor=THEIRS._replace(accounts={"USD": IBAN._replace(bic=None)})), "`bic`"),
    ],
)
def test_what_a_bank_would_refuse_is_not_written(bad, told):
    (problem,) = problems([bad])
    assert told in problem
    with pytest.raises(InputError):
        write("M", NOW, [bad])


def test_an_end_to_end_id_is_used_once():
    assert problems([transfer(), transfer()]) == ["the end-to-end id E1 is used twice"]
