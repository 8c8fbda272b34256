"""Books trades from files, and recognises those that are booked already."""

from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

from lifecycle.book import corrections, novations, slips, substitutes, tagging
from lifecycle.book.drafts import Draft, checked, drafts_of, trade_of
from lifecycle.book.imported import Imported
from lifecycle.book.names import Names
from lifecycle.book.rebooking import (
    Difference,
    as_imported,
    corrected,
    differences_of,
    overlaid,
    shown,
    typed,
)
from lifecycle.book.trade_events import conformed, refuse_closed, refuse_mistyped_year
from lifecycle.domain import lineage
from lifecycle.domain.events import Booked, Corrected
from lifecycle.domain.layout import Resolver
from lifecycle.domain.terms import (
    COLUMNS,
    Trade,
)
from lifecycle.errors import InputError, LifecycleError, count, some
from lifecycle.intake.options import ReadOptions
from lifecycle.intake.table import Table
from lifecycle.intake.tags import tags_in
from lifecycle.intake.trades import read_trades
from lifecycle.store import booking, breaks, reference, runs, trade_rows, trades
from lifecycle.store.booking import BATCH, Change
from lifecycle.store.database import Database
from lifecycle.store.substitutes import standing
from lifecycle.store.trades import Version

DIFFERENCES_SHOWN = 20


