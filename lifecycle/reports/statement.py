"""A settlement statement: how each amount due with a counterparty was reached, as invoices."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

from lifecycle.bank.payments import left_to_pay
from lifecycle.book.names import known_counterparty
from lifecycle.domain.dates import Clock
from lifecycle.domain.entries import FEE_SLOTS, is_fee, period_of
from lifecycle.domain.payoffs import BY_NUMBER
from lifecycle.domain.periods import AGAINST_DAY_BEFORE, Period
from lifecycle.domain.reference import Reference
from lifecycle.domain.rounding import EXACT, plain, rounded
from lifecycle.domain.settlement import Amounts
from lifecycle.errors import LifecycleError, some
from lifecycle.reports.invoice import Addressee, Invoice
from lifecycle.reports.steps import Step, conversion, settled_steps
from lifecycle.reports.table import Table
from lifecycle.store import payment_dates, payments, period_prices, reference, settlements, trades
from lifecycle.store.database import Database
from lifecycle.store.periods import Periods

FIXINGS = ("step", "date", "contract", "weight", "figure", "fx_rate")
FEES = {"terminate": "early termination", "restrike": "restrike at the market price"}  # by event


class Net(NamedTuple):
    counterparty: str
    payment_date: date
    payment: int
    entity: str
    currency: str
    net: Decimal
    payer: str | None
    status: str
    bank_reference: str | None
    paid: Decimal  # this and the next have no sign
    still_to_pay: Decimal


class Amount(NamedTuple):
    payment: int
    trade_id: str
    period: int | None
    kind: str
    terms: str | None = None
    quantity: Decimal | None = None
    floating_price: Decimal | None = None
    fixed_price: Decimal | None = None
    average: str | None = None  # its label
    charged_before: Decimal | None = None
    amount: Decimal | None = None


class Average(NamedTuple):
    title: str
    steps: list[Step]


@dataclass
class Statement:
    counterparty: str
    invoices: list[Invoice]  # in date order
    is_range: bool
    amounts: list[Amount] = field(default_factory=list)
    averages: dict[str, Average] = field(default_factory=dict)  # by label

    @property
    def title(self) -> str:
        dates = [invoice.payment.payment_date for invoice in self.invoices]
        span = dates[0] if dates[0] == dates[-1] else f"{dates[0]} to {dates[-1]}"
        name = self.invoices[0].theirs.name or self.counterparty
        return f"Settlement statement for {name}, {span}"

    def gaps(self) -> list[str]:
        return list(dict.fromkeys(gap for invoice in self.invoices for gap in invoice.gaps()))

    def tables(self) -> list[Table]:
        fixings = [
            (label, title, *attrgetter(*FIXINGS)(step))
            for label, (title, steps) in self.averages.items()
            for step in steps
        ]
        parties = [
            (invoice.payment.payment_id, invoice.number, *addressee)
            for invoice in self.invoices
            for addressee in invoice.addressees()
        ]
        return [
            Table(Net._fields, [_net(invoice) for invoice in self.invoices], "Net"),
            self._amounts_table(),
            Table(("average", "period", *FIXINGS), fixings, "Fixings"),
            Table(("payment", "reference", *Addressee._fields), parties, "Parties"),
        ]

    def _amounts_table(self) -> Table:
        """CSV and JSON hold this table alone, so over a range it must say when each is due."""
        if not self.is_range:
            return Table(Amount._fields, self.amounts, "Amounts")
        due = {each.payment.payment_id: each.payment.payment_date for each in self.invoices}
        rows = [(*line, due[line.payment]) for line in self.amounts]
        return Table((*Amount._fields, "payment_date"), rows, "Amounts")

    def html(self) -> str:
        from lifecycle.reports.html import render

        averages = [
            (f"{label}: {leg[0].step}, {title}", _printed(leg))
            for label, (title, steps) in self.averages.items()
            for leg in _legs(steps)
        ]
        columns = [name for name in Amount._fields if name != "payment"]
        amounts = defaultdict(list)
        for line in self.amounts:
            amounts[line.payment].append(attrgetter(*columns)(line))
        invoices = [
            (invoice, _without_empty(Table(columns, amounts[invoice.payment.payment_id])))
            for invoice in self.invoices
        ]
        return render("statement.html", title=self.title, invoices=invoices, averages=averages)


def _legs(steps: list[Step]) -> list[list[Step]]:
    """Cut where the days of another index begin."""
    legs: list[list[Step]] = []
    for step in steps:
        if step.date and (not legs or step.step != legs[-1][0].step):
            legs.append([])
        legs[-1].append(step)
    return legs


def _printed(leg: list[Step]) -> Table:
    """Narrow enough for a phone: weights are shown only where they differ."""
    uneven = len({step.weight for step in leg if step.date}) > 1
    # A zero with as many decimals as the finest fixing. Adding it pads 82.1 to 82.10.
    finest = sum(0 * step.figure for step in leg if step.date and step.figure)
    leg = [s._replace(figure=s.figure + finest) if s.date and s.figure else s for s in leg]
    rows = [
        (
            *(step.date or step.step.removesuffix(f" of {leg[0].step}"), step.contract),
            *(step.weight if uneven else None, step.figure, step.fx_rate),
        )
        for step in leg
    ]
    return _without_empty(Table(("day", "contract", "weight", "fixing", "fx_rate"), rows))


def _without_empty(table: Table) -> Table:
    kept = [n for n in range(len(table.columns)) if any(row[n] is not None for row in table.rows)]
    return Table([table.columns[n] for n in kept], [[row[n] for n in kept] for row in table.rows])


def statement(db: Database, counterparty: str, first: date, last: date | None = None) -> Statement:
    """Of one payment date or, with `last`, of a range. date.min and date.max leave it open."""
    party = known_counterparty(db, counterparty)
    days = payment_dates.between(db, party, first, last or first)
    due = [payment for day in days for payment in payments.on_date(db, party, day)]
    if not due:
        raise LifecycleError(nothing_due(db, party, first, is_range=bool(last)))
    known = reference.current(db)
    invoices = [Invoice.of(payment, known, left_to_pay(db, payment)) for payment in due]
    result = Statement(party, invoices, bool(last))
    workings = _Workings(db, result.averages)
    items = settlements.itemised(db, [payment.payment_id for payment in due])
    with_fees = trades.by_id(db, {item.trade_id for item in items if is_fee(item.slot)})
    histories = trades.histories(db, [version.key for version in with_fees.values()])
    result.amounts = [
        _fee(item, histories[with_fees[item.trade_id].key])
        if is_fee(item.slot)
        else _amount(item, workings)
        for item in items
    ]
    return result


def nothing_due(db: Database, party: str, day: date, is_range: bool = False) -> str:
    near = payments.nearest_dates(db, party, day, most=4)
    hint = f"; the nearest dates are {some(near)}" if near else ""
    return f"no payment with {party} is due {'in that range' if is_range else f'on {day}'}{hint}"


def _net(invoice: Invoice) -> Net:
    payment = invoice.payment
    payer = payment.counterparty if payment.amount > 0 else payment.entity
    return Net(
        counterparty=payment.counterparty,
        payment_date=payment.payment_date,
        payment=payment.payment_id,
        entity=payment.entity,
        currency=payment.currency,
        net=payment.amount,
        payer=payer if payment.amount else None,
        status=payment.status,
        bank_reference=payment.bank_reference,
        paid=invoice.paid,
        still_to_pay=invoice.left,
    )


class _Workings:
    """Each distinct average once, with the fixings of the run that used it."""

    def __init__(self, db: Database, averages: dict[str, Average]) -> None:
        self._db, self._periods, self._averages = db, Periods(db), averages
        self._found: dict[tuple[int, Clock], tuple[str, Period]] = {}

    def period(self, period_id: int, run: Clock) -> Period:
        return self._periods.by_id(run, [period_id])[period_id]

    def reference(self, run: Clock) -> Reference:
        return reference.as_of(self._db, run)

    def of(self, period_id: int, run: Clock) -> tuple[str, Period]:
        """The average's label, and the period."""
        if (period_id, run) not in self._found:
            period = self.period(period_id, run)
            price = period_prices.latest(self._db, run, [period_id])[period_id]
            steps = list(settled_steps(self._db, run, period, price, None))
            average = Average(f"{period.terms.start} to {period.terms.end}", steps)
            same = (label for label, held in self._averages.items() if held == average)
            label = next(same, f"A{len(self._averages) + 1}")
            self._averages[label], self._found[period_id, run] = average, (label, period)
        return self._found[period_id, run]


