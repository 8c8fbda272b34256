"""Writes a payment file of each kind, and validates it against ISO's schema.

Usage: python .ci/payment_files.py SCHEMA, which is pain.001.001.09.xsd or the folder that has it.
"""

import sys
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path

from lxml import etree

from lifecycle.bank.pain001 import Transfer, write
from lifecycle.domain.parties import BankAccount, Party, payment_reference

CHASE = BankAccount(number="4412345678", aba="021000021")
DUTCH = BankAccount(iban="NL91ABNA0417164300", bic="ABNANL2A")
KINDS = {
    "SEPA": ("EUR", DUTCH, BankAccount(iban="DE89370400440532013000", bic="COBADEFFXXX")),
    "SEPA by IBAN alone": ("EUR", DUTCH._replace(bic=None), DUTCH._replace(bic=None)),
    "US wire": ("USD", CHASE, BankAccount(number="998877665", aba="026009593")),
    "cross-border dollars": ("USD", CHASE, DUTCH),
    "cross-border yen": ("JPY", DUTCH, BankAccount(number="1234567", bic="BOTKJPJT")),
}


def transfer(number: int, currency: str, source: BankAccount, target: BankAccount) -> Transfer:
    ours = Party(f"entity {number}", {currency: source}, "Example Air", town="Cork", country="IE")
    name = "Boréal Énergie & Fils <Ø> " * 5
    theirs = Party("BOREAL", {currency: target}, name, "2 Straße", "77002", "Köln", "DE")
    reference = payment_reference(number)
    day = date(2022, 3, 7)
    return Transfer(reference, number, ours, theirs, currency, Decimal(1250), day, reference)


def main(path: Path) -> None:
    schema = etree.XMLSchema(file=str(path / "pain.001.001.09.xsd" if path.is_dir() else path))
    transfers = [transfer(number, *kind) for number, kind in enumerate(KINDS.values(), 1)]
    files = {name: [each] for name, each in zip(KINDS, transfers, strict=True)}
    for name, members in (files | {"all together": transfers}).items():
        content = write("M" * 35, datetime(2022, 3, 4, 9, 30, tzinfo=UTC), members)
        schema.assertValid(etree.fromstring(content))
        print(f"valid: {name}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
