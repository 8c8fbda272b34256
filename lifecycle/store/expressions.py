"""The pieces that the store's queries share. None of them leaves the store."""

from collections.abc import Collection, Iterable
from datetime import date
from typing import Any

import sqlalchemy as sa
from sqlalchemy import ARRAY, Date, Integer, Text
from sqlalchemy.types import UserDefinedType

from lifecycle.domain.dates import LATEST, Clock
from lifecycle.store.database import iso
from lifecycle.store.tables import period_versions, voids

BITMAP_FROM = 5000  # ids
Condition = sa.ColumnElement[bool]
Expression = sa.ColumnElement[Any]


class _ArrayText(UserDefinedType[str]):
    """An array that is bound as its text, which is far quicker than adapting a long list."""

    cache_ok = True


def _array(items: Iterable[str], kind: Any) -> Expression:
    return sa.cast(sa.literal("{" + ",".join(items) + "}", _ArrayText()), ARRAY(kind))


def integers(values: Iterable[int]) -> Expression:
    return _array(map(str, map(int, values)), Integer)


def dates(days: Iterable[date]) -> Expression:
    return _array(map(iso, days), Date)


def texts(values: Iterable[str]) -> Expression:
    quoted = ('"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"' for text in values)
    return _array(quoted, Text)


def any_size(number: int) -> Expression:
    """A number that a user typed, which may not fit the column that it is compared with."""
    return sa.literal(number, sa.Numeric)


def among(column: Expression, array: Expression) -> Condition:
    return column == sa.any_(array)


def among_ids(column: Expression, ids: Collection[int]) -> Condition:
    """Planning for each of very many ids takes longer than a scan, so those go as a bitmap."""
    if len(ids) < BITMAP_FROM:
        return among(column, integers(ids))
    bitmap = bytearray(max(ids) // 8 + 1)
    for number in ids:
        bitmap[number >> 3] |= 1 << (number & 7)
    is_set = sa.func.get_bit(sa.literal(bytes(bitmap), sa.LargeBinary), column) == 1
    return sa.case((column < 8 * len(bitmap), is_set), else_=sa.false())


def unnested(**arrays: Expression) -> sa.TableValuedAlias:
    """Arrays side by side as a table, with the column `n` for their order."""
    rows = sa.func.unnest(*arrays.values())
    return rows.table_valued(*arrays, with_ordinality="n").render_derived()


def known_at(versions: sa.FromClause, clock: Clock) -> Condition:
    """Whether a version had begun at a clock."""
    return (versions.c.valid_from <= clock.day) & (versions.c.sequence <= clock.sequence)


def lasts_past(versions: sa.FromClause, clock: Clock) -> Condition:
    """Whether no later version had begun at a clock."""
    return (versions.c.valid_to > clock.day) | (versions.c.superseded_by > clock.sequence)


def voided_at(clock: Clock) -> sa.Select[int]:
    """The sequences of the events that had been taken back at a clock."""
    return sa.select(voids.c.voided).where(known_at(voids, clock))


def stands(rows: sa.FromClause, clock: Clock) -> Condition:
    """Whether the event that added a row had not been taken back at a clock."""
    return rows.c.sequence.not_in(voided_at(clock))


def in_force(versions: sa.FromClause, clock: Clock) -> Condition:
    """Picks trades' versions, or their strips, as they stood at a clock."""
    return known_at(versions, clock) & lasts_past(versions, clock) & stands(versions, clock)


def resolved_at(clock: Clock) -> Condition:
    """Picks periods' versions as they stood at a clock. Trades share them, so none is voided."""
    return known_at(period_versions, clock) & lasts_past(period_versions, clock)


def is_standing_row(table: sa.Table, seen: Expression | int = LATEST.sequence) -> Condition:
    """Whether a version of market data is the latest up to a sequence, and is no withdrawal."""
    later = table.alias()
    same = (later.c[key.name] == key for key in table.primary_key if key.name != "version")
    replaced = sa.exists().where(*same, later.c.version > table.c.version, later.c.sequence <= seen)
    return (table.c.sequence <= seen) & ~is_withdrawal(table) & ~replaced.correlate(table)


def is_withdrawal(table: sa.Table) -> Condition:
    figures = [column for column in table.c if isinstance(column.type, sa.Numeric)]
    return sa.func.coalesce(*figures).is_(None)


def report_view(name: str, *columns: str) -> sa.TableClause:
    """A view of schema `report`, with the columns that a query needs of it."""
    return sa.table(name, *map(sa.column, columns), schema="report")
