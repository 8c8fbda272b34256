"""Writes payments as an ISO 20022 pain.001.001.09 file. The same input gives the same bytes.

The schema allows much that banks refuse, so this keeps to the narrower rules of SEPA and Swift.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any, NamedTuple

from iso4217 import Currency
from lxml import etree

from lifecycle.domain.parties import BankAccount, Party, Side
from lifecycle.errors import InputError

NAMESPACE = "urn:iso:std:iso:20022:tech:xsd:pain.001.001.09"
# The countries of IBANs that SEPA reaches. Euros to any other go cross-border, which is never
# refused for being so.
_SEPA = re.compile(
    "AD|AT|BE|BG|CH|CY|CZ|DE|DK|EE|ES|FI|FR|GB|GI|GR|HR|HU|IE|IS|IT|LI|LT|LU|LV|MC|MT|NL|NO|PL|PT|"
    "RO|SE|SI|SK|SM|VA"
)
_SEPA_MOST = Decimal("999999999.99")
_LATIN = r"A-Za-z0-9/?:().,'+ -"
# What dropping the accents does not bring into the Latin set.
_SPELT = str.maketrans(
    {"&": "+", "ß": "ss", "Æ": "AE", "æ": "ae", "Œ": "OE", "œ": "oe", "Þ": "Th", "þ": "th"}
    | dict(zip("ØøŁłĐđÐðĦħı’‘–—_", "OoLlDdDdHhi''---", strict=True))
)

Element = Any  # lxml ships no types


class Transfer(NamedTuple):
    end_to_end_id: str
    payment_id: int
    debtor: Party
    creditor: Party
    currency: str
    amount: Decimal  # positive
    execution_date: date
    remittance: str

    @property
    def source(self) -> BankAccount:
        return self.debtor.accounts[self.currency]

    @property
    def target(self) -> BankAccount:
        return self.creditor.accounts[self.currency]


class Route(NamedTuple):
    service_level: str | None
    charges: str


SEPA = Route("SEPA", "SLEV")
US_WIRE = Route("URGP", "SHAR")  # without URGP, a US bank sends it by ACH
CROSS_BORDER = Route(None, "SHAR")


class Batch(NamedTuple):
    """What the transfers of one `PmtInf` have in common."""

    execution_date: date
    entity: str
    currency: str
    route: Route


def route_of(transfer: Transfer) -> Route:
    accounts = transfer.source, transfer.target
    in_sepa = all(_SEPA.match(account.iban or "") for account in accounts)
    if transfer.currency == "EUR" and in_sepa and transfer.amount <= _SEPA_MOST:
        return SEPA
    if transfer.currency == "USD" and all(account.aba for account in accounts):
        return US_WIRE
    return CROSS_BORDER


def _unaccented(text: str) -> str:
    parts = unicodedata.normalize("NFKD", text)
    return "".join(part for part in parts if not unicodedata.combining(part)).translate(_SPELT)


def latin(text: str) -> str:
    """In the characters that every bank passes on."""
    return " ".join(re.sub(f"[^{_LATIN}]", " ", _unaccented(text)).split())


def problems(transfers: Sequence[Transfer]) -> list[str]:
    """Why a bank would refuse these transfers: each fault once, with its cure."""
    found = [problem for transfer in transfers for problem in _problems_of(transfer)]
    uses = Counter(transfer.end_to_end_id for transfer in transfers)
    found += [f"the end-to-end id {id_} is used twice" for id_, n in uses.items() if n > 1]
    return list(dict.fromkeys(found))


def _problems_of(transfer: Transfer) -> Iterator[str]:
    yield from _id_problems(transfer.end_to_end_id)
    payment = f"payment {transfer.payment_id} is for {transfer.currency} {transfer.amount}"
    if transfer.amount <= 0:
        yield f"{payment}, and a bank takes only amounts above zero; leave it out"
    elif Decimal(_figure(transfer)) != transfer.amount:
        yield f"{payment}, which has more decimals than the currency; pay it by hand"
    sides: dict[Side, Party] = {"entity": transfer.debtor, "counterparty": transfer.creditor}
    has_accounts = all(transfer.currency in party.accounts for party in sides.values())
    needs_bic = has_accounts and route_of(transfer) == CROSS_BORDER
    for side, party in sides.items():
        if lacking := list(_lacking(party, transfer.currency, needs_bic)):
            key = party.key if re.fullmatch(r"[\w-]+", party.key, re.ASCII) else f'"{party.key}"'
            yield (
                f"{side} {party.key} lacks {', '.join(lacking)}; give that under [{side}.{key}] "
                "in a TOML file, and load it with `lifecycle import reference`"
            )


def _lacking(party: Party, currency: str, needs_bic: bool) -> Iterator[str]:
    for field in ("name", "street", "postcode", "town", "country"):
        text = getattr(party, field) or ""
        if any(letter.isalpha() and not letter.isascii() for letter in _unaccented(text)):
            yield f"`{field}` in Latin letters"
        elif not latin(text) and field not in ("street", "postcode"):
            yield f"`{field}`"
    account = party.accounts.get(currency)
    if account is None:
        yield f"`accounts.{currency}`"
    elif needs_bic and not (account.bic or account.aba):
        yield f"a `bic` in `accounts.{currency}`, for a cross-border payment"


def _id_problems(text: str) -> Iterator[str]:
    stray = text != text.strip("/ ") or "//" in text
    if stray or not re.fullmatch(f"[{_LATIN}]{{1,35}}", text):
        yield f"the id {text!r} must be 1 to 35 Latin characters, with no stray slash or space"


def write(message_id: str, created_at: datetime, transfers: Sequence[Transfer]) -> bytes:
    """Raises InputError if there are any `problems`."""
    if not transfers:
        raise InputError(["a payment file needs at least one outgoing payment"])
    if found := [*_id_problems(message_id), *problems(transfers)]:
        raise InputError(found)
    batches: dict[Batch, list[Transfer]] = {}
    for each in sorted(transfers, key=lambda t: (t.execution_date, t.payment_id, t.end_to_end_id)):
        batch = Batch(each.execution_date, each.debtor.key, each.currency, route_of(each))
        batches.setdefault(batch, []).append(each)

    document = etree.Element(f"{{{NAMESPACE}}}Document", nsmap={None: NAMESPACE})
    message = _add(document, "CstmrCdtTrfInitn")
    header = _add(message, "GrpHdr")
    _add(header, "MsgId", message_id)
    _add(header, "CreDtTm", created_at.isoformat(timespec="seconds"))
    _add_totals(header, transfers)
    initiator = min(transfers, key=lambda t: t.payment_id).debtor
    _add_text(header, "InitgPty/Nm", initiator.name, 70)
    for number, (batch, members) in enumerate(batches.items(), 1):
        suffix = f"-{number}"
        # The end of a message's id is what tells it from the one before.
        batch_id = message_id[len(suffix) - 35 :].lstrip("/ ") + suffix
        _add_batch(message, batch_id, batch, members)
    body: bytes = etree.tostring(document, encoding="UTF-8", pretty_print=True)
    return b'<?xml version="1.0" encoding="UTF-8"?>\n' + body


def _add_batch(message: Element, batch_id: str, batch: Batch, members: list[Transfer]) -> None:
    block = _add(message, "PmtInf")
    _add(block, "PmtInfId", batch_id)
    _add(block, "PmtMtd", "TRF")
    _add(block, "BtchBookg", "false")  # an entry for each payment, so that each can be matched
    _add_totals(block, members)
    if batch.route.service_level:
        _add(block, "PmtTpInf/SvcLvl/Cd", batch.route.service_level)
    _add(block, "ReqdExctnDt/Dt", batch.execution_date.isoformat())
    _add_party(block, "Dbtr", members[0].debtor)
    _add(_add_account(block, "DbtrAcct", members[0].source), "Ccy", batch.currency)
    _add_bank(block, "DbtrAgt", members[0].source, batch.route)
    _add(block, "ChrgBr", batch.route.charges)
    for transfer in members:
        _add_transfer(block, transfer, batch.route)


def _add_transfer(block: Element, transfer: Transfer, route: Route) -> None:
    line = _add(block, "CdtTrfTxInf")
    _add(line, "PmtId/EndToEndId", transfer.end_to_end_id)
    _add(line, "Amt/InstdAmt", _figure(transfer)).set("Ccy", transfer.currency)
    if transfer.target.bic or route != SEPA:
        _add_bank(line, "CdtrAgt", transfer.target, route)
    _add_party(line, "Cdtr", transfer.creditor)
    _add_account(line, "CdtrAcct", transfer.target)
    _add_text(line, "RmtInf/Ustrd", transfer.remittance, 140)


def _add_totals(parent: Element, transfers: Sequence[Transfer]) -> None:
    """A control sum adds up the figures, whatever their currencies."""
    _add(parent, "NbOfTxs", str(len(transfers)))
    _add(parent, "CtrlSum", f"{sum(Decimal(_figure(each)) for each in transfers):f}")


def _add_party(parent: Element, tag: str, party: Party) -> None:
    element = _add(parent, tag)
    _add_text(element, "Nm", party.name, 70)
    address = _add(element, "PstlAdr")
    _add_text(address, "StrtNm", party.street, 70)
    _add_text(address, "PstCd", party.postcode, 16)
    _add_text(address, "TwnNm", party.town, 35)
    _add(address, "Ctry", party.country)


def _add_account(parent: Element, tag: str, account: BankAccount) -> Element:
    element = _add(parent, tag)
    _add(element, "Id/IBAN" if account.iban else "Id/Othr/Id", account.identifier)
    return element


def _add_bank(parent: Element, tag: str, account: BankAccount, route: Route) -> None:
    bank = _add(parent, f"{tag}/FinInstnId")
    if account.bic and route != US_WIRE:
        _add(bank, "BICFI", account.bic)
    elif account.aba and route != SEPA:
        member = _add(bank, "ClrSysMmbId")
        _add(member, "ClrSysId/Cd", "USABA")
        _add(member, "MmbId", account.aba)
        _add(bank, "PstlAdr/Ctry", "US")
    else:
        _add(bank, "Othr/Id", "NOTPROVIDED")  # SEPA finds the bank from the IBAN


def _figure(transfer: Transfer) -> str:
    return f"{transfer.amount:.{Currency(transfer.currency).exponent or 0}f}"


def _add_text(parent: Element, path: str, text: str | None, most: int) -> None:
    """Banks refuse an empty element, so it is left out."""
    if written := latin(text or "")[:most].rstrip():
        _add(parent, path, written)


def _add(parent: Element, path: str, text: str | None = None) -> Element:
    """Adds each element of a path within the one before, and gives the last."""
    for tag in path.split("/"):
        parent = etree.SubElement(parent, f"{{{NAMESPACE}}}{tag}")
    parent.text = text
    return parent
