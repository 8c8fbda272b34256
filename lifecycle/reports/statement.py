"""A settlement statement: how each amount due with a counterparty on a date was reached."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any

from lifecycle.book.names import known_counterparty
from lifecycle.domain.dates import Clock
from lifecycle.domain.payoffs import BY_NUMBER
from lifecycle.domain.periods import Period
from lifecycle.domain.rounding import EXACT, plain
from lifecycle.domain.settlement import Amounts
from lifecycle.errors import LifecycleError, some
from lifecycle.reports.explain import Step, settled_steps
from lifecycle.reports.formats import Table
from lifecycle.store.database import Database
from lifecycle.store.periods import Periods, load_prices

NET = ("payment", "entity", "currency", "net", "payer", "status", "bank_reference")
AMOUNTS = (
    *("payment", "trade_id", "period", "kind", "terms", "quantity", "floating_price"),
    *("fixed_price", "average", "charged_before", "amount"),
)
FIXINGS = ("step", "date", "contract", "weight", "figure", "fx_rate")


@dataclass
class Statement:
    counterparty: str
    payment_date: date
    payments: list[tuple[Any, ...]]
    amounts: list[tuple[Any, ...]] = field(default_factory=list)
    averages: dict[str, tuple[str, list[Step]]] = field(default_factory=dict)  # by label

    @property
    def title(self) -> str:
        return f"Settlement statement for {self.counterparty}, {self.payment_date}"

    def tables(self) -> list[Table]:
        heading = (self.counterparty, self.payment_date)
        fixings = [
            (label, title, *step[1:7])
            for label, (title, steps) in self.averages.items()
            for step in steps
        ]
        return [
            Table(
                ("counterparty", "payment_date", *NET),
                [heading + row for row in self.payments],
                "Net",
            ),
            Table(AMOUNTS, self.amounts, "Amounts"),
            Table(("average", "period", *FIXINGS), fixings, "Fixings"),
        ]

    def html(self) -> str:
        from lifecycle.reports.html import render

        averages = [
            (f"{label}: {leg[0].step}, {title}", _printed(leg))
            for label, (title, steps) in self.averages.items()
            for leg in _legs(steps)
        ]
        amounts = defaultdict(list)
        for row in self.amounts:
            amounts[row[0]].append(row[1:])
        payments = [
            (dict(zip(NET, row, strict=True)), _without_empty(Table(AMOUNTS[1:], amounts[row[0]])))
            for row in self.payments
        ]
        return render(
            "statement.html", title=self.title, statement=self, payments=payments, averages=averages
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
    payments = db.rows(
        """select payment_id, entity, currency, amount,
                  case when amount > 0 then counterparty when amount < 0 then entity end,
                  status, bank_reference
           from payments where counterparty = %s and payment_date = %s order by 1""",
        [party, day],
    )
    if not payments:
        near = db.column(
            """select payment_date from payments where counterparty = %s
               group by 1 order by abs(payment_date - %s) limit 4""",
            [party, day],
        )
        hint = f"; the nearest dates are {some(sorted(near))}" if near else ""
        raise LifecycleError(f"no payment with {party} is due on {day}{hint}")
    result = Statement(party, day, payments)
    _add_amounts(db, result)
    return result


def _add_amounts(db: Database, result: Statement) -> None:
    """Each amount is shown with the terms and the fixings of the run that added it."""
    periods, worked = Periods(db), dict[tuple[int, int], tuple[str, Period]]()
    for *head, floating, amount, before, period_id, run, sequence, cause, strip in db.rows(
        """select payment_id, t.trade_id, case when slot > 0 then slot end, s.kind, floating_price,
                  amount, (select sum(amount) from settlements b where b.trade_key = s.trade_key
                           and b.slot = s.slot and b.number < s.number),
                  period_id, business_date, s.sequence, cause,
                  (select array[payoff, quantity, fixed_price, spread, floor_price, notional,
                                rate_spread_pct, wing_price] from strips p
                   where p.trade_key = s.trade_key and first_period <= slot
                     and p.valid_from <= business_date and p.sequence <= s.sequence
                     and (p.valid_to > business_date or p.superseded_by > s.sequence)
                   order by first_period desc limit 1)
           from settlements s join trades t using (trade_key) join events using (sequence)
           where payment_id = any(%s) order by 1, 2, slot < 0, abs(slot), number""",
        [[row[0] for row in result.payments]],
    ):
        if floating is None:
            told = "reversed" if cause and head[2] else cause
            result.amounts.append((*head, told, None, None, None, None, before, amount))
            continue
        if (period_id, sequence) not in worked:
            clock = Clock(run, sequence)
            period = periods.by_id(clock, [period_id])[period_id]
            price = load_prices(db, clock, [period_id])[period_id]
            steps = list(settled_steps(db, clock, period, price, None))
            title = f"{period.terms.start} to {period.terms.end}"
            same = (label for label, held in result.averages.items() if held == (title, steps))
            label = next(same, f"A{len(result.averages) + 1}")
            result.averages[label], worked[period_id, sequence] = (title, steps), (label, period)
        label, period = worked[period_id, sequence]
        amounts = Amounts._make(strip)
        quantity = Decimal(plain(EXACT.multiply(amounts.quantity, period.multiplier)))
        fixed = None if period.rate_days else amounts.fixed_price
        terms = _terms(period, amounts) + (f"; {cause}" if cause else "")
        result.amounts.append((*head, terms, quantity, floating, fixed, label, before, amount))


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
