"""A listed future as a run of one-day periods, whose margins sum to the whole change in price.

The first day pays its settlement price less the traded price, and each later day the change since
the day before. A closing is the first day of the opposite trade, and ends its share of later days.
"""

from collections.abc import Iterator
from datetime import date
from itertools import pairwise

from lifecycle.domain.calendars import OutOfRange
from lifecycle.domain.dates import DAY
from lifecycle.domain.futures import Future
from lifecycle.domain.periods import AGAINST_DAY_BEFORE, AGAINST_PRICE, Strip
from lifecycle.domain.reference import Reference
from lifecycle.domain.rounding import EXACT, ZERO
from lifecycle.domain.terms import Part, Row, Schedule, Trade, part_from, part_row
from lifecycle.domain.units import whole_currency
from lifecycle.errors import TermError, unknown

WARNING_DAYS = 5  # business days before delivery can begin
FOLLOWING = ("start", "end", "frequency", "notice_date", "warn_from")  # from the other terms
TERMS = {
    *("index", "contract_month", "quantity", "fixed_price", "unit", "currency"),
    *("payment_lag", "payment_calendar", "edition", "share", *FOLLOWING),
}


def listed(symbol: str, reference: Reference) -> Future:
    if symbol not in reference.names("future"):
        cure = f"a future's index is its symbol: {', '.join(reference.names('future'))}"
        raise TermError("index", f"{symbol} is not a listed future; {cure}")
    index = reference.index(symbol)
    if (index.symbol, index.price) != (symbol, "settle"):
        raise TermError("index", f"the index {symbol} hides that future's settlements; rename it")
    return reference.future(symbol)


def following_terms(row: Row, trade_date: date, reference: Reference) -> Row:
    """The cells that a future's contract and trade date decide."""
    future, contract = listed(row["index"], reference), row.get("contract_month")
    if not contract:
        raise TermError("contract_month", "a future needs it, like 2026-12")
    try:
        last, notice = future.expiry(contract), future.first_notice(contract)
        warn_from = future.calendar.shift(min(last, notice or last), -WARNING_DAYS)
    except OutOfRange as error:
        raise TermError("contract_month", str(error)) from None
    if last < trade_date:
        message = f"{future.symbol} {contract} last trades on {last}, before {trade_date}"
        raise TermError("contract_month", f"{message}; name a later month")
    cells = {"start": trade_date, "end": last, "frequency": "once", "warn_from": warn_from}
    return cells | {"notice_date": notice}


def completed(trade: Trade, reference: Reference) -> Trade:
    """A future whose dates follow its contract and its trade date. Any other trade is as it was."""
    if not trade.is_future:
        return trade
    rows = map(part_row, trade.parts)
    parts = (part_from(row | following_terms(row, trade.trade_date, reference)) for row in rows)
    return trade._replace(parts=tuple(parts))


def problems(trade: Trade, part: Part, reference: Reference) -> Iterator[TermError]:
    terms = part.schedule
    if not trade.is_future:
        if terms.index_name not in reference.document["index"]:
            message = unknown("index", terms.index_name, reference.names("index"))
            yield TermError("index", f"{message}; to book the future itself, set type to future")
        return
    for column in sorted(part_row(part).keys() - TERMS):
        yield TermError(column, "a future has no such term; leave it empty")
    future = reference.future(terms.index_name)
    if terms.unit not in (None, future.unit):
        yield TermError("unit", f"{future.symbol} trades in {future.unit}")
    if whole_currency(terms.currency or future.currency) != whole_currency(future.currency):
        yield TermError("currency", f"{future.symbol} trades in {future.currency}")
    if trade.closings and trade.closings[-1].day > terms.end:
        message = f"it last trades on {terms.end}, before the closing of {trade.closings[-1].day}"
        yield TermError("contract_month", f"{message}; undo that first")


def held(trade: Trade) -> Part:
    """With the share that its closings have left."""
    part = trade.parts[0]
    for closing in trade.closings:
        part = part._replace(share=EXACT.subtract(part.share, closing.share))
    return part


def strips(trade: Trade, reference: Reference) -> Iterator[Strip]:
    """The trading days are numbered from 1, and the closings after the last of them."""
    part = trade.parts[0]
    if not part.share:
        return
    whole = part.schedule._replace(notice_date=None, warn_from=None)
    days = reference.index(whole.index_name).calendar.days(whole.start, whole.end) or [whole.end]

    def against_price(first: date, last: date) -> tuple[Schedule, ...]:
        return (whole._replace(start=first, end=last, margin=AGAINST_PRICE),)

    yield Strip(1, part, against_price(whole.start, days[0]))
    # The spans leave no gap, so the margins still add up if a holiday is declared or taken back.
    later = [
        whole._replace(start=before + DAY, end=day, margin=AGAINST_DAY_BEFORE)
        for before, day in pairwise(days)
    ]
    left, done = part._replace(fixed_price=ZERO), 0
    for number, closing in enumerate(trade.closings, len(days) + 1):
        until = sum(terms.start <= closing.day for terms in later)
        yield Strip(2 + done, left, tuple(later[done:until]))
        opposite = part._replace(fixed_price=closing.price, share=EXACT.minus(closing.share))
        yield Strip(number, opposite, against_price(closing.day, closing.day))
        left, done = left._replace(share=EXACT.subtract(left.share, closing.share)), until
    if left.share:
        yield Strip(2 + done, left, tuple(later[done:]))
