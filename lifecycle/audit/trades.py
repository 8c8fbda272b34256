"""Audits trades against their events, settlements against the terms, and payments against both."""

import json
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from itertools import groupby, islice, pairwise
from typing import Any, NamedTuple

from lifecycle.audit.compare import compare
from lifecycle.domain.layout import Resolver, Strip, amounts_of
from lifecycle.domain.ledger import one_offs
from lifecycle.domain.periods import currency_of
from lifecycle.domain.rounding import EXACT
from lifecycle.domain.settlement import Amounts, settle
from lifecycle.domain.terms import Schedule, Trade, decoded, schedule_from, trade_from_record
from lifecycle.store import journal, reference
from lifecycle.store.database import Database
from lifecycle.store.periods import Periods, is_priced, load_prices
from lifecycle.store.trades import HEADLINE, LATEST, headline

BATCH = 10_000
SPAN = "sequence, valid_from, valid_to, superseded_by"
VERSION = f"trade_id, version, {SPAN}, kind, currency, {HEADLINE}, grouped"
STRIP = f"trade_id, version, first_period, {SPAN}, name, {', '.join(Amounts._fields)}"
Rows = list[tuple[Any, ...]]


class Told(NamedTuple):
    """A version of a trade as the journal has it."""

    trade_id: str
    sequence: int
    day: date
    kind: str
    trade: Trade


def _histories(db: Database) -> Iterator[list[Told]]:
    with db.link.cursor("trade_events") as cursor:
        cursor.itersize = BATCH
        cursor.execute(
            """select trade_id, sequence, business_date, kind, payload -> 'trade' from events
               where trade_id is not null order by trade_id collate "C", sequence"""
        )
        for _, rows in groupby(cursor, key=lambda row: row[0]):
            yield [Told._make((*row[:4], trade_from_record(row[4]))) for row in rows]


