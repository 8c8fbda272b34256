"""What each trade event does to the terms. Nothing here knows of cash or of the store."""

from collections.abc import Callable
from datetime import date
from decimal import Decimal
from itertools import groupby

from lifecycle.domain.layout import Resolver
from lifecycle.domain.rounding import EXACT, ONE, ZERO
from lifecycle.domain.splitting import split
from lifecycle.domain.terms import (
    REQUIRED,
    TRADE_COLUMNS,
    Part,
    Row,
    Schedule,
    Trade,
    part_from,
    part_row,
)
from lifecycle.errors import LifecycleError

Chosen = Callable[[Schedule], bool]


def open_after(day: date, resolver: Resolver) -> Chosen:
    return lambda terms: resolver.period(terms).last_pricing_day > day


def within(first: date | None, last: date | None) -> Chosen:
    return lambda terms: (first or date.min) <= terms.start and terms.end <= (last or date.max)


def divided(trade: Trade, chosen: Chosen, ended_too: bool = False) -> list[tuple[Part, bool]]:
    """The parts, cut at period boundaries into runs that are chosen and runs that are not.

    Periods that an event has ended are never chosen, unless `ended_too`.
    """
    pieces: list[tuple[Part, bool]] = []
    for part in trade.parts:
        periods = split(part.schedule) if part.share or ended_too else ()
        runs = [(taken, list(run)) for taken, run in groupby(periods, chosen)]
        if len(runs) < 2:
            pieces.append((part, any(taken for taken, _ in runs)))
            continue
        for taken, run in runs:
            schedule = part.schedule._replace(
                start=run[0].start,
                end=run[-1].end,
                pricing_dates=tuple(day for terms in run for day in terms.pricing_dates),
                weights=tuple(weight for terms in run for weight in terms.weights),
            )
            pieces.append((part._replace(schedule=schedule), taken))
            part = _without_premium(part)  # the first piece has taken it
    return pieces


def _without_premium(part: Part) -> Part:
    return part._replace(premium=None, premium_date=None)


def only(trade: Trade, chosen: Chosen) -> Trade:
    """The chosen periods as a trade of their own, with no one-off amounts."""
    parts = tuple(_without_premium(part) for part, taken in divided(trade, chosen) if taken)
    return trade._replace(parts=parts, fees=(), settled_to=None)


def _changed(trade: Trade, chosen: Chosen, change: Callable[[Part], Part]) -> Trade:
    pieces = divided(trade, chosen)
    return trade._replace(parts=tuple(change(part) if taken else part for part, taken in pieces))


def reduced(trade: Trade, chosen: Chosen, percent: Decimal) -> Trade:
    left = EXACT.divide(100 - percent, 100)
    return _changed(trade, chosen, lambda p: p._replace(share=EXACT.multiply(p.share, left)))


def repriced(trade: Trade, chosen: Chosen, price: Decimal) -> Trade:
    return _changed(trade, chosen, lambda part: part._replace(fixed_price=price))


def cancelled(trade: Trade) -> Trade:
    parts = tuple(part._replace(share=ZERO) for part in trade.parts)
    return trade._replace(parts=parts, status="cancelled")


def closed_like(closed: Trade, corrected: Trade, was_open: Chosen) -> Trade:
    """A corrected start may add periods that were over before the trade closed. They stay live."""
    if closed.is_future:  # its closings say when it ended
        return corrected
    ended_from = min(part.schedule.start for part in closed.parts if not part.share)

    def was_over(terms: Schedule) -> bool:
        return terms.end < ended_from and not was_open(terms)

    pieces = divided(corrected, was_over, ended_too=True)
    parts = (p._replace(share=ONE) if taken and not p.share else p for p, taken in pieces)
    return corrected._replace(parts=tuple(parts))


