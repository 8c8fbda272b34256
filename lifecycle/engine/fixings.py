"""What each index fixed at and when it rolled, and which fixings a trade is still waiting for."""

from collections.abc import Iterable, Iterator
from datetime import date

from lifecycle.domain.calendars import OutOfRange
from lifecycle.domain.dates import Clock
from lifecycle.domain.market import Price, fixing
from lifecycle.domain.reference import Index, Reference
from lifecycle.domain.settlement import Input, inputs_of
from lifecycle.store import breaks
from lifecycle.store.breaks import Break
from lifecycle.store.database import Database
from lifecycle.store.market import StoredMarket
from lifecycle.store.periods import Periods, is_in_use, is_priced

COLUMNS = "index_name, day, contract, field, price, settlement, high, low, substitute"
ROLL_COLUMNS = "index_name, roll_date, from_contract, to_contract"
FIELD_NAMES = {"settle": "price", "mean_high_low": "high and low", "high": "high", "low": "low"}


def days_with_data(db: Database, index: Index, condition: str) -> list[date]:
    """The days that have a price or a substitute meeting a condition on `day` and `sequence`."""
    return db.column(
        f"""select day from prices where symbol = %s and {condition}
            union select day from substitutes where index_name = %s and {condition} order by 1""",
        [index.symbol, index.name],
    )


def fixing_rows(
    market: StoredMarket, index: Index, days: Iterable[date]
) -> Iterator[tuple[object, ...]]:
    """Rows of COLUMNS for those days on which the index has fixed."""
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
            yield index.name, day, contract, index.price, price, *quoted, substitute


def roll_rows(db: Database, known: Reference, clock: Clock) -> set[tuple[str, date, str, str]]:
    """Rows of ROLL_COLUMNS. An index is followed from its first price on."""
    rows = set()
    for index in map(known.index, known.names("index")):
        first = db.value(
            "select min(day) from prices where symbol = %s and sequence <= %s",
            [index.symbol, clock.sequence],
        )
        if index.future and first:
            rolls = index.future.rolls(index.nearby, index.roll_days)
            rows |= {(index.name, *roll) for roll in rolls if first <= roll[0] <= clock.day}
    return rows


def raise_missing(db: Database, periods: Periods, market: StoredMarket) -> None:
    """A break for each fixing that an unsettled period of some trade lacks."""
    clock = market.clock
    waiting = periods.where(
        clock,
        f"v.first_day <= '{clock.day}' and not {is_priced('v', clock)} and {is_in_use('v', clock)}",
    )
    needed = {each for period in waiting.values() for each in inputs_of(period, clock.day)}
    found = [_missing(each) for each in sorted(needed) if each.read(market) is None]
    breaks.sync(db, ["missing_fixing"], found, clock.day)


def _missing(wanted: Input) -> Break:
    if wanted.kind == "fx":
        message = f"No {wanted.name} rate for {wanted.day}. Load it with `lifecycle import fx`."
    else:
        series = f"{wanted.symbol} {wanted.contract}".strip()
        source = "" if series == wanted.name else f" ({series})"
        message = (
            f"No {wanted.name} {FIELD_NAMES[wanted.field]} for {wanted.day}{source}. Load it with "
            "`lifecycle import prices`, or agree one with `lifecycle fixing set`."
        )
    return Break("missing_fixing", f"{wanted.name} {wanted.day}", message)
