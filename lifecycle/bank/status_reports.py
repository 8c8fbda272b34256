"""Reads what the bank will and will not pay (pain.002), and what came back (pacs.004)."""

from collections.abc import Iterator
from decimal import Decimal

from lifecycle.bank import fields
from lifecycle.bank.xml_tree import Element, text, texts
from lifecycle.domain.bank_records import Advice

REFUSED = ("RJCT", "CANC")
ACCEPTED = ("ACCP", "ACTC", "ACSP", "ACSC", "ACCC", "ACWC", "ACWP", "ACFC")
DUPLICATES = {"DUPL", "AM05", "DU01", "DU02", "DU03", "DU04", "DU05"}
MEANINGS = {
    "AC01": "wrong account number",
    "AC03": "wrong payee's account",
    "AC04": "account closed",
    "AC06": "account blocked",
    "AG01": "not allowed on this account",
    "AM03": "currency not allowed",
    "AM04": "insufficient funds",
    "BE01": "name does not match the account",
    "BE04": "payee's address missing or wrong",
    "DT01": "wrong date",
    "FF01": "file not valid",
    "MS02": "refused by the payee",
    "RC01": "wrong bank identifier",
    "RR04": "regulatory reason",
} | dict.fromkeys(DUPLICATES, "duplicate")


def reason(element: Element, path: str) -> str:
    codes = texts(element, f"{path}/Rsn/Cd", f"{path}/Rsn/Prtry")
    named = (f"{code} ({MEANINGS[code]})" if code in MEANINGS else code for code in codes)
    return fields.joined(*named, *texts(element, f"{path}/AddtlInf"))


def _rejection(*levels: Element) -> Advice:
    """`levels` run from what is rejected outwards. The nearest reason given is the one."""

    def nearest(name: str) -> str | None:
        return next(filter(None, (text(level, name) for level in levels)), None)

    why = next(filter(None, (reason(level, "StsRsnInf") for level in levels)), "no reason given")
    return Advice(
        "rejected",
        why,
        message_id=nearest("OrgnlMsgId"),
        batch_id=nearest("OrgnlPmtInfId"),
        end_to_end_id=fields.reference(nearest("OrgnlEndToEndId")) or nearest("OrgnlInstrId"),
        duplicate=nearest("StsRsnInf/Rsn/Cd") in DUPLICATES,
    )


def statuses(report: Element) -> Iterator[Advice]:
    yield from _rejections(report)
    message_id = text(report, "OrgnlGrpInfAndSts/OrgnlMsgId")
    for transfer in report.iter("TxInfAndSts"):
        if text(transfer, "TxSts") in ACCEPTED and (own := text(transfer, "OrgnlEndToEndId")):
            yield Advice("accepted", "", message_id, end_to_end_id=own)
    for batch in report.iterfind("OrgnlPmtInfAndSts"):
        if text(batch, "PmtInfSts") in ACCEPTED and batch.find("TxInfAndSts") is None:
            yield Advice("accepted", "", message_id, text(batch, "OrgnlPmtInfId"))
    is_bare = report.find("OrgnlPmtInfAndSts") is None
    if is_bare and text(report, "OrgnlGrpInfAndSts/GrpSts") in ACCEPTED:
        yield Advice("accepted", "", message_id)


def _rejections(report: Element) -> Iterator[Advice]:
    """A batch or a file is rejected whole, unless something within it is said to be accepted."""
    group = report.find("OrgnlGrpInfAndSts")
    if group is None:
        raise ValueError("the status report does not say which file it is about")
    batches = report.findall("OrgnlPmtInfAndSts")
    for batch in [*batches, report]:  # version 2 has transfers outside any batch
        for transfer in batch.iterfind("TxInfAndSts"):
            status = text(transfer, "TxSts") or text(batch, "PmtInfSts") or text(group, "GrpSts")
            if status in REFUSED and text(transfer, "OrgnlEndToEndId", "OrgnlInstrId"):
                yield _rejection(transfer, batch, group)
    for batch in batches:
        if text(batch, "PmtInfSts") in REFUSED and _accepts_nothing(batch):
            yield _rejection(batch, group)
    if text(group, "GrpSts") in REFUSED and _accepts_nothing(report):
        yield _rejection(group, *batches, *report.iter("TxInfAndSts"))._replace(
            batch_id=None, end_to_end_id=None
        )


def _accepts_nothing(level: Element) -> bool:
    return all(status in REFUSED for status in texts(level, ".//TxSts", ".//PmtInfSts"))


def returns(message: Element) -> Iterator[Advice]:
    whole = "OrgnlGrpInf/OrgnlMsgId"
    common = reason(message, "OrgnlGrpInf/RtrRsnInf") or "no reason given"
    transfers = message.findall("TxInf")
    for transfer in transfers:
        own = fields.reference(text(transfer, "OrgnlEndToEndId")) or text(transfer, "OrgnlInstrId")
        if own:
            why = reason(transfer, "RtrRsnInf") or common
            original = text(transfer, whole) or text(message, whole)
            yield _with_amount(Advice("returned", why, original, end_to_end_id=own), transfer)
    if not transfers and text(message, "GrpHdr/GrpRtr") in ("true", "1"):
        yield Advice("returned", common, text(message, whole))


def _with_amount(advice: Advice, transfer: Element) -> Advice:
    """Stated charges count as returned: the payee has none of that money either."""
    returned = transfer.find("RtrdIntrBkSttlmAmt")
    if returned is None:
        return advice
    currency = returned.get("Ccy")
    charges = [*transfer.iterfind("ChrgsInf/Amt"), *transfer.iterfind("ChrgsInf/ChrgsAmt")]
    parts = [returned, *(each for each in charges if each.get("Ccy") == currency)]
    amount = sum((fields.amount((each.text or "").strip()) for each in parts), Decimal(0))
    return advice._replace(amount=amount, currency=currency)
