"""Books trades from files, and recognises those that are booked already."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from lifecycle.book import substitutes
from lifecycle.book.amendments import check_event, conformed
from lifecycle.book.imported import Imported
from lifecycle.book.names import Names
from lifecycle.domain import events
from lifecycle.domain.layout import Resolver
from lifecycle.domain.periods import currency_of
from lifecycle.domain.reference import Reference
from lifecycle.domain.terms import (
    COLUMNS,
    TRADE_COLUMNS,
    Row,
    Trade,
    part_from,
    part_row,
    trade_record,
)
from lifecycle.errors import InputError, LifecycleError, some
from lifecycle.intake.options import ReadOptions
from lifecycle.intake.table import BAD, Table
from lifecycle.intake.trades import read_trades
from lifecycle.store import journal, reference, trades
from lifecycle.store.database import Database
from lifecycle.store.trades import Change, Version

DIFFERENCES_SHOWN = 20


class Draft(NamedTuple):
    """One trade's rows in date order, and where each stands in its table."""

    rows: list[Row]
    places: list[int]


class Difference(NamedTuple):
    part: int
    column: str
    old: Any
    new: Any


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


def load(
    db: Database,
    paths: Sequence[Path],
    options: ReadOptions,
    correct: bool = False,
    dry_run: bool = False,
    reason: str | None = None,
    day: date | None = None,
) -> Imported:
    result, problems = Imported(), []
    with db.writing(dry_run):
        resolver = Resolver(reference.current(db))
        names = Names(db, resolver.reference)
        seen: set[str] = set()  # a later file may repeat an earlier one's trade, but not correct it
        for path in paths:
            try:
                table, rows = read_trades(path, options, resolver.reference)
            except LifecycleError as error:
                problems += error.problems if isinstance(error, InputError) else [str(error)]
                continue
            booking = _Booking(db, resolver, table, result, correct, day, seen)
            changes = booking.changes(list(drafts_of(table, rows, names)))
            result.notes += table.understood(row["trade_date"] for row in rows)
            result.skipped += table.skipped.total()
            problems += table.problems
            del table, rows, booking
            if not problems:
                result.warnings += _warnings(changes, resolver)
                trades.save(db, changes, resolver, reason)
                seen.update(change.trade.trade_id for change in changes if len(paths) > 1)
        if problems:
            raise InputError(problems)
    if names.created:
        result.notes.append(f"new counterparties: {some(names.created, 20)}")
    return result


class _Booking:
    """Decides what each trade of one file is: new, the same as before, or a correction."""

    def __init__(
        self,
        db: Database,
        resolver: Resolver,
        table: Table,
        result: Imported,
        correct: bool,
        day: date | None,
        seen: set[str],
    ) -> None:
        self._db, self._resolver, self._table, self._result = db, resolver, table, result
        self._correct, self._day, self._seen = correct, day, seen
        self._latest = journal.latest_date(db)

    def changes(self, drafts: list[Draft]) -> list[Change]:
        db, changes = self._db, []
        agreed = substitutes.by_party(substitutes.standing(db), "counterparty")
        waiver = db.value("select max(sequence) from decisions where not approved")
        source = {"file": self._table.name}
        for start in range(0, len(drafts), trades.BATCH):
            batch = drafts[start : start + trades.BATCH]
            held = trades.by_id(db, [draft.rows[0]["trade_id"] for draft in batch])
            imported = trades.as_imported(db, [v.key for v in held.values() if v.number > 1])
            for draft in batch:
                if version := held.get(draft.rows[0]["trade_id"]):
                    changes += self._again(draft, version, imported.get(version.key, version.trade))
                    continue
                if waiver and draft.rows[0]["start"] <= self._latest:
                    for row in draft.rows:
                        row["edition"] = waiver
                trade = checked(self._table, draft, self._resolver)
                if trade is None:
                    continue
                if trade.counterparty in agreed:
                    trade = substitutes.applied(trade, agreed[trade.counterparty], self._resolver)
                self._result.new += 1
                changes.append(Change(trade, "book", trade.trade_date, None, source))
        return changes

    def _again(self, draft: Draft, version: Version, imported: Trade) -> list[Change]:
        known, table = self._resolver.reference, self._table
        given = _over(draft.rows, imported)
        differences = _differences(imported, given, known)
        if not differences or not _differences(
            version.trade, _over(draft.rows, version.trade), known
        ):
            self._result.unchanged += 1
            return []
        trade_id = given.trade_id
        fills = all(d.column in ("premium", "premium_date") and not d.old for d in differences)
        if not (self._correct or fills) or trade_id in self._seen:
            cure = "give --correct to store a new version"
            cure = "an earlier file has it so" if trade_id in self._seen else cure
            for part, column, old, _ in differences:
                message = f"trade {trade_id} is stored with {column} {_shown(old)}; {cure}"
                table.fault(draft.places[part], message, column if column in COLUMNS else None)
            return []
        day = self._day or max(self._latest, version.valid_from)
        try:
            trade_of(draft.rows, table, draft.places)
            check_event(version, day, self._latest)
            new = _corrected(version.trade, imported, given, differences, known)
            new = conformed(self._db, new, version, self._resolver)
        except LifecycleError as error:
            table.fault(draft.places[0], str(error))
            return []
        self._result.changed += 1
        told = [f"{d.column} {_shown(d.old)} becomes {_shown(d.new)}" for d in differences]
        summary = some(dict.fromkeys(told))
        if self._result.changed <= DIFFERENCES_SHOWN:
            table.notes.append(f"{trade_id}, from {day}: {summary}")
        details = {"file": table.name, "summary": summary, "imported": trade_record(given)}
        return [Change(new, "correct", day, version, details)]


