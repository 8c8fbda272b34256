"""An exchange rate and its inverse are one fact, so only one of them is stored for a day."""

from decimal import Decimal

from lifecycle.book.imported import Imported
from lifecycle.book.unusual import Key, label
from lifecycle.domain.market import INVERSE_TOLERANCE
from lifecycle.intake.market import MarketFile, MarketRow
from lifecycle.store.market_rows import Held


def turned(pair: str) -> str:
    return pair[3:] + pair[:3]


def sorted_out(
    kind: str,
    file: MarketFile,
    rows: list[MarketRow],
    held: dict[Key, Held],
    correct: bool,
    result: Imported,
) -> tuple[list[MarketRow], list[MarketRow]]:
    """The rows that say something of their own, and withdrawals of the inverses they correct."""
    if kind != "fx":
        return rows, []
    stored = {key: _rate(old.values) for key, old in held.items() if old.stands}
    kept: dict[Key, MarketRow] = {}
    withdrawn, repeats = [], 0
    for row in rows:
        own, inverse = (row.key, row.day), ((turned(row.name),), row.day)
        other = _rate(kept[inverse].values) if inverse in kept else stored.get(inverse)
        if other is None or stored.get(own) == _rate(row.values):
            kept[own] = row
        elif abs(other * _rate(row.values) - 1) <= INVERSE_TOLERANCE:
            if own in stored:
                kept[own] = row
            repeats += own not in stored
        elif correct and inverse not in kept:
            kept[own] = row
            withdrawn.append(row._replace(key=(turned(row.name),), values=(None,)))
            file.table.notes.append(f"{label(row)} replaces {turned(row.name)} {other}")
        else:
            file.table.fault(
                row.row,
                _contradiction(row, other, inverse in kept),
                "rate" if row.column is None else row.column,
            )
    if repeats:
        result.unchanged += repeats
        file.table.notes.append(f"{repeats:,} of the rates are held already, as their inverses")
    return list(kept.values()), withdrawn


def _rate(values: tuple[Decimal | None, ...]) -> Decimal:
    (rate,) = values
    return rate or Decimal(0)


def _contradiction(row: MarketRow, other: Decimal, is_in_file: bool) -> str:
    where, cure = "is stored as", "check which way round it is, or give --correct to replace that"
    if is_in_file:
        where, cure = "is also in this file, as", "keep one of them"
    return (
        f"{label(row)} is the inverse of {turned(row.name)}, which {where} {other} and so makes it "
        f"{1 / other:.6g}; {cure}"
    )
