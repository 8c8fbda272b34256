"""Tells from its content what a bank's file is, and reads it."""

import codecs
from pathlib import Path
from typing import NamedTuple

from lifecycle.bank import bai2, camt, mt940, status_reports, xml_tree
from lifecycle.domain.bank_records import NOTIFICATION, Advice, Statement
from lifecycle.errors import InputError
from lifecycle.intake.grid import read_bytes

MOST_BYTES = 64 * 2**20
_UNKNOWN = "it is none of camt.053, camt.054, MT940, BAI2, pain.002 and pacs.004"
_MESSAGES = ("BkToCstmrStmt", "BkToCstmrDbtCdtNtfctn", "CstmrPmtStsRpt", "PmtRtr")


class BankFile(NamedTuple):
    name: str
    statements: list[Statement]
    advices: list[Advice]


def read(path: Path) -> BankFile:
    content = read_bytes(path)
    try:
        if len(content) > MOST_BYTES:
            raise ValueError(f"it is over {MOST_BYTES >> 20} MB; ask the bank for a shorter period")
        text = _decoded(content)
        if text.lstrip().startswith("<"):
            return _messages(path.name, xml_tree.parse(content.lstrip()))
        if bai2.is_one(text):
            return BankFile(path.name, list(bai2.statements(text)), [])
        if mt940.is_one(text):
            return BankFile(path.name, list(mt940.statements(text)), [])
        raise ValueError(f"{_UNKNOWN}; ask the bank for one of those, and unpack it if zipped")
    except ValueError as error:
        raise InputError([f"{path.name}: {error}"]) from None


def _decoded(content: bytes) -> str:
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    return text.replace("\0", "")


def _messages(name: str, root: xml_tree.Element) -> BankFile:
    """They may be inside an envelope."""
    if next(root.iter(*_MESSAGES), None) is None:
        raise ValueError(f"{_UNKNOWN}; ask the bank for one of those")
    statements = [camt.statement(each, "camt.053") for each in root.iter("Stmt")]
    statements += [camt.statement(each, NOTIFICATION) for each in root.iter("Ntfctn")]
    advices: list[Advice] = []
    for report in root.iter("CstmrPmtStsRpt"):
        advices += status_reports.statuses(report)
    for message in root.iter("PmtRtr"):
        advices += status_reports.returns(message)
    return BankFile(name, statements, advices)