def _line(item: settlements.Itemised) -> Amount:
    line = Amount(item.payment_id, item.trade_id, period_of(item.slot), item.kind)
    return line._replace(charged_before=item.charged_before, amount=item.amount)


def _fee(item: settlements.Itemised, history: list[trades.Version]) -> Amount:
    """With the event that agreed it. That event's reason is our own note, so it is not shown."""
    position, purpose = FEE_SLOTS - item.slot, None
    for before, version in pairwise(history):
        is_added = len(before.trade.fees) <= position < len(version.trade.fees)
        if is_added and version.kind in FEES and version.sequence <= item.run.sequence:
            in_part = version.kind == "terminate" and version.trade.status != "terminated"
            purpose = f"{'partial ' * in_part}{FEES[version.kind]} on {version.valid_from}"
    return _line(item)._replace(terms="; ".join(filter(None, (purpose, item.cause))) or None)


def _amount(item: settlements.Itemised, workings: _Workings) -> Amount:
    """With the terms and the fixings of the run that added it."""
    line = _line(item)
    if item.slot < 0 and line.period:
        return _unit_premium(item, workings)
    if item.floating_price is None or item.period_id is None or item.amounts is None:
        return line._replace(terms="reversed" if item.cause and line.period else item.cause)
    label, period = workings.of(item.period_id, item.run)
    return line._replace(
        terms=_terms(period, item.amounts, workings.reference(item.run))
        + (f"; {item.cause}" if item.cause else ""),
        quantity=Decimal(plain(_quantity(period, item.amounts))),
        floating_price=item.floating_price,
        fixed_price=None if period.rate_days else item.amounts.fixed_price,
        average=label,
    )


