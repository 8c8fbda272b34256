"""Reads SWIFT MT940 statements, with or without their envelopes."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from lifecycle.bank import fields
from lifecycle.domain.bank_records import Balance, BankEntry, Heading, Statement, Transfer

_TAG = re.compile(r"(?:.*\{4:)?:(\d\d[A-Z]?|NS):(.*)")
_BALANCE = re.compile(r"([CD])\s*(\d{6})\s*([A-Z]{3})?\s*([\d,.]+)")
_LINE = re.compile(
    r"(?P<value>\d{6})(?P<booked>\d{4})?\s*(?P<mark>[RE]?[CD])[A-Z]?\s*(?P<amount>[\d,.]+)"
    r"(?P<type>[A-Z][\w ]{3})?(?P<theirs>.*?)(?://(?P<banks>.*))?"
)
_END_TO_END = re.compile(r"/EREF/([^/]+)|EREF\+(\S+?)(?=[A-Z]{4}\+|\s|$)")
_ACCOUNT = re.compile(r"(?:/IBAN/|/CNTP/|/ACCW/|\?31|\?38)([A-Z0-9]{5,34})")
_IBAN = re.compile(r"\b[A-Z]{2}\d\d[A-Z0-9]{11,30}\b")
_RETURN = re.compile(r"/RTRN/([^/]*)")


class Field(NamedTuple):
    line_number: int
    tag: str
    lines: list[str]


class Line(NamedTuple):
    field: Field  # a :61:
    narrative: list[str]  # of the :86: after it


def is_one(text: str) -> bool:
    return all(re.search(rf"(?:^|[\r\n:]):{tag}:", text) for tag in ("25", "60[FM]?"))


def statements(text: str) -> Iterator[Statement]:
    message: list[Field] = []
    for field in _fields(text):
        if field.tag in ("20", "25") and any(each.tag == "25" for each in message):
            yield _statement(message)
            message = []
        message.append(field)
    yield _statement(message)


def _fields(text: str) -> list[Field]:
    found: list[Field] = []
    for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
        line = line.strip("\x01\x03\x1a")
        if tagged := _TAG.fullmatch(line):
            found.append(Field(number, tagged[1], [tagged[2]]))
        elif found and line.strip() != "-" and not line.startswith(("-}", "{")):
            found[-1].lines.append(line)
    return found


def _statement(message: list[Field]) -> Statement:
    first = {field.tag[:2]: field.lines[0].strip() for field in reversed(message)}
    where = f"the statement at line {message[0].line_number}"
    for tag, what in (("25", "account"), ("60", "opening balance"), ("62", "closing balance")):
        if not first.get(tag):
            raise ValueError(f"{where} has no {what} (:{tag}:); if cut short, download it again")
    (opening, currency), (closing, _) = _balance(first["60"]), _balance(first["62"])
    if not currency:
        raise ValueError(f"{where} has no currency in its opening balance")
    name = fields.joined(first.get("20"), first.get("28"))
    heading = Heading("MT940", name, first["25"], currency, opening, closing)
    lines: list[Line] = []
    for field in message:
        if field.tag == "61":
            lines.append(Line(field, []))
        elif field.tag == "86" and lines:
            lines[-1].narrative.extend(field.lines)
        elif field.tag.startswith("62"):
            break
    entries = []
    for field, narrative in lines:
        try:
            entries.append(_entry(heading, field, "".join(narrative)))
        except ValueError as error:
            raise ValueError(f"line {field.line_number}: {error}") from None
    booked = [entry for entry in entries if entry]
    return Statement(heading, booked, len(entries) - len(booked))


def _balance(text: str) -> tuple[Balance, str | None]:
    found = _BALANCE.match(text)
    if not found:
        raise ValueError(f"{text[:40]!r} is not a balance")
    side, day, currency, size = found.groups()
    amount = fields.amount(size)
    return Balance(fields.short_date(day), -amount if side == "D" else amount), currency


def _booking_date(month_day: str | None, valued: date) -> date:
    """It has no year, and may lie across a new year from the value date."""
    days = []
    for year in range(valued.year - 1, valued.year + 2):
        with suppress(ValueError):
            days.append(fields.short_date(f"{year % 100:02}{month_day}"))
    return min(days, key=lambda day: abs(day - valued), default=valued)


def _entry(heading: Heading, field: Field, narrative: str) -> BankEntry | None:
    """None for one that is only expected."""
    line = _LINE.fullmatch(field.lines[0].strip())
    if not line:
        raise ValueError(f"{field.lines[0][:40]!r} is not a statement line")
    if line["mark"].startswith("E"):
        return None
    size, valued = fields.amount(line["amount"]), fields.short_date(line["value"])
    amount = size if line["mark"] in ("C", "RD") else -size  # RD reverses a debit
    extra = " ".join(field.lines[1:])
    words = re.sub(r"\?[26]\d", "", narrative)  # German banks number each 27 characters
    words = re.sub(r"\?\d\d", " ", words)
    named, account = _END_TO_END.search(words), _ACCOUNT.search(narrative)
    iban, returned = _IBAN.search(f"{extra} {words}"), _RETURN.search(narrative)
    reversed_ = line["mark"].startswith("R") or line["type"] == "NRTI"
    transfer = Transfer(
        amount,
        end_to_end_id=fields.reference(named and (named[1] or named[2])),
        other_account=account[1] if account else iban[0] if iban else None,
        text=fields.joined(fields.reference(line["theirs"]), extra, words),
        return_reason=returned[1] if returned else "reversed" if reversed_ else None,
    )
    booked, reference = _booking_date(line["booked"], valued), fields.reference(line["banks"])
    return BankEntry(
        heading.account, heading.currency, booked, valued, amount, reference, (transfer,)
    )
