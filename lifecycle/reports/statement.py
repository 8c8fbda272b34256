"""A settlement statement: how each amount due with a counterparty on a date was reached."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from operator import attrgetter
from typing import NamedTuple

from lifecycle.book.names import known_counterparty
from lifecycle.domain.dates import Clock
from lifecycle.domain.payoffs import BY_NUMBER
from lifecycle.domain.periods import Period
from lifecycle.domain.rounding import EXACT, plain
from lifecycle.domain.settlement import Amounts
from lifecycle.errors import LifecycleError, some
from lifecycle.reports.explain import Step, settled_steps
from lifecycle.reports.formats import Table
from lifecycle.store import payments, period_prices, settlements
from lifecycle.store.database import Database
from lifecycle.store.periods import Periods

FIXINGS = ("step", "date", "contract", "weight", "figure", "fx_rate")


class Net(NamedTuple):
    payment: int
    entity: str
    currency: str
    net: Decimal
    payer: str | None
    status: str
    bank_reference: str | None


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
    payment_date: date
    payments: list[Net]
    amounts: list[Amount] = field(default_factory=list)
    averages: dict[str, Average] = field(default_factory=dict)  # by label

    @property
    def title(self) -> str:
        return f"Settlement statement for {self.counterparty}, {self.payment_date}"

    def tables(self) -> list[Table]:
        heading = (self.counterparty, self.payment_date)
        fixings = [
            (label, title, *attrgetter(*FIXINGS)(step))
            for label, (title, steps) in self.averages.items()
            for step in steps
        ]
        return [
            Table(
                ("counterparty", "payment_date", *Net._fields),
                [heading + row for row in self.payments],
                "Net",
            ),
            Table(Amount._fields, self.amounts, "Amounts"),
            Table(("average", "period", *FIXINGS), fixings, "Fixings"),
        ]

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
        tables = [
            (net, _without_empty(Table(columns, amounts[net.payment]))) for net in self.payments
        ]
        return render(
            "statement.html", title=self.title, statement=self, payments=tables, averages=averages
        )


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
    finest = sum(0 * step.figure for step in leg if step.date and step.figure)  # pads 82.1 to 82.10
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


def statement(db: Database, counterparty: str, day: date) -> Statement:
    party = known_counterparty(db, counterparty)
    due = payments.on_date(db, party, day)
    if not due:
        near = payments.nearest_dates(db, party, day, most=4)
        hint = f"; the nearest dates are {some(near)}" if near else ""
        raise LifecycleError(f"no payment with {party} is due on {day}{hint}")
    result = Statement(party, day, list(map(_net, due)))
    workings = _Workings(db, result.averages)
    items = settlements.itemised(db, [payment.payment_id for payment in due])
    result.amounts = [_amount(item, workings) for item in items]
    return result


def _net(payment: payments.Payment) -> Net:
    payer = payment.counterparty if payment.amount > 0 else payment.entity
    return Net(
        payment=payment.payment_id,
        entity=payment.entity,
        currency=payment.currency,
        net=payment.amount,
        payer=payer if payment.amount else None,
        status=payment.status,
        bank_reference=payment.bank_reference,
    )


class _Workings:
    """Each distinct average once, with the fixings of the run that used it."""

    def __init__(self, db: Database, averages: dict[str, Average]) -> None:
        self._db, self._periods, self._averages = db, Periods(db), averages
        self._found: dict[tuple[int, Clock], tuple[str, Period]] = {}

    def of(self, period_id: int, run: Clock) -> tuple[str, Period]:
        """The average's label, and the period."""
        if (period_id, run) not in self._found:
            period = self._periods.by_id(run, [period_id])[period_id]
            price = period_prices.latest(self._db, run, [period_id])[period_id]
            steps = list(settled_steps(self._db, run, period, price, None))
            average = Average(f"{period.terms.start} to {period.terms.end}", steps)
            same = (label for label, held in self._averages.items() if held == average)
            label = next(same, f"A{len(self._averages) + 1}")
            self._averages[label], self._found[period_id, run] = average, (label, period)
        return self._found[period_id, run]


def _amount(item: settlements.Itemised, workings: _Workings) -> Amount:
    """With the terms and the fixings of the run that added it."""
    number = item.slot if item.slot > 0 else None
    line = Amount(item.payment_id, item.trade_id, number, item.kind)
    line = line._replace(charged_before=item.charged_before, amount=item.amount)
    if item.floating_price is None or item.period_id is None or item.amounts is None:
        return line._replace(terms="reversed" if item.cause and number else item.cause)
    label, period = workings.of(item.period_id, item.run)
    return line._replace(
        terms=_terms(period, item.amounts) + (f"; {item.cause}" if item.cause else ""),
        quantity=Decimal(plain(EXACT.multiply(item.amounts.quantity, period.multiplier))),
        floating_price=item.floating_price,
        fixed_price=None if period.rate_days else item.amounts.fixed_price,
        average=label,
    )


def _terms(period: Period, amounts: Amounts) -> str:
    payoff, quotations = BY_NUMBER[amounts.payoff], [w.quotation for w in period.windows]
    told = " less ".join(period.legs_by_index)
    told += f" {amounts.spread:+}" * bool(amounts.spread) + f" {payoff.type}"
    for quotation in quotations:
        if quotation.factor != 1:
            told += f", {quotation.index_name} × {quotation.factor} for the unit"
    if quotations[0].price_currency != period.currency:
        told += f", at the {period.terms.fx} exchange rate"
    for strike in payoff.strikes:
        if strike != "fixed_price":
            told += f", {strike.removesuffix('_price')} {getattr(amounts, strike)}"
    if period.fixed_currency != period.currency:
        told += f", fixed in {period.fixed_currency}"
    if period.rate_days:
        told += f", against {period.terms.rate_index} {amounts.rate_spread_pct:+}%"
        told += f" on {abs(amounts.notional):,} for {period.calendar_days} days"
    return told