class _Rebuilder:
    def __init__(self, db: Database) -> None:
        self.db, self.resolver = db, Resolver(reference.current(db))
        self.settled = clock = journal.last_run(db, "settle")
        priced = Periods(db).where(clock, is_priced("v", clock))
        prices = load_prices(db, clock, priced)
        self.priced = {period.terms: (period, prices[n]) for n, period in priced.items()}
        repriced = db.column("select period_id from period_prices group by 1 having count(*) > 1")
        self.repriced = {priced[n].terms for n in repriced if n in priced}
        terms = {
            n: schedule_from(decoded(json.loads(text)))
            for n, text in db.rows("select period_id, terms::text from periods")
        }
        self.schedules: dict[int, tuple[Schedule | None, ...]] = {
            n: tuple(map(terms.get, ids)) if places == list(range(len(ids))) else ()
            for n, ids, places in db.rows(
                """select schedule_id, array_agg(period_id order by position),
                          array_agg(position order by position) from schedule_periods group by 1"""
            )
        }

    def terms(self, histories: list[list[Told]]) -> Iterator[str]:
        versions: Rows = []
        strips: Rows = []
        periods = {}
        for history in histories:
            first = history[0]
            currency = currency_of(first.trade.parts[0].schedule, self.resolver.reference)
            end = first._replace(sequence=LATEST.sequence + 1, day=date.max)
            for number, (told, following) in enumerate(pairwise([*history, end]), 1):
                trade, key = told.trade, (told.trade_id, number)
                span = told.sequence, told.day, following.day, following.sequence
                grouped = [trade.book, trade.counterparty, currency]
                versions.append((*key, *span, told.kind, currency, *headline(trade), grouped))
                for strip in self._strips(told):
                    amounts = amounts_of(trade, strip.part)
                    strips.append((*key, strip.first_period, *span, trade.book, *amounts))
                    periods[*key, strip.first_period] = strip.periods
        ids, own = [[each[0].trade_id for each in histories]], "trade_id = any(%b)"
        held = self.db.rows(
            f"""select {VERSION} from trades join trade_versions using (trade_key)
                left join (select grouping_id, array[book, counterparty, currency] as grouped
                           from groupings) g using (grouping_id) where {own}""",
            ids,
        )
        yield from compare("trades", VERSION, 2, held, versions)
        held = self.db.rows(
            f"""select {STRIP}, schedule_id from trades join strips using (trade_key)
                left join books using (book_id) where {own}""",
            ids,
        )
        yield from compare("strips", STRIP, 3, [row[:-1] for row in held], strips)
        for row in held:
            if row[:3] in periods and self.schedules.get(row[-1]) != periods[row[:3]]:
                yield f"schedules, trade_id {row[0]} version {row[1]}: its periods differ"

    def _strips(self, told: Told) -> list[Strip]:
        if not told.trade.agreed:
            return self.resolver.strips(told.trade)
        # Which period an agreed price falls in depends on the calendars of its time.
        known = reference.as_of(self.db, LATEST._replace(sequence=told.sequence))
        return Resolver(known).strips(told.trade)

    def _owed(self, told: Told) -> Iterator[tuple[int, Decimal, tuple[object, ...]]]:
        """Slot and amount and, if neither can have changed, its payment date and floating price."""
        trade = told.trade
        for strip in self._strips(told):
            amounts = amounts_of(trade, strip.part)
            for slot, terms in enumerate(strip.periods, strip.first_period):
                if found := self.priced.get(terms):
                    floating, amount = settle(amounts, *found)
                    first = found[0].payment_date, floating
                    yield slot, amount, () if terms in self.repriced else first
        currency = currency_of(trade.parts[0].schedule, self.resolver.reference)
        for slot, _, day, amount in one_offs(trade, currency):
            yield slot, amount, (day, None)

    def cash(self, histories: list[list[Told]]) -> Iterator[str]:
        """A slot's entries must total what the terms give now; a lone one must match in full."""
        totals: dict[tuple[Any, ...], Decimal] = defaultdict(Decimal)
        firsts = {}
        for trade_id, slot, entity, party, amount, *first in self.db.rows(
            """select trade_id, slot, entity, counterparty, s.amount, s.payment_date, floating_price
               from trades join settlements s using (trade_key)
               left join payments using (payment_id) where trade_id = any(%b) order by number""",
            [[each[0].trade_id for each in histories]],
        ):
            key = trade_id, slot, entity, party
            totals[key] = EXACT.add(totals[key], amount)
            firsts[key] = (*key, *first)
        owed: Rows = []
        lone: Rows = []
        day, sequence = self.settled
        for history in histories:
            seen = [told for told in history if told.day <= day and told.sequence <= sequence]
            for slot, amount, unchanged in self._owed(seen[-1]) if seen else ():
                key = seen[-1].trade_id, slot, seen[-1].trade.entity, seen[-1].trade.counterparty
                owed.append((*key, amount))
                if len(seen) == 1 and key in firsts and unchanged:
                    lone.append((*key, *unchanged))
        keys = "trade_id, period, entity, counterparty"
        held = [(*key, amount) for key, amount in totals.items() if amount]
        yield from compare("settlements", f"{keys}, amount", 4, held, [r for r in owed if r[4]])
        held = [firsts[row[:4]] for row in lone]
        yield from compare("settlements", f"{keys}, payment_date, floating_price", 4, held, lone)


def terms_and_cash(db: Database) -> Iterator[str]:
    rebuilder, histories = _Rebuilder(db), _histories(db)
    while batch := list(islice(histories, BATCH)):
        yield from rebuilder.terms(batch)
        yield from rebuilder.cash(batch)
    for trade_id in db.column("select trade_id from trades except select trade_id from events"):
        yield f"trades, trade_id {trade_id}: stored, but no event booked it"
    for table in ("trade_versions", "strips", "settlements"):
        for key in db.column(f"select trade_key from {table} except select trade_key from trades"):
            yield f"{table}, trade_key {key}: there is no such trade"


def payments(db: Database) -> Iterator[str]:
    columns = "payment_id, currency, payment_date, amount"
    netted = db.rows(
        """select payment_id, min(currency), case when min(payment_date) = max(payment_date)
               then min(payment_date) end, sum(amount) from settlements group by 1"""
    )
    yield from compare("payments", columns, 1, db.rows(f"select {columns} from payments"), netted)
    columns = "payment_id, status, amount, bank_reference"
    told = db.rows(
        """select (payload ->> 'payment_id')::int, payload ->> 'status',
                  (payload ->> 'amount')::numeric, payload ->> 'bank_reference'
           from events where kind in ('release', 'pay') order by sequence"""
    )
    held = db.rows(f"select {columns} from payments where status <> 'due'")
    yield from compare("payments", columns, 1, held, told)
    counts = "select sequence, kind, count(*) from settlements group by 1, 2"
    told = db.rows(
        """select sequence, key, value::bigint from events, json_each_text(payload)
           where kind = 'settle'"""
    )
    yield from compare("settlements", "event, kind, row count", 2, db.rows(counts), told)
