"""Compares a file's trade with the one that is stored, and carries the differences over."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from lifecycle.book import corrections
from lifecycle.book.drafts import trade_of
from lifecycle.domain import lineage
from lifecycle.domain.events import Corrected
from lifecycle.domain.layout import Resolver
from lifecycle.domain.quotations import currency_of, default_decimals, price_currency_of
from lifecycle.domain.reference import Reference
from lifecycle.domain.terms import (
    COLUMNS,
    TRADE_COLUMNS,
    Row,
    Trade,
    part_row,
)
from lifecycle.errors import LifecycleError
from lifecycle.store.trades import Version


class Difference(NamedTuple):
    part: int
    column: str
    old: Any
    new: Any


def overlaid(rows: list[Row], held: Trade) -> Trade:
    """The file's trade, with what is held in its empty cells."""
    whole = {column: getattr(held, column) for column in TRADE_COLUMNS}
    whole |= {column: row[column] for row in rows for column in TRADE_COLUMNS if column in row}
    bases = [part_row(part) for part in held.parts]
    if len(bases) != len(rows):  # only what every stored row says can be carried over
        own = ("premium", "premium_date", "payment_date", "pricing_dates", "weights", "share")
        common = {c: x for c, x in bases[0].items() if all(b.get(c) == x for b in bases)}
        bases = [{c: x for c, x in common.items() if c not in own}] * len(rows)
    return trade_of([base | row | whole for base, row in zip(bases, rows, strict=True)])


def _spelt_out(trade: Trade, known: Reference) -> list[Row]:
    """Every column's effective value, so that writing a default out is no difference."""
    rows = []
    for part in trade.parts:
        terms, index = part.schedule, known.index(part.schedule.index_name)
        currency = price_currency_of(terms, known)
        defaults = {
            **{"unit": index.unit, "currency": currency, "fixed_currency": currency},
            **{"pricing": index.pricing, "bbl_per_mt": index.bbl_per_mt},
            **{"quantity_unit": terms.unit or index.unit, "lb_per_bu": index.lb_per_bu},
            "payment_calendar": known.currency_calendar(currency_of(terms, known)),
            "decimals": None if terms.minus_index else default_decimals(index, currency),
        }
        cells = trade._asdict() | part._asdict() | terms._asdict() | {"index": terms.index_name}
        rows.append({c: defaults.get(c) if cells[c] is None else cells[c] for c in COLUMNS})
    return rows


def differences_of(old: Trade, new: Trade, known: Reference) -> list[Difference]:
    if old == new:
        return []
    if len(old.parts) != len(new.parts):
        return [Difference(0, "row count", len(old.parts), len(new.parts))]
    pairs = enumerate(zip(_spelt_out(old, known), _spelt_out(new, known), strict=True))
    return [
        Difference(n, column, before[column], after[column])
        for n, (before, after) in pairs
        for column in COLUMNS
        if before[column] != after[column]
    ]


def corrected(
    history: Sequence[Version], given: Trade, differences: list[Difference], resolver: Resolver
) -> Trade:
    """What events have done to the trade since its import must survive the correction."""
    current, imported, known = history[-1].trade, as_imported(history), resolver.reference
    plain = not current.closings and all(part.share == 1 for part in current.parts)
    if plain and not differences_of(imported, current, known):
        return given._replace(fees=current.fees, agreed=current.agreed, status=current.status)
    cells, standing = {each.column: each.new for each in differences}, lineage.standing(history)
    before, now = _spelt_out(imported, known), _spelt_out(current, known)
    # A correction keeps a restrike's price and moves only the outer dates, so these undo nothing.
    kinds, safe = {version.kind for version in standing}, {"start", "end"}
    if "restrike" in kinds and "amend" not in kinds:
        safe.add("fixed_price")
    is_same_in_every_part = len(differences) == len(cells) * len(before) and all(
        each.new == cells[each.column] for each in differences
    )
    if (
        len(imported.parts) != len(given.parts)
        or not is_same_in_every_part
        or any(row[column] != before[0][column] for column in cells.keys() - safe for row in now)
    ):
        raise LifecycleError(
            f"trade {current.trade_id} has been changed since it was imported, and this would "
            "undo that; use `lifecycle trade correct`"
        )
    return corrections.corrected(standing, current, cells, resolver)


def typed(value: object) -> str:
    """A cell as `--set` would take it."""
    if isinstance(value, tuple):
        return ";".join(map(str, value))
    return "" if value is None else str(value)


def shown(value: object) -> str:
    return typed(value) or "empty"


def as_imported(history: Sequence[Version]) -> Trade:
    """The trade as a file last gave it, whatever has happened to it since."""
    for version in reversed(lineage.standing(history)):
        if isinstance(version.event, Corrected) and version.event.imported:
            return version.event.imported
    return history[0].trade
