"""Reads BAI2 files: groups (02) of accounts (03) with their transactions (16)."""

import re
from collections import deque
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from iso4217 import Currency

from lifecycle.bank import fields
from lifecycle.domain.bank_records import Balance, BankEntry, Heading, Statement, Transfer

OPENING, CLOSING = "010", "015"
_RETURNS = {"168", "252", "257", "266", "468", "496", "552", "555", "557"}
_DELETED, _TEST = "2", "4"  # a group's status


class Record:
    """A line and its continuations, whose fields are taken in turn."""

    def __init__(self, line_number: int, code: str) -> None:
        self.line_number, self.code = line_number, code
        self.left: deque[str] = deque()

    def take(self, skipping: int = 0) -> str:
        taken = [self.left.popleft() if self.left else "" for _ in range(skipping + 1)]
        return taken[-1].strip()


class Group(NamedTuple):
    day: date
    currency: str
    counts: bool


def is_one(text: str) -> bool:
    return text.lstrip().startswith("01,")


def _records(text: str) -> list[Record]:
    found: list[Record] = []
    for number, line in enumerate(text.splitlines(), 1):
        # Some banks run records together on one line.
        for piece in re.split(r"/\s*(?=(?:0[123]|16|49|88|98|99),)", line.strip()):
            code, _, rest = piece.partition(",")
            if not re.fullmatch(r"\d\d", code):
                code, rest = "88", piece  # text that ran over the end of its line
            if code != "88":
                found.append(Record(number, code))
            if piece:
                found[-1].left += rest.removesuffix("/").split(",")
    return found


def statements(text: str) -> Iterator[Statement]:
    records = _records(text)
    if not any(record.code == "99" for record in records):
        raise ValueError("it has no last record (99), so it was cut short; download it again")
    group, current = None, None
    for record in records:
        try:
            if record.code in ("02", "03", "49", "98", "99") and current:
                if group and group.counts:
                    yield current
                current = None
            if record.code == "02":
                group = _group(record)
            elif record.code == "03" and group:
                current = Statement(_heading(record, group), [])
            elif record.code == "16" and group and current:
                current.entries.extend(_entry(record, current.heading, group.day))
            elif record.code in ("03", "16"):
                raise ValueError(f"a record {record.code} is outside its group or account")
        except ValueError as error:
            raise ValueError(f"line {record.line_number}: {error}") from None


def _group(record: Record) -> Group:
    status, day, currency = record.take(skipping=2), record.take(), record.take(skipping=1)
    return Group(fields.short_date(day), currency or "USD", status not in (_DELETED, _TEST))


def _money(text: str, currency: str) -> Decimal:
    """Amounts are in the currency's smallest unit."""
    if not text.lstrip("+-").isdigit():
        raise ValueError(f"{text[:40]!r} is not a whole number of cents")
    return fields.amount(text).scaleb(-(Currency(currency).exponent or 0))


def _availability(record: Record) -> date | None:
    """Takes the funds type and the fields that go with it. Gives the value date, if it is one."""
    kind = record.take().upper()
    if kind == "V":
        day, _time = record.take(), record.take()
        return fields.short_date(day) if day else None
    if kind == "S":
        record.take(skipping=2)
    if kind == "D":
        for _ in range(min(int(record.take() or 0), len(record.left))):
            record.take(skipping=1)
    return None


def _heading(record: Record, group: Group) -> Heading:
    account, currency = record.take(), (record.take() or group.currency).upper()
    balances = {}
    while record.left:
        if not (code := record.take()):  # a spare comma before a continuation
            continue
        amount = record.take()
        if amount and code in (OPENING, CLOSING):
            balances[code] = Balance(group.day, _money(amount, currency))
        record.take()  # the number of items
        if record.left and not re.fullmatch(r"\d{3}", record.left[0]):  # or a comma too few
            _availability(record)
    opening, closing = balances.get(OPENING), balances.get(CLOSING)
    return Heading("BAI2", str(group.day), account, currency, opening, closing)


def _sign(code: str) -> int:
    """0 for the codes that move no money in the account, such as a loan's or a remark."""
    if not re.fullmatch(r"\d{3}", code):
        raise ValueError(f"{code[:40]!r} is not a type code")
    if "100" <= code < "400" or "920" <= code < "960":
        return 1
    return -1 if "400" <= code < "700" or code >= "960" else 0


def _entry(record: Record, heading: Heading, day: date) -> Iterator[BankEntry]:
    code = record.take()
    if not (sign := _sign(code)):
        return
    amount = sign * _money(record.take() or "0", heading.currency)
    valued = _availability(record) or day
    banks, theirs = fields.reference(record.take()), fields.reference(record.take())
    why = f"BAI code {code}" if code in _RETURNS else None
    transfer = Transfer(amount, text=fields.joined(theirs, *record.left), return_reason=why)
    yield BankEntry(heading.account, heading.currency, day, valued, amount, banks, (transfer,))
