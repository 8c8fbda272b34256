"""Audits each period's days and dates, and the price at which it was settled."""

from collections.abc import Iterator
from fractions import Fraction

from lifecycle.audit.compare import compare
from lifecycle.domain.dates import Clock
from lifecycle.domain.periods import Period, resolve
from lifecycle.domain.settlement import period_price, read_inputs
from lifecycle.engine.period_prices import LATE, complete
from lifecycle.errors import LifecycleError
from lifecycle.store import breaks, journal, reference
from lifecycle.store.database import Database, in_force
from lifecycle.store.market import StoredMarket
from lifecycle.store.periods import Periods, is_priced, load_prices
from lifecycle.store.trades import LATEST

FIELDS = "period, observations, payment_date, multiplier, places, rate_days, fx_day"


def _name(period: Period) -> str:
    return f"{period.terms.index_name} {period.terms.start} to {period.terms.end}"


def _row(period: Period) -> tuple[object, ...]:
    return _name(period), *period[1:]


def resolutions(db: Database) -> Iterator[str]:
    """Each version of a period must be what the reference data of its time gives."""
    store = Periods(db)
    for sequence in db.column("select distinct sequence from period_versions order by 1"):
        clock = Clock(LATEST.day, sequence)
        known = reference.as_of(db, clock)
        spans = db.rows(
            """select period_id, start_date, end_date, first_day, last_day
               from period_versions join periods using (period_id) where sequence = %s""",
            [sequence],
        )
        stored = store.where(clock, f"v.sequence = {sequence}")
        for period_id, *days in spans:
            if period_id not in stored:
                yield f"periods, id {period_id}: its version of event {sequence} is not in force"
                continue
            held = stored[period_id]
            try:
                right = resolve(held.terms, known)
            except LifecycleError as error:
                yield f"periods, {_name(held)}: {error}"
                continue
            yield from compare("periods", FIELDS, 1, [_row(held)], [_row(right)])
            span = right.terms.start, right.terms.end, right.first_day, right.last_day
            columns = "period, start_date, end_date, first_day, last_day"
            yield from compare(
                "periods", columns, 1, [(_name(held), *days)], [(_name(held), *span)]
            )
    for period_id, versions in db.rows(
        f"""select period_id, count(v.sequence) from periods p
            left join (select * from period_versions v where {in_force("v", LATEST)}) v
            using (period_id) group by 1 having count(v.sequence) <> 1"""
    ):
        yield f"periods, id {period_id}: it has {versions} current versions, and should have 1"


def prices(db: Database) -> Iterator[str]:
    """Each stored price must follow from its inputs, and these from the market of its run."""
    store = Periods(db)
    earlier: set[tuple[str, str]] = set()
    for day, sequence in db.rows(
        "select distinct business_date, sequence from period_prices order by 2"
    ):
        market = StoredMarket(db, Clock(day, sequence))
        rows = db.rows(
            """select period_id, floating, fixed_rate, growth, inputs from period_prices
               where sequence = %s""",
            [sequence],
        )
        periods = store.by_id(market.clock, [row[0] for row in rows])
        for period_id, floating, *ratios, inputs in rows:
            period = periods.get(period_id)
            published = read_inputs(period, market) if period else None
            if period is None or published is None:
                yield f"period_prices, id {period_id}: it was priced while a fixing was missing"
                continue
            # A late correction that nobody has approved leaves the earlier fixing in place.
            right = {
                key: inputs[key] if (key, inputs.get(key)) in earlier else value
                for key, value in published.items()
            }
            table = f"observations of {_name(period)}"
            yield from compare(table, "fixing, price", 1, inputs.items(), right.items())
            held = _name(period), floating, *(ratio and Fraction(ratio) for ratio in ratios)
            price = _name(period), *period_price(period, right)[:3]
            yield from compare(
                "period_prices", "period, floating, fx, interest", 1, [held], [price]
            )
            earlier.update(right.items())
    yield from _up_to_date(db, store)


def _up_to_date(db: Database, store: Periods) -> Iterator[str]:
    clock = journal.last_run(db, "settle")
    market = StoredMarket(db, clock)
    ended = store.where(clock, f"v.last_day <= '{clock.day}'")
    fresh = complete(ended, market)
    unpriced = store.where(clock, f"v.last_day <= '{clock.day}' and not {is_priced('v', clock)}")
    for period_id in unpriced.keys() & fresh.keys():
        yield f"period_prices, {_name(ended[period_id])}: it is complete, but was never priced"
    withheld = {subject for subject, _ in breaks.decisions(db, LATE)}
    withheld |= set(db.column("select subject from breaks where kind = %s", [LATE]))
    for period_id, held in load_prices(db, clock, fresh).items():
        now = fresh[period_id]
        differing = {key for key, value in now.inputs.items() if held.inputs.get(key) != value}
        if held[:3] != now[:3] and not differing & withheld:
            yield (
                f"period_prices, {_name(ended[period_id])}: it stands at {held.floating}, and the "
                f"stored prices give {now.floating}"
            )
