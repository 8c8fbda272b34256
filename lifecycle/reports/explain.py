"""How a trade's value was reached, in steps that a reader can redo with a calculator."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

import numpy as np

from lifecycle.domain.entries import period_of
from lifecycle.domain.payoffs import BY_NUMBER
from lifecycle.domain.periods import Period
from lifecycle.domain.rounding import rounded
from lifecycle.domain.settlement import price_input
from lifecycle.engine.valuation import Valuation, standing_now, value
from lifecycle.errors import LifecycleError
from lifecycle.pricing.arrays import ordinals
from lifecycle.reports.sources import Sources
from lifecycle.reports.steps import Step, average_formula, digits, settled_steps, weighing
from lifecycle.reports.swaption_workings import swaption_workings
from lifecycle.reports.table import Table
from lifecycle.store import period_prices, settlements, trades, valuations
from lifecycle.store.database import Database
from lifecycle.store.figures import ENDED, ESTIMATED
from lifecycle.store.periods import Periods


def explain(db: Database, trade_id: str, day: date) -> Table:
    """From the clocks of the stored valuation, if the date has one, so that it matches."""
    key = trades.one(db, trade_id).key
    stored = valuations.current(db, day)
    valuation = value(db, stored.standing if stored else standing_now(db, day), key)
    if valuation.quality[key] == ENDED:
        raise LifecycleError(
            f"trade {trade_id} has no value on {day}: "
            + ("it was booked after that date was run, or " if stored else "")
            + "the date is before its trade date or after its last payment"
        )
    steps = [*_unpaid(db, valuation, key), *_open_periods(db, valuation)]
    for name, part in valuation.parts.items():
        steps.append(Step(None, f"{name}_pv", figure=rounded(Decimal(part[key]), 2)))
    quality = "estimated" if valuation.quality[key] == ESTIMATED else "firm"
    npv = rounded(Decimal(valuation.npv[key]), 2)
    source = "the sum of the values above" + ("" if stored else "; this date has not been run")
    steps.append(Step(None, "npv", day, figure=npv, state=quality, source=source))
    return Table(Step._fields, steps, f"{trade_id} on {day}")


def _unpaid(db: Database, valuation: Valuation, key: int) -> Iterator[Step]:
    snapshot = valuation.snapshot
    clock = snapshot.clock
    held = [
        entry for entries in settlements.held(db, clock, [key])[key].values() for entry in entries
    ]
    entries = sorted(
        (e for e in held + snapshot.unrecorded if e.payment_date > clock.day),
        key=lambda e: (period_of(e.slot) or e.slot, e.slot < 0, e.number),
    )
    periods = Periods(db).by_id(clock, {e.period_id for e in entries if e.period_id})
    prices = period_prices.latest(db, clock, periods) | snapshot.new_prices
    shown = set()
    for entry in entries:
        number = period_of(entry.slot)
        if entry.slot > 0 and entry.period_id in prices and entry.period_id not in shown:
            shown.add(entry.period_id)
            yield from settled_steps(
                db, clock, periods[entry.period_id], prices[entry.period_id], number
            )
            own = (e.floating_price for e in reversed(entries) if e.slot == entry.slot)
            floating = next((price for price in own if price is not None), None)
            yield Step(number, "floating price", figure=floating, source="with the spread")
        due = entry.payment_date
        factors, _ = valuation.values.marks.rates.discount(
            entry.account.currency, ordinals([due]), clock.day
        )
        yield Step(number, f"{entry.kind} amount", due, figure=entry.amount, state="settled")
        yield Step(number, "discount factor", due, figure=digits(float(factors[0]), 12))
        present = digits(float(entry.amount) * float(factors[0]), 4)
        yield Step(number, "value", figure=present, source="amount × discount factor")


def _open_periods(db: Database, valuation: Valuation) -> Iterator[Step]:
    portfolio, snapshot = valuation.snapshot.portfolio, valuation.snapshot
    days = _days(db, valuation)
    periods = list(Periods(db).by_id(snapshot.clock, snapshot.period_ids.tolist()).values())
    line = 0
    for strip, schedule in enumerate(portfolio.strip_schedule.tolist()):
        terms = {name: float(column[strip]) for name, column in portfolio.strips.items()}
        for member in range(portfolio.edges[schedule], portfolio.edges[schedule + 1]):
            n, number = (
                int(portfolio.period[member]),
                int(terms["first_period"] + snapshot.positions[member]),
            )
            period = periods[n]
            if period.terms.margin and period.first_day > snapshot.clock.day:
                continue  # a margin that has not begun to fix is worth nothing
            steps = days[portfolio.table.rows(n)]
            option = line if portfolio.is_option[strip] else None
            if option is not None:
                steps = _with_vols(valuation, option, steps)
                line += 1
            steps += _arithmetic(valuation, n, period, terms, option)
            yield from (step._replace(period=number) for step in steps)


def _days(db: Database, valuation: Valuation) -> list[Step]:
    """A step for each row of the day table."""
    snapshot, marks = valuation.snapshot, valuation.values.marks.days
    table = snapshot.portfolio.table.days
    wanted = []
    for at, point in zip(table.points, marks.points, strict=True):
        own = price_input(table.quotations[at.quotation], at.day, table.fixing_contract(at))
        for curve in point.exposures[-1:]:
            own = own._replace(symbol=curve.symbol, contract=curve.contract)
        wanted.append(own)
    sources, steps = Sources(db, snapshot.clock, wanted), []
    weights = {weight: digits(weight) for weight in set(table.weight.tolist())}
    prices = {price: digits(price) for price in set(marks.price[~np.isnan(marks.price)].tolist())}
    for row, point in enumerate(table.point.tolist()):
        each, quotation = wanted[point], table.quotations[table.points[point].quotation]
        price = prices.get(float(marks.price[row]))
        state = "estimated" if marks.guessed[row] else "fixed" if marks.fixed[row] else "projected"
        source = (
            sources.of_fixing(each, price)
            if state == "fixed" and price is not None
            else sources.of_projection(each)
        )
        rate = (
            digits(float(marks.fx[row])) if quotation.price_currency != quotation.currency else None
        )
        weight = weights[float(table.weight[row])]
        steps.append(
            Step(
                None, each.name, each.day, each.contract or None, weight, price, rate, state, source
            )
        )
    return steps


def _cases(valuation: Valuation, line: int) -> dict[str, int]:
    """An option's cases of the variance. If a smile gives it several, each names its strike."""
    held = valuation.snapshot.portfolio.holdings
    own = held.line == line
    cases = valuation.values.dispersion.case[own].tolist()
    if len(set(cases)) == 1:
        return {"": cases[0]}
    strikes = held.strike[own].tolist()
    return {f" at {digits(strike)}": case for strike, case in zip(strikes, cases, strict=True)}


