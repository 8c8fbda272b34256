"""The rows of a trades file that are listed futures: they may give lots, and need no dates."""

from collections.abc import Sequence

from lifecycle.domain import margins
from lifecycle.domain.reference import Reference, code_key
from lifecycle.domain.rounding import EXACT
from lifecycle.domain.terms import REQUIRED, Row
from lifecycle.errors import TermError
from lifecycle.intake.cells import text_of
from lifecycle.intake.table import BAD, Table
from lifecycle.intake.trade_figures import is_sound
from lifecycle.intake.trade_types import FUTURE_NAMES

SPARED = ("start", "end", "quantity")


def required_columns(table: Table) -> tuple[str, ...]:
    """In a file without futures, `lots` is no column of ours."""
    types = set(table.cells("type")) if "type" in table.header.taken else set()
    if any(code_key(text_of(cell)) in FUTURE_NAMES for cell in types):
        return tuple(column for column in REQUIRED if column not in SPARED)
    table.header.taken.pop("lots", None)
    return REQUIRED


def complete(table: Table, rows: Sequence[Row], reference: Reference) -> None:
    """For a file with futures. It fills in their rows, and holds the others to every column."""
    for line, (row, kind) in enumerate(zip(rows, table.cells("type"), strict=True)):
        try:
            if is_sound(row) and code_key(text_of(kind)) in FUTURE_NAMES:
                _complete_future(row, reference)
            elif is_sound(row):
                _check_other(row)
        except TermError as error:
            table.fault(line, str(error), error.column)
            row |= dict.fromkeys(SPARED, BAD)


def _check_other(row: Row) -> None:
    if "lots" in row:
        raise TermError("lots", "only a future is booked in lots; give its quantity alone")
    for column in SPARED:
        if column not in row:
            raise TermError(column, "it is required")


def _complete_future(row: Row, reference: Reference) -> None:
    row |= margins.following_terms(row, row["trade_date"], reference)
    row.setdefault("payment_lag", 1)
    future = reference.future(row["index"])
    if (lots := row.pop("lots", None)) is None:
        if "quantity" not in row:
            raise TermError("quantity", "a future needs lots or a quantity")
        return
    if not future.lot:
        cure = f"give a quantity, or set lot in [future.{future.symbol}]"
        raise TermError("lots", f"{future.symbol} has no lot size; {cure}")
    quantity = EXACT.multiply(lots, future.lot)
    if row.setdefault("quantity", quantity) != quantity:
        message = f"that is {quantity} {future.unit}, and the quantity is {row['quantity']}"
        raise TermError("lots", f"{message}; give one of the two")