def restored(before: Trade, now: Trade) -> Trade:
    """A fee that is taken back stays at zero, so that a later one is not paid in its slot."""
    gone = tuple(fee._replace(amount=ZERO) for fee in now.fees[len(before.fees) :])
    return before._replace(fees=before.fees + gone)


def amended(trade: Trade, first: date, cells: Row) -> Trade:
    whole = {"counterparty": "novate", "premium": "correct", "premium_date": "correct"}
    whole |= dict.fromkeys(("trade_date", "direction", "entity", "type", "settled_to"), "correct")
    for column in cells.keys() & whole.keys():
        raise LifecycleError(
            f"{column} holds for the whole trade; use `lifecycle trade {whole[column]}`"
        )
    if cells.keys() == {"book"}:
        return _with_cells(trade, [(part, False) for part in trade.parts], cells)
    if trade.is_future:
        raise LifecycleError(
            "only a future's book can be amended; use `lifecycle trade correct` for a mistake, "
            "`trade terminate --price` to hold less, or a new trade to hold more"
        )
    pieces = divided(trade, within(first, None))
    if not any(taken for _, taken in pieces):
        raise LifecycleError(f"no period of {trade.trade_id} starts on or after {first}")
    if (cells.get("start") or first) < first:
        raise LifecycleError(f"the amended periods cannot start before --from, {first}")
    if "quantity" in cells:  # it is the quantity from now on, whatever share was left of the old
        pieces = [(_whole(part) if taken else part, taken) for part, taken in pieces]
    return _with_cells(trade, pieces, cells)


def _whole(part: Part) -> Part:
    notional = part.notional and EXACT.multiply(part.notional, part.share)
    return part._replace(share=ONE, notional=notional)


def corrected(
    trade: Trade, cells: Row, first: date | None = None, last: date | None = None
) -> Trade:
    if first or last:
        for column in cells.keys() & set(TRADE_COLUMNS):
            raise LifecycleError(f"{column} holds for the whole trade; leave out --from and --to")
    pieces = divided(trade, within(first, last), ended_too=True)
    if not any(taken for _, taken in pieces):
        raise LifecycleError(f"no period of {trade.trade_id} lies within --from and --to")
    return _with_cells(trade, pieces, cells)


def _with_cells(trade: Trade, pieces: list[tuple[Part, bool]], cells: Row) -> Trade:
    """A value of None puts a column back to its default."""
    if "trade_id" in cells:
        raise LifecycleError("a trade_id cannot change; cancel the trade and book it again")
    for column in REQUIRED:
        if column in cells and cells[column] is None:
            raise LifecycleError(f"{column} is required and cannot be emptied")
    own = {c: cells[c] or Trade._field_defaults[c] for c in cells.keys() & set(TRADE_COLUMNS)}
    spans = [part.schedule for part, taken in pieces if taken]
    start, end = cells.get("start", date.min), cells.get("end", date.max)
    kept = [s for s in spans if s.end >= start and s.start <= end] or spans[:1]
    # A premium is a total, so it goes on one row; and only the outer rows take new dates.
    paying = next((n for n, (part, _) in enumerate(pieces) if part.premium), None)
    parts: list[Part] = []
    for n, (part, taken) in enumerate(pieces):
        if taken and part.schedule not in kept:
            if part.premium:
                raise LifecycleError("the new dates drop the row that holds the premium")
            continue
        if taken:
            row = part_row(part) | {c: x for c, x in cells.items() if c not in own}
            if part.schedule.start > max(start, min(s.start for s in kept)):
                row["start"] = part.schedule.start
            if part.schedule.end < min(end, max(s.end for s in kept)):
                row["end"] = part.schedule.end
            holds_premium = n == paying or (paying is None and not parts)
            if not holds_premium and ("premium" in cells or not part.premium):
                row |= {"premium": None, "premium_date": None}
            part = part_from({column: x for column, x in row.items() if x is not None})
        parts.append(part)
    return trade._replace(parts=tuple(parts), **own)