def _with_vols(valuation: Valuation, line: int, days: list[Step]) -> list[Step]:
    portfolio, dispersion = valuation.snapshot.portfolio, valuation.values.dispersion
    vols = {at: dispersion.vols(case) for at, case in _cases(valuation, line).items()}
    steps = []
    for row, day in enumerate(days, portfolio.table.rows(portfolio.line_period[line]).start):
        told = ", ".join(f"{digits(own[row], 8)}{at}" for at, own in vols.items() if row in own)
        steps.append(day._replace(source=f"volatility {told}; {day.source}") if told else day)
    return steps


def _option_steps(valuation: Valuation, line: int, name: str) -> Iterator[Step]:
    dispersion, cases = valuation.values.dispersion, _cases(valuation, line)
    for at, case in cases.items():
        is_normal = dispersion.normal[case]
        figure = digits(float(dispersion.variance[case]), 12)
        of = "of the forward" if is_normal else "of its logarithm"
        yield Step(None, f"variance{at}", figure=figure, source=of)
    source = f"{'Bachelier' if is_normal else 'Black'}'s formula, undiscounted"
    held, lines = valuation.snapshot.portfolio.holdings, valuation.values.lines
    for n in np.flatnonzero(held.line == line) if len(cases) > 1 else ():
        step = f"{held.kind[n]} at {digits(float(held.strike[n]))}"
        weight, figure = digits(float(held.weight[n])), digits(float(lines.each.value[n]))
        yield Step(None, step, weight=weight, figure=figure, source=source)
    yield Step(None, f"{name} per unit", figure=digits(float(lines.value[line])), source=source)


