"""Periods that new reference data would move, but that are settled or would not resolve at all."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

from lifecycle.domain.dates import LATEST, Clock
from lifecycle.domain.layout import Resolver
from lifecycle.domain.periods import Period
from lifecycle.domain.reference import Reference
from lifecycle.domain.settlement import period_price, read_inputs
from lifecycle.engine.stakes import Choice, with_stakes
from lifecycle.errors import LifecycleError, some
from lifecycle.store import breaks, period_prices, reference, schedules
from lifecycle.store.database import Database
from lifecycle.store.market import StoredMarket
from lifecycle.store.periods import Periods, in_use, settled, trades_using

CONFLICT = "reference_change"


class Move(NamedTuple):
    stored: Period
    new: Period | str  # or why there is none


def _outcome(period: Period, resolver: Resolver) -> Period | str:
    try:
        return resolver.period(period.terms)
    except LifecycleError as error:
        return str(error)


def moves(periods: Mapping[int, Period], known: Reference) -> dict[int, Move]:
    """For those periods that this reference data resolves in another way."""
    resolver = Resolver(known)
    every = {n: Move(period, _outcome(period, resolver)) for n, period in periods.items()}
    return {n: move for n, move in every.items() if move.new != move.stored}


def _waived(db: Database, moved: Mapping[int, Move]) -> set[int]:
    """A waiver holds for as long as the reference data gives what it gave then."""
    found = set()
    for decision in breaks.decisions(db, CONFLICT):
        if not decision.approved and (move := moved.get(int(decision.subject))):
            known_then = reference.as_of(db, LATEST._replace(sequence=decision.sequence))
            if _outcome(move.stored, Resolver(known_then)) == move.new:
                found.add(int(decision.subject))
    return found


def raise_conflicts(db: Database, moved: Mapping[int, Move], day: date) -> list[breaks.Break]:
    """One break for the periods of each index and span."""
    groups = defaultdict(list)
    for period_id in sorted(in_use(db, LATEST, moved) - _waived(db, moved)):
        terms = moved[period_id].stored.terms
        stuck = " (cannot be resolved)" * isinstance(moved[period_id].new, str)
        groups[f"{terms.index_name} {terms.start} to {terms.end}{stuck}"].append(period_id)
    found = []
    for subject, ids in groups.items():
        message = f"{subject}, of {some(trades_using(db, LATEST, ids))}: {_question(moved[ids[0]])}"
        detail = {"proposals": {n: _proposal(moved[n]) for n in ids}}
        asking = breaks.Break(CONFLICT, subject, message, detail)
        found.append(with_stakes(db, LATEST, asking, _choices(db, {n: moved[n] for n in ids})))
    breaks.sync(db, [CONFLICT], found, day)
    return found


def _choices(db: Database, moved: Mapping[int, Move]) -> dict[int, Choice]:
    """For the settled periods whose new days all have their prices."""
    market, found = StoredMarket(db, LATEST), {}
    for n, price in period_prices.latest(db, LATEST, moved).items():
        stored, new = moved[n]
        if isinstance(new, Period) and (inputs := read_inputs(new, market)) is not None:
            found[n] = Choice(stored, price, new, period_price(new, inputs))
    return found


def _question(move: Move) -> str:
    if isinstance(move.new, str):
        return f"{move.new}. Correct the trade, or keep its days with `lifecycle break waive`."
    return (
        f"it is settled, and the reference data would now {_proposal(move)}. "
        "`lifecycle break approve` resolves it again and adjusts; `lifecycle break waive` "
        "lets it stand."
    )


def _proposal(move: Move) -> str:
    if isinstance(move.new, str):
        return move.new
    before, after = move.stored.fixings, move.new.fixings
    told = [
        f"{verb} {some(sorted({day for _, day in fixings}))}"
        for verb, fixings in (("drop", before - after), ("add", after - before))
        if fixings
    ]
    if move.stored.payment_date != move.new.payment_date:
        told.append(f"pay it on {move.new.payment_date}")
    return " and ".join(told) or "change its contracts or its price"


def move_or_ask(
    db: Database, moved: Mapping[int, Move], since: Clock
) -> tuple[list[int], list[breaks.Break]]:
    """Moves the periods that are free to, and raises breaks for the rest. Gives both."""
    frozen = in_use(db, LATEST, settled(db, LATEST, moved))
    free = {n: m.new for n, m in moved.items() if isinstance(m.new, Period) and n not in frozen}
    schedules.supersede(db, free, since)
    left = {n: move for n, move in moved.items() if n not in free}
    return list(free), raise_conflicts(db, left, since.day)


def periods_held(db: Database) -> list[int]:
    """Those under an open break."""
    return [int(n) for each in breaks.open_of(db, CONFLICT) for n in each.detail["proposals"]]


def review(db: Database, periods: Periods, day: date) -> None:
    """Closes those whose trades have since been corrected or cancelled."""
    if ids := periods_held(db):
        raise_conflicts(db, moves(periods.by_id(LATEST, ids), reference.current(db)), day)
