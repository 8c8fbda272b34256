"""Reads camt.053 statements and camt.054 notifications of any version, valid or not."""

from datetime import date
from decimal import Decimal

from lifecycle.bank import fields
from lifecycle.bank.status_reports import reason
from lifecycle.bank.xml_tree import Element, text, texts
from lifecycle.domain.bank_records import Balance, BankEntry, Heading, Statement, Transfer

_RETURN_CODES = {"RRTN", "RPCR", "UPDD", "ARET"}
_REMITTANCE = (
    "RmtInf/Strd/CdtrRefInf/Ref",
    "RmtInf/Strd/RfrdDocInf/Nb",
    "RmtInf/Strd/AddtlRmtInf",
    "RmtInf/Ustrd",
    "AddtlTxInf",
)


def statement(element: Element, form: str) -> Statement:
    account = text(element, "Acct/Id/IBAN", "Acct/Id/Othr/Id", "Acct/Id/PrtryAcct/Id")
    if not account:
        raise ValueError(f"line {element.sourceline}: the statement names no account")
    stated = (each.get("Ccy") for each in element.iter("Amt"))
    currency = text(element, "Acct/Ccy") or next(filter(None, stated), "")
    heading = Heading(
        form,
        fields.joined(text(element, "Id"), text(element, "../GrpHdr/MsgId")),
        account,
        currency.upper(),
        _balance(element, ("OPBD", "PRCD"), interim=0),
        _balance(element, ("CLBD",), interim=-1),
    )
    made = text(element, "CreDtTm", "../GrpHdr/CreDtTm")
    every, entries = element.findall("Ntry"), []
    for entry in filter(_is_booked, every):
        try:
            entries.append(_entry(entry, heading, made))
        except ValueError as error:
            raise ValueError(f"line {entry.sourceline}: {error}") from None
    return Statement(heading, entries, len(every) - len(entries))


def _is_booked(entry: Element) -> bool:
    return (text(entry, "Sts/Cd", "Sts/Prtry", "Sts") or "BOOK").upper() in ("BOOK", "BOOKED")


def _date(element: Element, name: str) -> date | None:
    found = text(element, f"{name}/Dt", f"{name}/DtTm", name)
    return fields.iso_date(found) if found else None


def _signed(element: Element) -> Decimal:
    """The indicator says which way the money went, on a reversal too."""
    size, side = abs(fields.amount(text(element, "Amt"))), text(element, "CdtDbtInd") or ""
    if side.upper() not in ("CRDT", "DBIT"):
        raise ValueError(f"{size} is marked neither CRDT nor DBIT")
    return size if side.upper() == "CRDT" else -size


def _balance(element: Element, codes: tuple[str, ...], interim: int) -> Balance | None:
    """A page of a longer statement has interim balances instead: its first, or its last."""
    by_code: dict[str | None, list[Element]] = {}
    for each in element.iterfind("Bal"):
        by_code.setdefault(text(each, "Tp/CdOrPrtry/Cd", "Tp/Cd"), []).append(each)
    found = [each for code in codes for each in by_code.get(code, [])]
    if not found and "ITBD" in by_code:
        found = [by_code["ITBD"][interim]]
    day = _date(found[0], "Dt") if found else None
    return Balance(day, _signed(found[0])) if day else None


def _entry(entry: Element, heading: Heading, made: str | None) -> BankEntry:
    amount, valued = _signed(entry), _date(entry, "ValDt")
    booked = _date(entry, "BookgDt") or valued or (heading.closing and heading.closing.day)
    booked = booked or fields.iso_date(made or "")
    currency = (entry.findall("Amt")[0].get("Ccy") or heading.currency).upper()
    details = entry.findall("NtryDtls/TxDtls")
    reference = text(entry, "AcctSvcrRef")
    if len(details) == 1:
        reference = reference or text(details[0], "Refs/AcctSvcrRef")
    transfers = _transfers(entry, details, amount, currency)
    return BankEntry(
        heading.account,
        currency,
        booked,
        valued or booked,
        amount,
        fields.reference(reference),
        transfers,
    )


def _transfers(
    entry: Element, details: list[Element], amount: Decimal, currency: str
) -> tuple[Transfer, ...]:
    """A batch is split only if its parts add up to what was booked."""
    note = text(entry, "AddtlNtryInf")
    if len(details) == 1:
        only = _transfer(entry, details[0], amount)
        return (only._replace(text=fields.joined(only.text, note)),)
    parts = [_transfer(entry, each, _share(each, amount, currency)) for each in details]
    if parts and sum(part.amount for part in parts) == amount:
        return tuple(parts)
    said = [words for part in parts for words in (part.end_to_end_id, part.text)]
    return (_transfer(entry, entry, amount)._replace(text=fields.joined(note, *said)),)


def _share(detail: Element, whole: Decimal, currency: str) -> Decimal:
    side = text(detail, "CdtDbtInd") or ("DBIT" if whole < 0 else "CRDT")
    for path in ("Amt", "AmtDtls/TxAmt/Amt", "AmtDtls/InstdAmt/Amt"):
        found = detail.find(path)
        if found is not None and found.get("Ccy", currency) == currency:
            size = abs(fields.amount(text(detail, path)))
            return -size if side == "DBIT" else size
    return Decimal(0)


def _transfer(entry: Element, detail: Element, amount: Decimal) -> Transfer:
    is_return = (
        detail.find("RtrInf") is not None
        or text(entry, "RvslInd") in ("true", "1")
        or text(entry, "BkTxCd/Domn/Fmly/SubFmlyCd") in _RETURN_CODES
    )
    other = "RltdPties/CdtrAcct/Id" if (amount < 0) != is_return else "RltdPties/DbtrAcct/Id"
    return Transfer(
        amount,
        end_to_end_id=fields.reference(text(detail, "Refs/EndToEndId")),
        message_id=text(detail, "Refs/MsgId") or text(entry, "NtryDtls/Btch/MsgId"),
        batch_id=text(detail, "Refs/PmtInfId") or text(entry, "NtryDtls/Btch/PmtInfId"),
        other_account=text(detail, f"{other}/IBAN", f"{other}/Othr/Id"),
        text=fields.joined(*texts(detail, *_REMITTANCE)),
        return_reason=(reason(detail, "RtrInf") or "reversed") if is_return else None,
    )
