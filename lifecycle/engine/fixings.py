"""What each index fixed at and when it rolled, and which fixings a trade is still waiting for."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date

from lifecycle.domain.built_in import guests
from lifecycle.domain.calendars import OutOfRange
from lifecycle.domain.dates import NEVER, Clock
from lifecycle.domain.market import Price, fixing
from lifecycle.domain.reference import Index, Reference
from lifecycle.domain.settlement import Input, inputs_of
from lifecycle.store import breaks, market_rows, reference, runs
from lifecycle.store.breaks import Break
from lifecycle.store.database import Database
from lifecycle.store.fixings import Fixing, Roll, days_with_news
from lifecycle.store.market import StoredMarket
from lifecycle.store.periods import Periods, in_use, indices_used_by

MISSING = "missing_fixing"
FIELD_NAMES = {"settle": "price", "mean_high_low": "high and low", "high": "high", "low": "low"}


def followed(db: Database, known: Reference, clock: Clock) -> list[Index]:
    """The indices whose fixings and rolls are recorded.

    A built-in later nearby waits for a trade, or every book with the future's prices would pay.
    """
    indices = known.published_indices
    later = {index.name for index in indices if index.nearby > 1}
    waiting = later & {each.name for each in guests(known.document) if each.section == "index"}
    waiting -= set(indices_used_by(db, waiting, clock.sequence))
    return [index for index in indices if index.name not in waiting]


def fixings_on(market: StoredMarket, days: Mapping[str, Iterable[date]]) -> set[Fixing]:
    """For those of each index's days on which it has fixed."""
    index = market.reference.index
    return {found for name in days for found in _fixings(market, index(name), days[name])}


def _fixings(market: StoredMarket, index: Index, days: Iterable[date]) -> Iterator[Fixing]:
    for day in days:
        try:
            if not index.calendar.is_open(day):
                continue
            contract = index.contract_on(day)
        except OutOfRange:
            continue
        price = fixing(market, index.name, index.symbol, index.price, contract, day)
        if price is not None:
            quoted = market.price(index.symbol, contract, day) or Price(None, None, None)
            substitute = market.substitute(index.name, day) is not None
            yield Fixing(index.name, day, contract, index.price, price, *quoted, substitute)


def rolls_by(db: Database, known: Reference, clock: Clock) -> set[Roll]:
    """An index is followed from its first price on."""
    first_priced = market_rows.first_price_days(db, known.names("future"), clock.sequence)
    return {
        Roll(index.name, day, old, new)
        for index in followed(db, known, clock)
        if index.future and index.symbol in first_priced
        for day, old, new in index.future.rolls(index.nearby, index.roll_days)
        if first_priced[index.symbol] <= day <= clock.day
    }


def fixings_as_last_run(db: Database) -> set[Fixing]:
    """All that should be stored, by the clock at which their job last ran."""
    clock = runs.last_run(db, "fixings")
    market = StoredMarket(db, clock)
    names = reference.names_at(db, clock, "index")
    indices = [each for each in followed(db, market.reference, clock) if each.name in names]
    return fixings_on(market, days_with_news(db, indices, NEVER, clock))


def rolls_as_last_run(db: Database) -> set[Roll]:
    clock = runs.last_run(db, "roll")
    known, rolls = (
        reference.names_at(db, clock, "index"),
        rolls_by(db, reference.as_of(db, clock), clock),
    )
    return {roll for roll in rolls if roll.index_name in known}


def raise_missing(db: Database, periods: Periods, market: StoredMarket) -> None:
    """A break for each fixing that some trade's period lacks, or was settled on and has lost."""
    pricing = periods.pricing(market.clock).values()
    needed = {each for period in pricing for each in inputs_of(period, market.day)}
    withdrawn = _withdrawn(db, periods, market)
    absent = [each for each in sorted(needed | withdrawn) if each.read(market) is None]
    found = [_missing(each, was_settled=each in withdrawn) for each in absent]
    breaks.sync(db, [MISSING], found, market.day)


def _withdrawn(db: Database, periods: Periods, market: StoredMarket) -> set[Input]:
    """The fixings of settled periods, on the days of which anything was ever withdrawn."""
    if not (days := market_rows.withdrawn_days(db)):
        return set()
    settled = periods.priced_over(market.clock, days)
    used = in_use(db, market.clock, settled)
    return {each for n in used for each in inputs_of(settled[n]) if each.day in days}


def _missing(wanted: Input, was_settled: bool) -> Break:
    if wanted.kind == "fx":
        message = f"No {wanted.name} rate for {wanted.day}. Load it with `lifecycle import fx`."
    else:
        series = f"{wanted.symbol} {wanted.contract}".strip()
        source = "" if series == wanted.name else f" ({series})"
        message = (
            f"No {wanted.name} {FIELD_NAMES[wanted.field]} for {wanted.day}{source}. Load it with "
            "`lifecycle import prices`, or agree one with `lifecycle fixing set`."
        )
    if was_settled:
        message += " It was withdrawn, and what was settled on it stands until then."
    return Break(MISSING, f"{wanted.name} {wanted.day}", message)