def _swaption_steps(valuation: Valuation, line: int, name: str) -> Iterator[Step]:
    for step, figure, source in swaption_workings(valuation.values, line, name):
        yield Step(None, step, figure=digits(figure), source=source)


def _arithmetic(
    valuation: Valuation, n: int, period: Period, terms: dict[str, float], option: int | None
) -> list[Step]:
    """Of period `n`. `option` is its line among the portfolio's options, if it is one."""
    table, marks = valuation.snapshot.portfolio.table.days, valuation.values.marks
    steps = []

    def step(name: str, figure: float, source: str | None = None, places: int = 10) -> None:
        steps.append(Step(None, name, figure=digits(float(figure), places), source=source))

    known = valuation.snapshot.market.reference
    rows = valuation.snapshot.portfolio.table.rows(n)
    shares = (table.weight * table.factor * marks.days.fx * marks.days.price)[rows]
    for number, leg in enumerate(period.legs, table.leg[rows][0]):
        quotation = leg.window.quotation
        told = average_formula(quotation._replace(fx="daily"), period, known) + weighing(leg)
        step(f"average of {quotation.index_name}", shares[table.leg[rows] == number].sum(), told)
    expected = marks.accrued[n] + marks.unaccrued[n] + terms["spread"]
    if terms["spread"]:
        step("spread", terms["spread"])
    step("expected price", expected)
    quantity, rate = terms["quantity"] * float(period.units), marks.fixed_rate[n]
    converted = (
        None
        if rate == 1
        else f"{terms['fixed_price']} {period.terms.fixed_currency} × {digits(float(rate))}"
    )
    to_whole = f" / {period.per_whole}" * (period.per_whole != 1)
    interest, formula = 0.0, f"quantity × (expected price − fixed price){to_whole}"
    if period.rate_days:
        margin = terms["rate_spread_pct"] / 100 * marks.year_fraction[n]
        step(
            "interest on 1",
            marks.growth[n] + margin,
            f"{period.terms.rate_index} compounded, with its spread",
            14,
        )
        step("notional", terms["notional"])
        interest = terms["notional"] * (marks.growth[n] + margin)
        formula = f"(quantity × expected price{to_whole} − notional × interest on 1)"
    else:
        step("fixed price" if option is None else "strike", terms["fixed_price"] * rate, converted)
    per_unit = expected - terms["fixed_price"] * rate
    if option is not None:
        payoff = BY_NUMBER[int(terms["payoff"])]
        for strike in payoff.strikes:
            if strike != "fixed_price":
                step(f"{strike.removesuffix('_price')} strike", terms[strike] * rate)
        if payoff.right:
            steps += _swaption_steps(valuation, option, payoff.type)
        else:
            step("forward", marks.unaccrued[n], "of the days to come; the rest reduces the strike")
            steps += _option_steps(valuation, option, payoff.type)
        per_unit, formula = (
            valuation.values.lines.value[option],
            f"quantity × value per unit{to_whole}",
        )
    if terms["unit_premium"]:
        step("unit premium", terms["unit_premium"], "paid by the buyer with the period")
        per_unit -= terms["unit_premium"]
        formula = f"({formula} − quantity × unit premium{to_whole})"
    step("quantity", quantity, "sold" if quantity < 0 else "bought")
    steps.append(
        Step(
            None,
            "discount factor",
            period.payment_date,
            figure=digits(float(marks.discount[n]), 12),
        )
    )
    if marks.scale[n]:
        step(
            "value",
            (quantity * per_unit / period.per_whole - interest) * marks.discount[n],
            f"{formula} × discount factor",
            4,
        )
    else:
        step("value", 0, "no price at all is known")
    return steps
