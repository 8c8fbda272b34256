"""Names, addresses and accounts. The codes are those that their issuers publish as examples."""

import pytest

from lifecycle import InputError
from lifecycle.domain.parties import BankAccount, party, payment_ids_in, payment_reference
from lifecycle.domain.reference import Reference, merged
from lifecycle.intake.reference import read_change, spelt_as_held
from lifecycle.store.reference import built_in


@pytest.fixture
def loaded(tmp_path):
    def load(*texts):
        document, path = built_in(), tmp_path / "parties.toml"
        for text in texts:
            path.write_text(text)
            document = merged(document, spelt_as_held(read_change(path), document, path))
        return Reference(document)

    return load


@pytest.mark.parametrize(
    ("line", "right", "wrong", "told"),
    [
        (
            'accounts.GBP.iban = "{}"',
            "gb82 west 1234 5698 7654 32",
            "GB82WEST12345698765423",
            "IBAN",
        ),
        ('accounts.USD = {{ number = "1", aba = "{}" }}', "026009593", "026009594", "026009594"),
        ('accounts.USD = {{ number = "1", bic = "{}" }}', "CHASUS33XXX", "CHASUS3", "8 or 11"),
        ('accounts.USD = {{ number = "1"{} }}', ', bic = "CHASUS33"', "", "`aba` or `bic`"),
        ('accounts.USD = {{ {}aba = "026009593" }}', 'number = "1", ', "", "whole account"),
        ('lei = "{}"', "506700GE1G29325QX363", "506700GE1G29325QX364", "LEI"),
        ('country = "{}"', "gb", "UK", "ISO 3166"),
        ("postcode = {}", '"10001"', "10001", "in quotes"),
    ],
)
def test_a_wrong_code_is_refused(loaded, line, right, wrong, told):
    assert loaded("[entity.main]\n" + line.format(right)).names("entity") == ["main"]
    with pytest.raises(InputError, match=told):
        loaded("[entity.main]\n" + line.format(wrong))


def test_an_account_replaces_its_own_currency_whole_and_no_other(loaded):
    known = loaded(
        '[counterparty.A-B]\naccounts.USD = { number = "1", aba = "026009593" }\n'
        'accounts.EUR.iban = "nl91 abna 0417 1643 00"',
        '[counterparty.a-b]\naccounts.USD = { number = "2", bic = "CHASUS33" }',
        '[counterparty.AB]\naccounts.USD = { number = "3", bic = "CHASUS33" }',
    )
    assert party(known, "counterparty", "A-B").accounts == {
        "EUR": BankAccount(iban="NL91ABNA0417164300"),
        "USD": BankAccount(number="2", bic="CHASUS33"),
    }


def test_four_eyes_is_off_until_it_is_set(loaded):
    assert not loaded().settings.four_eyes
    assert loaded("[settings]\nfour_eyes = true").settings.four_eyes


def test_a_reference_survives_a_bank_and_a_slip_names_no_payment():
    quoted = payment_reference(12)
    assert quoted == "LC000012P23" and 2112_000012_25_23 % 97 == 1  # L, C and P are 21, 12 and 25
    for text in ("/EREF/lc 0000\n12-p23/1", "?20INVLC0000?2112P232022", f"{quoted} {quoted}"):
        assert payment_ids_in(text) == [12]
    assert payment_ids_in(payment_reference(12_345_678) + quoted) == [12_345_678, 12]
    assert payment_ids_in("ACME LLC 000012 payment 12 LC000021P23 LC000013P23") == []
