"""Compares a counterparty's valuation statement or invoice with the book. It stores nothing."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from lifecycle.book.names import known_counterparty
from lifecycle.domain.rounding import ZERO, rounded
from lifecycle.domain.units import minor_places
from lifecycle.errors import LifecycleError, count, some, unknown
from lifecycle.intake.numbers import parse_number
from lifecycle.intake.options import ReadOptions
from lifecycle.intake.their_figures import LAYOUTS, Figure, read_figures
from lifecycle.reports import query
from lifecycle.reports.statement import Amount, nothing_due, statement
from lifecycle.reports.table import Table, plain_text
from lifecycle.reports.their_ids import TheirIds
from lifecycle.store import payment_dates, valuations
from lifecycle.store.database import Database

WORKINGS = ("quantity", "fixed_price", "average")


class Line(NamedTuple):
    """Amounts are from our side."""

    trade_id: str
    ours: Decimal | None
    theirs: Decimal | None
    difference: Decimal
    result: str
    currency: str | None
    their_ref: str | None
    # Ours, where a settlement differs. Of several periods they are text, which lists each.
    quantity: Decimal | str | None = None
    fixed_price: Decimal | str | None = None
    average: Decimal | str | None = None


class Reconciliation(NamedTuple):
    kind: str
    lines: list[Line]
    notes: list[str]  # what was made of the file
    warnings: list[str]

    @property
    def agreed(self) -> bool:
        return all(line.result == "agreed" for line in self.lines)

    def table(self) -> Table:
        columns = [x for x in Line._fields if self.kind == "settlements" or x not in WORKINGS]
        rows = [[getattr(line, column) for column in columns] for line in self.lines]
        return Table(columns, rows, "reconciliation")


class Tolerance(NamedTuple):
    size: Decimal | None  # None is the currency's smallest coin
    is_percent: bool = False

    @classmethod
    def of(cls, text: str) -> "Tolerance":
        try:
            if (size := parse_number(text, percent=True)) >= 0:
                return cls(size, "%" in text)
        except ValueError:
            pass
        raise LifecycleError(f"tolerance {text!r}: give an amount such as 10, or a share, as 2%")

    def allows(self, ours: Decimal, theirs: Decimal, currency: str) -> bool:
        limit = Decimal(1).scaleb(-minor_places(currency)) if self.size is None else self.size
        if self.is_percent:
            limit *= max(abs(ours), abs(theirs)) / 100
        return abs(ours - theirs) <= limit


DEFAULT_TOLERANCES = {"values": Tolerance(Decimal(10), True), "settlements": Tolerance(None)}


@dataclass
class _Ours:
    currency: str
    amount: Decimal = ZERO
    periods: list[Amount] = field(default_factory=list)


@dataclass
class _Pair:
    """What is compared as one: as a rule, a trade and its rows in their file."""

    currency: str | None
    trade_ids: set[str] = field(default_factory=set)
    figures: list[Figure] = field(default_factory=list)
    label: str = ""  # where we have no figure: our id if the trade is known, or else theirs


def reconcile(
    db: Database,
    kind: str,
    path: Path,
    counterparty: str,
    day: date,
    our_side: bool,
    tolerance: str | None,
    options: ReadOptions,
) -> Reconciliation:
    if kind not in LAYOUTS:
        raise LifecycleError(unknown("kind", kind, LAYOUTS))
    allowed = DEFAULT_TOLERANCES[kind] if tolerance is None else Tolerance.of(tolerance)
    with db.reading():
        party = known_counterparty(db, counterparty)
        ours, warnings = (_values if kind == "values" else _settlements)(db, party, day)
        booked = query.read(db, "trades", ["trade_id"], equal={"counterparty": party}).records()
        ids = TheirIds(db, {*ours, *(trade["trade_id"] for trade in booked)})
    file = read_figures(path, kind, day, options, ids.is_known)
    figures = [x if our_side else x._replace(amount=ZERO - x.amount) for x in file.figures]
    lines = [_line(pair, ours, allowed) for pair in _pairs(ours, figures, ids)]
    lines.sort(key=lambda line: (line.ours is None, line.trade_id))
    warnings += file.warnings + _hints(lines, our_side)
    return Reconciliation(kind, lines, file.notes, warnings)


def _values(db: Database, party: str, day: date) -> tuple[dict[str, _Ours], list[str]]:
    dates = query.read(db, "valuation_dates", equal={"valuation_date": day}).records()
    if not dates or dates[0]["pruned"]:
        raise LifecycleError(f"{day} has no values by trade; run `lifecycle eod --date {day}`")
    columns, equal = ("trade_id", "currency", "npv", "quality"), {"counterparty": party}
    rows = query.read(db, "valuations", columns, equal={**equal, "valuation_date": day}).records()
    warnings = []
    if estimated := sorted(row["trade_id"] for row in rows if row["quality"] != "firm"):
        warnings.append(f"our value is estimated for {some(estimated)}")
    if valuations.is_stale(db, day):
        warnings.append(f"the inputs of {day} have changed since it was run")
    return {
        row["trade_id"]: _Ours(row["currency"], rounded(row["npv"], minor_places(row["currency"])))
        for row in rows
    }, warnings


def _settlements(db: Database, party: str, day: date) -> tuple[dict[str, _Ours], list[str]]:
    if not payment_dates.between(db, party, day, day):
        return {}, [nothing_due(db, party, day)]
    due = statement(db, party, day)
    currencies = {each.payment.payment_id: each.payment.currency for each in due.invoices}
    ours: dict[str, _Ours] = {}
    for item in due.amounts:
        own = ours.setdefault(item.trade_id, _Ours(currencies[item.payment]))
        own.amount += item.amount or ZERO
        if item.floating_price is not None:  # an adjustment's terms replace its period's
            own.periods = [x for x in own.periods if x.period != item.period] + [item]
    return ours, []


def _pairs(ours: dict[str, _Ours], figures: list[Figure], ids: TheirIds) -> list[_Pair]:
    """Trades that share a reference make one pair, as a collar that we booked as two options."""
    named = ids.trades_of(figure.their_id for figure in figures)
    of_trade = {trade_id: _Pair(own.currency, {trade_id}) for trade_id, own in ours.items()}
    unmatched: dict[tuple[str, str | None], list[Figure]] = defaultdict(list)
    for figure in figures:
        trade_ids = named[figure.their_id]
        held = sorted(trade_ids & ours.keys())
        currency = figure.currency or (ours[held[0]].currency if held else None)
        matched = [trade_id for trade_id in held if ours[trade_id].currency == currency]
        if not matched:
            unmatched[min(held or trade_ids, default=figure.their_id), currency].append(figure)
            continue
        pair = of_trade[matched[0]]
        pair.figures.append(figure)
        for trade_id in matched:
            if (other := of_trade[trade_id]) is not pair:
                pair.trade_ids |= other.trade_ids
                pair.figures += other.figures
                of_trade |= dict.fromkeys(other.trade_ids, pair)
    pairs = [pair for trade_id, pair in of_trade.items() if trade_id == min(pair.trade_ids)]
    return [pair for pair in pairs if pair.figures or ours[min(pair.trade_ids)].amount] + [
        _Pair(currency, figures=rows, label=label) for (label, currency), rows in unmatched.items()
    ]


def _line(pair: _Pair, book: dict[str, _Ours], tolerance: Tolerance) -> Line:
    trade_ids = sorted(pair.trade_ids)
    ours = sum((book[trade_id].amount for trade_id in trade_ids), ZERO)
    theirs = sum((figure.amount for figure in pair.figures), ZERO)
    if not pair.figures:
        result = "only_ours"
    elif trade_ids and pair.currency:
        result = "agreed" if tolerance.allows(ours, theirs, pair.currency) else "differs"
    else:  # a trade that has run off may still be listed, at nothing
        result = "only_theirs" if theirs else "agreed"
    name = " + ".join(trade_ids) or pair.label
    refs = dict.fromkeys(x.their_id for x in pair.figures if x.their_id != name)
    line = Line(
        trade_id=name,
        ours=ours if trade_ids else None,
        theirs=theirs if pair.figures else None,
        difference=ours - theirs,
        result=result,
        currency=pair.currency,
        their_ref="; ".join(refs) or None,
    )
    if result != "differs":
        return line
    periods = [period for trade_id in trade_ids for period in book[trade_id].periods]
    return line._replace(
        quantity=_listed([period.quantity for period in periods]),
        fixed_price=_listed([period.fixed_price for period in periods]),
        average=_listed([period.floating_price for period in periods]),
    )


def _listed(figures: list[Decimal | None]) -> Decimal | str | None:
    return figures[0] if len(figures) == 1 else "; ".join(map(plain_text, figures)) or None


def _hints(lines: list[Line], our_side: bool) -> list[str]:
    hints = []
    opposed = [line.ours * line.theirs < 0 for line in lines if line.ours and line.theirs]
    if opposed and all(opposed):
        cure = "theirs, leave out" if our_side else "ours, give"
        hints.append(f"every sign looks reversed; if the file's side is {cure} --our-side")
    lone = {line.trade_id for line in lines if line.result == "only_ours"}
    strangers = {line.trade_id for line in lines if line.result == "only_theirs"}
    if both := sorted(lone & strangers):
        hints.append(f"their currency is not ours for {some(both)}; nothing is converted")
    elif lone and strangers and not any(x.result in ("agreed", "differs") for x in lines):
        hints.append(
            f"none of their {count(len(strangers), 'id')} matches; import the trades again with "
            "a their_ref column, or name another column with --columns trade_id=THEIRS"
        )
    return hints
