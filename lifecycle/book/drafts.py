"""Gathers the rows of a trades file into trades, and checks that their terms fit together."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from lifecycle.book.names import Names
from lifecycle.domain.layout import Resolver
from lifecycle.domain.terms import (
    TRADE_COLUMNS,
    Row,
    Trade,
    part_from,
)
from lifecycle.intake.table import BAD, Table


class Draft(NamedTuple):
    """One trade's rows in date order, and where each stands in its table."""

    rows: list[Row]
    places: list[int]


def drafts_of(table: Table, rows: list[Row], names: Names) -> Iterator[Draft]:
    """A trade with a fault in any cell is left out: its fault is on record."""
    places: dict[str, list[int]] = defaultdict(list)
    for n, row in enumerate(rows):
        places[row["trade_id"]].append(n)
    faulty = bool(table.problems)
    for own in places.values():
        if faulty and any(value is BAD for n in own for value in rows[n].values()):
            continue
        for n in own:
            if refusal := names.respell(rows[n]):
                table.fault(n, refusal, "counterparty")
        if len(own) > 1:
            own.sort(key=lambda n: rows[n]["start"])
        yield Draft([rows[n] for n in own], own)


def trade_of(rows: list[Row], table: Table | None = None, places: Sequence[int] = ()) -> Trade:
    cells = {column: rows[0][column] for column in TRADE_COLUMNS if column in rows[0]}
    for n, row in enumerate(rows[1:], 1):
        for column in TRADE_COLUMNS:
            if column in row and cells.setdefault(column, row[column]) != row[column] and table:
                message = f"another row of trade {cells['trade_id']} has {cells[column]}"
                table.fault(places[n], message, column)
    return Trade(parts=tuple(map(part_from, rows)), **cells)


def checked(table: Table, draft: Draft, resolver: Resolver, priced: bool = True) -> Trade | None:
    """None once the faults of its terms are on record."""
    trade = trade_of(draft.rows, table, draft.places)
    problems = resolver.problems(trade, priced)
    for n, error in problems:
        table.fault(draft.places[n], str(error), error.column)
    return None if problems else trade