def _over(rows: list[Row], held: Trade) -> Trade:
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
        currency = currency_of(terms, known)
        defaults = {
            **{"unit": index.unit, "currency": currency, "fixed_currency": currency},
            **{"pricing": index.pricing, "bbl_per_mt": index.bbl_per_mt},
            "payment_calendar": known.currency_calendar(currency),
            "decimals": None if terms.minus_index else index.decimals,
        }
        cells = trade._asdict() | part._asdict() | terms._asdict() | {"index": terms.index_name}
        rows.append({c: defaults.get(c) if cells[c] is None else cells[c] for c in COLUMNS})
    return rows


def _differences(old: Trade, new: Trade, known: Reference) -> list[Difference]:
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


def _corrected(
    current: Trade, imported: Trade, given: Trade, differences: list[Difference], known: Reference
) -> Trade:
    """What events have done to the trade since its import must survive the correction."""
    plain = all(part.share == 1 for part in current.parts)
    if plain and not _differences(imported, current, known):
        return given._replace(fees=current.fees, agreed=current.agreed)
    cells = {each.column: each.new for each in differences}
    before, now = _spelt_out(imported, known), _spelt_out(current, known)
    if len(imported.parts) != len(given.parts) or any(
        len(differences) != len(cells) * len(before)
        or any(each.new != cells[each.column] for each in differences)
        or (column not in ("start", "end") and any(row[column] != before[0][column] for row in now))
        for column in cells
    ):
        raise LifecycleError(
            f"trade {current.trade_id} has been changed since it was imported, and this would "
            "undo that; use `lifecycle trade correct`"
        )
    return events.corrected(current, cells)


def _shown(value: object) -> str:
    if isinstance(value, tuple):
        value = ";".join(map(str, value))
    return "empty" if value in (None, "") else str(value)


def _warnings(changes: list[Change], resolver: Resolver) -> Iterator[str]:
    schedules = {part.schedule: c.trade.trade_id for c in changes for part in c.trade.parts[-1:]}
    by_lag = [terms for terms in schedules if not (terms.payment_calendar or terms.payment_date)]
    for currency in sorted(set(map(resolver.currency, by_lag))):
        if not resolver.reference.currency_calendar(currency):
            yield (
                f"{currency} has no payment calendar, so every weekday counts; give "
                f"payment_calendar, or set [currency.{currency}] in the reference data"
            )
    stubs = [
        name for t, name in schedules.items() if t.end.day == t.start.day == 1 and t.start < t.end
    ]
    if stubs:
        yield (
            f"some trades, such as {stubs[0]}, end on the first day of a month; "
            "if a spreadsheet made that of a whole month, correct `end`"
        )