def _quantity(period: Period, amounts: Amounts) -> Decimal:
    """In the prices' unit. A converted one may have no last decimal."""
    if period.quantity_factor == 1:
        return EXACT.multiply(amounts.quantity, period.multiplier)
    return rounded(Fraction(amounts.quantity) * period.units, 10)


def _unit_premium(item: settlements.Itemised, workings: _Workings) -> Amount:
    line, amounts = _line(item), item.amounts
    is_reversed = item.cause and item.amount == -(item.charged_before or 0)
    if is_reversed or amounts is None or item.period_id is None:
        return line._replace(terms="premium reversed")
    period = workings.period(item.period_id, item.run)
    hundredths = f" {period.price_currency}" * (period.per_whole != 1)
    told = f"premium of {amounts.unit_premium}{hundredths} a unit"
    return line._replace(
        terms="; ".join(filter(None, (told, item.cause))),
        quantity=Decimal(plain(_quantity(period, amounts))),
    )


def _terms(period: Period, amounts: Amounts, known: Reference) -> str:
    payoff, quotations = BY_NUMBER[amounts.payoff], [w.quotation for w in period.windows]
    told = " less ".join(period.legs_by_index)
    told += f" ({period.terms.contract_month} contract)" * bool(period.terms.contract_month)
    told += f" {amounts.spread:+}" * bool(amounts.spread) + f" {payoff.type}"
    told += ", the change since the day before" * (period.terms.margin == AGAINST_DAY_BEFORE)
    for quotation in quotations:
        if factors := conversion(quotation, period, known):
            told += ", " + " × ".join([quotation.index_name, *factors])
    if any(each.price_currency != period.currency for each in quotations):
        told += f", at the {period.terms.fx} exchange rate"
    for strike in payoff.strikes:
        if strike != "fixed_price":
            told += f", {strike.removesuffix('_price')} {getattr(amounts, strike)}"
    if period.quantity_factor != 1:
        told += f", quantity in {period.terms.quantity_unit} × {period.quantity_factor}"
    if period.per_whole != 1:
        told += f", prices in {period.price_currency}, so the amount is divided by 100"
    if period.terms.fixed_currency not in (None, period.price_currency):
        told += f", fixed in {period.terms.fixed_currency}"
    if period.rate_days:
        told += f", against {period.terms.rate_index} {amounts.rate_spread_pct:+}%"
        told += f" on {abs(amounts.notional):,} for {period.calendar_days} days"
    return told
