"""The columns of a trades file that are no terms, as each trade's tags."""

from collections.abc import Sequence

from lifecycle.domain.reference import code_key
from lifecycle.domain.terms import Row, Tags
from lifecycle.intake.cells import Cell, text_of
from lifecycle.intake.table import Table

THEIR_REF = "their_ref"  # the counterparty's id for a trade, which `reconcile` matches on


def _text(cell: Cell) -> str:
    return text_of(cell).replace("\0", "")  # which PostgreSQL cannot hold


def tags_in(table: Table, rows: Sequence[Row]) -> dict[str, Tags]:
    """By trade. Where its rows, or two columns of one name, differ, the tag lists each value."""
    columns: dict[str, list[int]] = {}
    for n in table.header.spare:
        columns.setdefault(code_key(table.header.names[n]), []).append(n)
    found: dict[str, Tags] = {}
    for positions in columns.values():
        name = " ".join(_text(table.header.names[positions[0]]).split())
        values: dict[str, dict[str, None]] = {}  # each trade's, in order and once each
        for n in positions:
            for row, cell in zip(rows, table.cells(n), strict=True):
                if cell != "":
                    values.setdefault(row["trade_id"], {})[_text(cell)] = None
        for trade_id, own in values.items():
            found.setdefault(trade_id, {})[name] = "; ".join(own)
    return found
