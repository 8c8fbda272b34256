"""The month-end pack: what is not final, then the reported figures, tied to each other."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from lifecycle.domain.dates import month_end
from lifecycle.domain.rounding import ZERO, rounded
from lifecycle.errors import LifecycleError, count, some
from lifecycle.reports import query
from lifecycle.reports.html import render
from lifecycle.reports.table import Table, money
from lifecycle.store import month_end as stored
from lifecycle.store import reference, summaries
from lifecycle.store.database import Database

BASIS = (
    "Derivatives are at fair value through profit and loss. This is not hedge accounting: nothing "
    "is deferred in equity, and effectiveness is not tested."
)
PAGE_ROWS = 200  # of any one table; the workbook has them all
BREAKS_NAMED = 10
BY_BOOK = ("entity", "book", "currency")
DERIVATIVES = ("derivative_assets", "derivative_liabilities")
PROFIT = ("realised_pnl", "unrealised_pnl")
ROUNDING = Decimal(1)  # the ledger is in whole coins, and values are not

Key = tuple[str, ...]


class Section(NamedTuple):
    table: Table
    note: str
    on_page: bool = True


class Pack(NamedTuple):
    title: str
    cautions: list[str]
    sections: list[Section]

    def tables(self) -> list[Table]:
        notes = [f"{each.table.title}: {each.note}" for each in self.sections]
        lines = [self.title, *(self.cautions or [ALL_CLEAR]), BASIS, *notes]
        first = Table(["read_first"], [[line] for line in lines], "Read first")
        return [first, *(section.table for section in self.sections)]

    def html(self) -> str:
        return render(
            "month_end.html",
            title=self.title,
            cautions=self.cautions,
            all_clear=ALL_CLEAR,
            basis=BASIS,
            sections=[section for section in self.sections if section.on_page],
            most=PAGE_ROWS,
        )


ALL_CLEAR = "Signed off. Nothing is estimated, stale or under a break, and the totals agree."


class _Month(NamedTuple):
    closing: stored.ValuedDate
    before: stored.ValuedDate | None  # the last of an earlier month
    dates: list[stored.ValuedDate]
    values: list[stored.Values]
    causes: list[stored.Causes]
    accounts: list[stored.Account]
    overdue: list[stored.Overdue]
    reposted: list[stored.Reposted]  # at the closing date
    reposted_before: list[stored.Reposted]


def pack(db: Database, first: date) -> Pack:
    """For the month that starts on `first`."""
    last, name = month_end(first), f"{first:%Y-%m}"
    known = stored.dates_up_to(db, last)
    dates = [each for each in known if each.valuation_date >= first]
    if not dates:
        raise LifecycleError(f"{name} has no values; run `lifecycle eod --date {last}` first")
    day = dates[-1].valuation_date
    before = next((x for x in reversed(known) if x.valuation_date < first), None)
    month = _Month(
        closing=dates[-1],
        before=before,
        dates=dates,
        values=stored.values(db, name),
        causes=stored.causes(db, first, last),
        accounts=stored.accounts(db, first, last),
        overdue=stored.overdue(db, day),
        reposted=stored.reposted(db, day),
        reposted_before=stored.reposted(db, before.valuation_date) if before else [],
    )
    hedges = query.read(db, "hedge_summary", equal={}, order=query.OWN_ORDER["hedge_summary"])
    sections = [
        Section(
            _roll_forward(month),
            "Opening value, balances brought in from another system and P&L, less what fell due, "
            "make the closing value. Positive is owed to us.",
        ),
        Section(_causes(month), "Restatement is what has changed in dates already signed off."),
        Section(
            _converted(month),
            f"In {reference.current(db).settings.reporting_currency}, at each day's rate, with the "
            "translation of the value brought forward. Empty where a rate is missing.",
        ),
        Section(
            Table(stored.Account._fields, month.accounts, "Ledger"),
            "Balances are positive for a debit. The workbook has each entry.",
        ),
        Section(
            Table(stored.Posting._fields, stored.postings(db, first, last), "Ledger entries"),
            "Those posted in the month. Debits are positive.",
            on_page=False,
        ),
        Section(
            hedges._replace(title="Hedge summary"),
            f"Periods still open at the latest run, {summaries.latest_valuation_date(db)}, on "
            "the trades' present terms.",
        ),
        Section(_exposure(month), f"The closing value and the cash overdue on {day}."),
        Section(
            Table(stored.Overdue._fields, month.overdue, "Ageing"),
            f"Due by {day}, and not paid by then.",
        ),
    ]
    cautions = [*_unfinished(db, month, last), *_signed_again(month), *_disagreements(month)]
    return Pack(f"Month end {name}, valued on {day}", cautions, sections)


def _unfinished(db: Database, month: _Month, last: date) -> Iterator[str]:
    day = month.closing.valuation_date
    if trades := stored.estimated(db, day, month.closing.closed):
        yield f"Estimated, for want of an input: {count(len(trades), 'trade')} ({some(trades)})."
    if stale := [each.valuation_date for each in month.dates if each.stale]:
        locked = month.closing.closed and reference.current(db).settings.closed_dates == "refuse"
        yield (
            f"Stale: the inputs of {some(stale)} have changed since. "
            f"`lifecycle eod --from {stale[0]} --to {day}{' --reopen' * locked}` restates them."
        )
    if not month.closing.closed:
        yield (
            f"Not signed off: the figures can still move, and the ledger lacks them until "
            f"`lifecycle close --date {day}`."
        )
    elif month.closing.restated:
        yield "Restated since its sign-off: the change is reported on the first open date."
    if any(last.replace(day=n).weekday() < 5 for n in range(day.day + 1, last.day + 1)):
        yield f"The month has weekdays after {day}, its last date with values."
    if month.closing.pruned and not month.closing.closed:
        yield f"Pruned: which values were estimated on {day} is not known until it is run again."
    breaks = stored.open_breaks(db)
    for each in breaks[:BREAKS_NAMED]:
        yield f"Break {each.break_id}, open since {each.business_date}: {each.message}"
    if len(breaks) > BREAKS_NAMED:
        yield f"{len(breaks) - BREAKS_NAMED:,} more are open; see `lifecycle report breaks`."
    if month.closing.closed and month.before and not month.before.closed:
        yield (
            f"{month.before.valuation_date} was not signed off, so this month's ledger entries "
            "hold earlier P&L too."
        )


def _sums(records: Iterable[Any], keys: Sequence[str], figure: str) -> dict[Key, Decimal]:
    sums: dict[Key, Decimal] = defaultdict(Decimal)
    for record in records:
        sums[tuple(getattr(record, key) for key in keys)] += getattr(record, figure)
    return sums


def _by_book(title: str, columns: dict[str, dict[Key, Decimal]]) -> Table:
    """A row for each book, then a total for each currency that has several."""
    books: dict[str, list[Key]] = defaultdict(list)
    for entity, book, currency in sorted({key for sums in columns.values() for key in sums}):
        books[currency].append((entity, book, currency))
    rows = []
    for currency, keys in sorted(books.items()):
        groups = [(key, [key]) for key in keys]
        groups += [(("Total", "", currency), keys)] * (len(keys) > 1)
        for label, members in groups:
            totals = (sum((sums[key] for key in members), ZERO) for sums in columns.values())
            rows.append([*label, *(rounded(total, 2) for total in totals)])
    return Table([*BY_BOOK, *columns], rows, title)


def _roll_forward(month: _Month) -> Table:
    opening = _sums(month.values, BY_BOOK, "opening_npv")
    brought_in = _sums(month.causes, BY_BOOK, "opening")
    for key, balance in brought_in.items():
        opening[key] -= balance  # `monthly` counts it in, but last month did not close with it
    return _by_book(
        "Roll forward",
        {
            "opening_npv": opening,
            "brought_in": brought_in,
            "pnl": _sums(month.causes, BY_BOOK, "total"),
            "fell_due": _sums(month.values, BY_BOOK, "realised"),
            "closing_npv": _sums(month.values, BY_BOOK, "closing_npv"),
        },
    )


def _causes(month: _Month) -> Table:
    names = [name for name in stored.Causes._fields if name not in (*BY_BOOK, "opening")]
    return _by_book("PnL by cause", {name: _sums(month.causes, BY_BOOK, name) for name in names})


def _converted(month: _Month) -> Table:
    parts: dict[Key, list[Decimal | None]] = defaultdict(list)
    for each in month.values:
        parts[each.entity, each.book].append(each.reporting_total)
    parts["Total", ""] = [each.reporting_total for each in month.values]
    rows = [
        [*key, None if None in own else rounded(sum(filter(None, own), ZERO), 2)]
        for key, own in parts.items()
    ]
    return Table(("entity", "book", "total"), rows, "PnL in the reporting currency")


def _exposure(month: _Month) -> Table:
    """On the reported values, where `report.exposures` has the restated ones."""
    keys = ("counterparty", "entity", "currency")
    npv, overdue = _sums(month.values, keys, "closing_npv"), _sums(month.overdue, keys, "overdue")
    rows = [
        [
            *key,
            *(rounded(x, 2) for x in (npv[key], overdue[key], max(npv[key] + overdue[key], ZERO))),
        ]
        for key in sorted({*npv, *overdue})
        if npv[key] or overdue[key]
    ]
    return Table((*keys, "npv", "overdue", "total_exposure"), rows, "Exposure")


def _reposted(lines: list[stored.Reposted], currency: str, accounts: Sequence[str]) -> Decimal:
    return sum((x.amount for x in lines if x.currency == currency and x.account in accounts), ZERO)


def _gain_reposted(month: _Month, currency: str, accounts: Sequence[str]) -> Decimal:
    """How much more the ledger credits in this month for sign-offs that were repeated."""
    before = _reposted(month.reposted_before, currency, accounts)
    return before - _reposted(month.reposted, currency, accounts)


def _signed_again(month: _Month) -> Iterator[str]:
    for currency in sorted({x.currency for x in (*month.reposted, *month.reposted_before)}):
        if gain := rounded(_gain_reposted(month, currency, PROFIT), 2):
            yield (
                f"Signed off again: this month's ledger has {currency} {money(abs(gain))} "
                f"{'more' if gain > 0 else 'less'} profit than is reported. `close --again` posts "
                "on the date that it signs, and the reported P&L takes the change as a "
                "restatement in a later month."
            )


def _disagreements(month: _Month) -> Iterator[str]:
    """The tables come from different views, so the pack checks that they tie."""
    for currency in sorted({each.currency for each in month.values}):
        values = [each for each in month.values if each.currency == currency]
        causes = [each for each in month.causes if each.currency == currency]
        accounts = [each for each in month.accounts if each.currency == currency]
        closing = sum((x.closing_npv for x in values), ZERO)
        pnl = sum((x.total for x in causes), ZERO)
        rolled = sum(x.opening_npv - x.realised for x in values)
        gaps = {"the roll-forward and the closing value": rolled + pnl - closing}
        if month.closing.closed:
            held = sum(x.carried_forward for x in accounts if x.account in DERIVATIVES)
            held -= _reposted(month.reposted, currency, DERIVATIVES)
            gaps["the ledger's derivatives and the closing value"] = held - closing
        if month.closing.closed and (month.before is None or month.before.closed):
            posted = sum(x.credits - x.debits for x in accounts if x.account in PROFIT)
            posted -= _gain_reposted(month, currency, PROFIT)
            gaps["the P&L posted and the P&L reported"] = posted - pnl
            due = sum(x.credits - x.debits for x in accounts if x.account == "realised_pnl")
            due -= _gain_reposted(month, currency, ["realised_pnl"])
            realised = sum((x.realised for x in values), ZERO)
            gaps["the realised P&L posted and what fell due"] = due - realised
        for pair, gap in gaps.items():
            if abs(gap) > ROUNDING:
                yield f"Does not agree: {pair} are {currency} {money(abs(gap))} apart."
