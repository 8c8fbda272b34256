"""Reads a counterparty's valuation statement or invoice: an amount for each of its trade ids."""

import re
from collections.abc import Callable, Sequence
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from lifecycle.domain.rounding import ZERO
from lifecycle.errors import InputError, some
from lifecycle.intake.captions import currency_in
from lifecycle.intake.cells import Cell, text_of
from lifecycle.intake.header_row import is_figure
from lifecycle.intake.layout import Layout
from lifecycle.intake.options import ReadOptions
from lifecycle.intake.remarks import is_remark
from lifecycle.intake.table import BAD, Table, parse_name
from lifecycle.intake.trades import choice
from lifecycle.intake.units import parse_currency

FIGURES = ("amount", "pay", "receive")
_SHARED = {
    "trade_id": "deal_id trade_ref deal_ref trade_reference deal_reference trade_number trade_no "
    "deal_number deal_no our_ref our_reference their_ref your_ref your_reference "
    "transaction_id confirmation_no reference ref id trade deal",
    "currency": "ccy cur settlement_currency",
    "pay": "payable pay_amount we_pay to_pay",
    "receive": "receivable receive_amount we_receive to_receive",
}
LAYOUTS = {
    "values": Layout(
        "valuation",
        _SHARED
        | {
            "amount": "mtm mtm_value mtm_amount mark_to_market market_value fair_value npv "
            "present_value pv amount valuation value",
            "date": "valuation_date as_of_date as_of cob_date",
        },
        FIGURES,
    ),
    "settlements": Layout(
        "settlement",
        _SHARED
        | {
            "amount": "net_amount settlement_amount amount_due payment_amount amount net total",
            "date": "payment_date pay_date due_date settlement_date value_date",
            "pay_receive": "pay_rec pay_or_receive receive_pay rec_pay",
        },
        FIGURES,
    ),
}
TOTAL = re.compile(r"\b(sub-?)?totals?\b|^(net|balance|amount due)\b", re.IGNORECASE)
ID_LIKE = re.compile(r"\S*[0-9]\S*")
PAY_OR_RECEIVE = choice({-1: "pay p pays payable", 1: "receive r rec receives receivable"})


class Figure(NamedTuple):
    their_id: str
    currency: str | None  # None where the file does not say
    amount: Decimal  # with the file's own sign


class TheirFile(NamedTuple):
    figures: list[Figure]
    notes: list[str]
    warnings: list[str]


class _Statement(Table):
    """Its rows need no date, so it is the id that tells a real one from a total or a footer."""

    def __init__(
        self, path: Path, layout: Layout, options: ReadOptions, is_known: Callable[[str], bool]
    ) -> None:
        self._is_known = is_known
        super().__init__(path, layout, options, dated="date")

    def drop_remarks(self, position: int | None) -> None:
        self.require("trade_id")
        real = list(map(self._is_real, self.rows))
        if dropped := [line for line, kept in zip(self.lines, real, strict=True) if not kept]:
            self.notes.append(f"passed over as a total or remark: line {some(dropped)}")
            self.keep(real, "totals and remarks")

    def _cell(self, row: Sequence[Cell], column: str) -> Cell:
        n = self.position(column)
        return row[n] if n is not None and n < len(row) else ""

    def _is_real(self, row: Sequence[Cell]) -> bool:
        their_id = text_of(self._cell(row, "trade_id"))
        has_amount = any(is_figure(self._cell(row, column)) for column in FIGURES)
        if row in self.header_rows:
            return False
        if self._is_known(their_id) or (has_amount and ID_LIKE.fullmatch(their_id)):
            return True
        if any(TOTAL.search(text_of(cell)) for cell in row):
            return False
        return has_amount or bool(
            ID_LIKE.fullmatch(their_id) and not is_remark(row, self.header.names, their_id, False)
        )


def read_figures(
    path: Path, kind: str, day: date, options: ReadOptions, is_known: Callable[[str], bool]
) -> TheirFile:
    """A figure for each row. `is_known` says whether an id names a trade in the book."""
    table = _Statement(path, LAYOUTS[kind], options, is_known)
    if not {"pay", "receive"} <= table.header.taken.keys():
        table.require("amount")
    table.settle_decimal_mark(*FIGURES)
    _keep_date(table, day)
    rows = zip(
        table.parse("trade_id", parse_name), _currencies(table), _amounts(table), strict=True
    )
    figures: list[Figure] = []
    for n, (their_id, currency, amount) in enumerate(rows):
        if BAD in (their_id, currency, amount):
            continue
        if their_id is not None:
            figures.append(Figure(their_id, currency, amount))
        elif amount == sum(x.amount for x in figures if currency in (None, x.currency)):
            table.notes.append(f"passed over as a total: line {table.lines[n]}")
        else:
            table.fault(n, "an amount needs its trade's id, or the word Total", "trade_id")
    if table.problems:
        raise InputError(table.problems)
    return TheirFile(figures, table.understood([]), table.warnings)


def _keep_date(table: Table, day: date) -> None:
    """A file may cover several dates. One that is all of another date is still compared."""
    table.settle_day_order("date")
    days = table.dates("date")
    others = set(days) - {day, None, BAD}
    if day in days or len(others) > 1:
        table.keep([each not in others for each in days], f"not dated {day}")
    elif others:
        table.warnings.append(f"{table.name} is dated {min(others)}, not {day}")


def _currencies(table: Table) -> list[str | None]:
    """In `MTM (USD)` beside a currency column, that column is the trade's and not the amount's."""
    taken = table.header.taken
    name = table.header.names[taken["amount" if "amount" in taken else "pay"]]
    if named := currency_in(name):
        return [named] * len(table.rows)
    return table.parse("currency", parse_currency)


def _amounts(table: Table) -> list[Decimal]:
    if "amount" not in table.header.taken:
        both = zip(_sizes(table, "receive"), _sizes(table, "pay"), strict=True)
        return [BAD if BAD in (received, paid) else received - paid for received, paid in both]
    amounts = table.numbers("amount", required=True)
    if "pay_receive" not in table.header.taken or any(x is BAD or x < 0 for x in amounts):
        return amounts
    signs = table.parse("pay_receive", PAY_OR_RECEIVE, required=True)
    return [BAD if sign is BAD else sign * x for sign, x in zip(signs, amounts, strict=True)]


def _sizes(table: Table, column: str) -> list[Decimal]:
    """Some write all that they pay in brackets. Among plain figures, brackets are a refund."""
    sizes = [ZERO if each is None else each for each in table.numbers(column)]
    if column == "pay" and all(each is not BAD and each <= 0 for each in sizes):
        return [-each for each in sizes]
    return sizes