def load(
    db: Database,
    paths: Sequence[Path],
    options: ReadOptions,
    correct: bool = False,
    dry_run: bool = False,
    reason: str | None = None,
    day: date | None = None,
    settled_to: date | None = None,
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
            for row in rows if settled_to else ():
                row.setdefault("settled_to", settled_to)
            sorter = _Sorter(db, resolver, table, result, correct, day, seen)
            changes = sorter.changes(list(drafts_of(table, rows, names)))
            result.notes += table.understood(
                (row["trade_date"] for row in rows), spare_are="kept as tags"
            )
            result.notes += _named_contracts(changes)
            if sorter.kept_nearby:
                result.warnings.append(
                    f"contract_month is not applied to {some(sorter.kept_nearby)}, booked without "
                    "it; to apply it, use `lifecycle trade correct ID --set contract_month=MONTH`"
                )
            result.skipped += table.skipped.total()
            problems += table.problems
            tags, file = tags_in(table, rows), table.name
            del table, rows, sorter
            if not problems:
                result.warnings += _warnings(changes, resolver)
                new = [change.trade for change in changes if not change.replaces]
                result.warnings += slips.warnings(db, new, resolver)
                booking.save(db, changes, resolver, reason)
                _refuse_shared_periods(db, changes)
                if tagged := tagging.retag(db, tags, file, reason):
                    result.notes.append(f"  tags set on {count(tagged, 'trade')}")
                seen.update(change.trade.trade_id for change in changes if len(paths) > 1)
        if problems:
            raise InputError(problems)
    result.notes += [f"{old} is now called {new}" for old, new in names.renamed.items()]
    if names.created:
        result.notes.append(f"new counterparties: {some(names.created, 20)}")
    return result


def _named_contracts(changes: list[Change]) -> Iterator[str]:
    named = (c.trade for c in changes if any(p.schedule.contract_month for p in c.trade.parts))
    held = [trade for trade in named if not trade.is_future]
    if held:
        yield (
            f"  contract_month: every pricing day of {some(each.trade_id for each in held)} refers "
            "to that one contract, not the nearby; if it is only a label, give --ignore "
            "contract_month"
        )


def _refuse_shared_periods(db: Database, changes: list[Change]) -> None:
    keys = {change.replaces.key for change in changes if change.replaces}
    for history in trades.histories(db, trade_rows.in_novations(db, keys)).values() if keys else ():
        novations.refuse_shared_periods(db, history)


class _Sorter:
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
        self._latest = runs.latest_date(db)
        self.kept_nearby: list[str] = []

    def changes(self, drafts: list[Draft]) -> list[Change]:
        db, changes = self._db, []
        agreed = substitutes.by_party(standing(db), "counterparty")
        waiver = breaks.last_waiver(db)
        source = {"file": self._table.name}
        for start in range(0, len(drafts), BATCH):
            batch = drafts[start : start + BATCH]
            held = trades.by_id(db, [draft.rows[0]["trade_id"] for draft in batch])
            histories = trades.histories(db, [v.key for v in held.values() if v.number > 1])
            for draft in batch:
                if version := held.get(draft.rows[0]["trade_id"]):
                    changes += self._again(draft, histories.get(version.key, [version]))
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
                changes.append(Change(trade, Booked, source, trade.starts))
        return changes

    def _again(self, draft: Draft, history: list[Version]) -> list[Change]:
        known, table = self._resolver.reference, self._table
        version, imported = history[-1], as_imported(history)
        self._keep_nearby(draft, history)
        given = overlaid(draft.rows, imported)
        differences = differences_of(imported, given, known)
        if not differences or not differences_of(
            version.trade, overlaid(draft.rows, version.trade), known
        ):
            self._result.unchanged += 1
            return []
        trade_id = given.trade_id
        fills = all(d.column in ("premium", "premium_date") and not d.old for d in differences)
        if not (self._correct or fills) or trade_id in self._seen:
            cure = "give --correct to store a new version"
            cure = "an earlier file has it so" if trade_id in self._seen else cure
            for part, column, old, _ in differences:
                message = f"trade {trade_id} is stored with {column} {shown(old)}; {cure}"
                table.fault(draft.places[part], message, column if column in COLUMNS else None)
            return []
        try:
            trade_of(draft.rows, table, draft.places)
            change = self._correction(history, given, differences)
        except LifecycleError as error:
            table.fault(draft.places[0], str(error))
            return []
        self._result.changed += 1
        if self._result.changed <= DIFFERENCES_SHOWN:
            table.notes.append(f"{trade_id}, from {change.valid_from}: {change.details['summary']}")
        unreached = corrections.out_of_reach(self._db, history, change, self._resolver)
        self._result.warnings += [f"{trade_id}: {warning}" for warning in unreached]
        return [change]

    def _keep_nearby(self, draft: Draft, history: list[Version]) -> None:
        """`contract_month` was once only a label, so an old file must not reprice its trades."""
        if any(part.schedule.contract_month for each in history for part in each.trade.parts):
            return
        dropped = [row.pop("contract_month", None) for row in draft.rows]
        if any(dropped):
            self.kept_nearby.append(history[-1].trade.trade_id)

    def _correction(
        self, history: list[Version], given: Trade, differences: list[Difference]
    ) -> Change:
        old, standing = history[-1], lineage.standing(history)
        refuse_closed(standing, ["cancelled"])
        day = self._day or max(self._latest, standing[-1].valid_from, old.trade.starts)
        refuse_mistyped_year(old.trade, day, self._latest)
        new = corrected(history, given, differences, self._resolver)
        if new.starts != old.trade.starts and not self._day:
            day = max(self._latest, new.starts)
        since = corrections.counts_from(standing, old.trade, new, day, self._latest)
        told = [f"{d.column} {shown(d.old)} becomes {shown(d.new)}" for d in differences]
        details = {
            "file": self._table.name,
            "summary": some(dict.fromkeys(told)),
            "imported": given,
            "terms": {d.column: typed(d.new) for d in differences if d.column in COLUMNS},
        }
        return Change(conformed(self._db, new, old, self._resolver), Corrected, details, since, old)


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
        name
        for t, name in schedules.items()
        if t.end.day == t.start.day == 1
        and t.start < t.end
        and not t.warn_from  # a future ends when its exchange says
    ]
    if stubs:
        yield (
            f"some trades, such as {stubs[0]}, end on the first day of a month; "
            "if a spreadsheet made that of a whole month, correct `end`"
        )
