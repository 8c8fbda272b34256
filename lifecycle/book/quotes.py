"""Prices terms without booking them, with the code that values the book."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lifecycle.book.drafts import checked, drafts_of
from lifecycle.book.names import Names
from lifecycle.domain.dates import Clock
from lifecycle.domain.entries import one_offs
from lifecycle.domain.layout import Resolver
from lifecycle.domain.market import Market
from lifecycle.domain.periods import Period
from lifecycle.domain.settlement import Amounts, period_premium, period_price, read_inputs, settle
from lifecycle.domain.terms import Trade
from lifecycle.engine.firm_value import periods_of
from lifecycle.errors import InputError, LifecycleError
from lifecycle.intake.options import ReadOptions
from lifecycle.intake.trades import read_trades
from lifecycle.pricing.arrays import ordinals, totals
from lifecycle.pricing.marks import Scenario
from lifecycle.pricing.portfolio import Portfolio
from lifecycle.pricing.rates import Gaps, Rates
from lifecycle.store import journal
from lifecycle.store.database import Database
from lifecycle.store.market import StoredMarket


class Quote(NamedTuple):
    trade_id: str
    fair_price: float | None
    quoted_price: float | None
    npv: float | None  # None where the file gives no fixed price
    currency: str
    quality: str


def quote(
    db: Database, path: Path, day: date, margin: float, options: ReadOptions
) -> tuple[list[Quote], list[str]]:
    """The quotes, and what the market lacked."""
    market = StoredMarket(db, Clock(day, journal.head(db)))
    resolver = Resolver(market.reference)
    table, rows = read_trades(path, options, market.reference)
    drafts = drafts_of(table, rows, Names(db, market.reference, admitting=True))
    trades = [t for draft in drafts if (t := checked(table, draft, resolver, priced=False))]
    if table.problems:
        raise InputError(table.problems)
    for trade in trades:
        if trade.exercise_date and trade.exercise_date < day:
            raise LifecycleError(
                f"swaption {trade.trade_id} has no price after its exercise date, "
                f"{trade.exercise_date}; quote it on an earlier date, or as a swap"
            )
    gaps: Gaps = {}
    sums = _sums(trades, resolver, market, gaps)
    quotes = [
        _quote(trade, resolver.currency(trade.parts[0].schedule), sums, n, margin)
        for n, trade in enumerate(trades)
    ]
    return quotes, list(gaps.values())


class _Sums:
    """By trade, over what is due after the quote's date."""

    def __init__(self, size: int) -> None:
        self.periods, self.premiums = np.zeros(size), np.zeros(size)  # present values
        self.annuity = np.zeros(size)  # the present value of a fixed price of 1
        self.fixed_leg, self.volume = np.zeros(size), np.zeros(size)
        self.estimated = np.zeros(size, bool)

    def add(self, trade: int, amounts: Amounts, period: Period, value: float, rate: float) -> None:
        """`rate` brings one unit of the fixed price to its present value."""
        units = float(amounts.quantity) * float(period.cash_multiplier)
        self.periods[trade] += value
        self.volume[trade] += units
        self.annuity[trade] += units * rate
        self.fixed_leg[trade] += units * rate * float(amounts.fixed_price)


def _sums(trades: Sequence[Trade], resolver: Resolver, market: Market, gaps: Gaps) -> _Sums:
    sums, rates, lines = _Sums(len(trades)), Rates(market, gaps), []

    def discount(n: int, currency: str, due: date) -> float:
        factors, stale = rates.discount(currency, ordinals([due]), market.day)
        sums.estimated[n] |= stale[0]
        return float(factors[0])

    for n, trade in enumerate(trades):
        currency = resolver.currency(trade.parts[0].schedule)
        for amounts, period in periods_of(trade, resolver):
            inputs = read_inputs(period, market) if period.last_day <= market.day else None
            if inputs is None:
                lines.append((n, amounts, period))
            elif period.payment_date > market.day:
                price = period_price(period, inputs)
                factor = discount(n, currency, period.payment_date)
                _floating, amount = settle(amounts, period, price)
                value = float(amount) * factor
                sums.add(n, amounts, period, value, float(price.fixed_rate or 1) * factor)
                sums.premiums[n] += float(period_premium(amounts, period)) * factor
        for _, _, due, amount in one_offs(trade, currency):
            sums.premiums[n] += float(amount) * discount(n, currency, due) * (due > market.day)

    portfolio = Portfolio.of(lines)
    values = portfolio.value(Scenario.of(market))
    marks = values.marks
    per_unit = (marks.scale * marks.fixed_rate / portfolio.table.multiplier)[
        portfolio.strip_schedule
    ]
    sums.premiums += totals(portfolio.strips["trade_key"], values.premiums, len(trades))
    before_premiums = values.total - values.premiums
    for line, value, rate in zip(lines, before_premiums.tolist(), per_unit.tolist(), strict=True):
        sums.add(*line, value, rate)
    sums.estimated[portfolio.strips["trade_key"][values.estimated]] = True
    gaps |= marks.gaps
    return sums


def _quote(trade: Trade, currency: str, sums: _Sums, n: int, margin: float) -> Quote:
    npv = float(sums.periods[n] + sums.premiums[n])
    annuity, volume = sums.annuity[n], sums.volume[n]
    fair = quoted = None
    if trade.type != "swap" and annuity:
        fair, quoted = (float((sums.periods[n] - kept) / volume) for kept in (0, margin))
    elif annuity and not any(part.notional for part in trade.parts):
        fair, quoted = (float((npv + sums.fixed_leg[n] - kept) / annuity) for kept in (0, margin))
    priced = all(part.fixed_price is not None or part.notional for part in trade.parts)
    quality = "estimated" if sums.estimated[n] else "firm"
    return Quote(trade.trade_id, fair, quoted, npv if priced else None, currency, quality)
