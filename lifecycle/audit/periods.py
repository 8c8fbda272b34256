"""Audits each period's days and dates, and the price at which it was settled."""

from collections.abc import Hashable, Iterator

from lifecycle.audit.compare import compare
from lifecycle.domain.dates import LATEST
from lifecycle.domain.layout import Resolver
from lifecycle.domain.periods import Period
from lifecycle.domain.settlement import PeriodPrice, period_price, read_inputs
from lifecycle.engine.period_prices import LATE, complete
from lifecycle.errors import LifecycleError
from lifecycle.store import breaks, period_prices, periods, reference, runs
from lifecycle.store.database import Database
from lifecycle.store.market import StoredMarket
from lifecycle.store.periods import Periods, Span


def _name(period: Period) -> str:
    return f"{period.terms.index_name} {period.terms.start} to {period.terms.end}"


def _compare_fields(
    table: str, period: Period, stored: dict[str, object], right: dict[str, object]
) -> Iterator[str]:
    name = _name(period)
    rows = [(name, *stored.values())], [(name, *right.values())]
    return compare(table, ("period", *stored), 1, *rows)


def days_and_prices(db: Database) -> Iterator[str]:
    store = Periods(db)
    yield from _resolutions(db, store)
    yield from _prices(db, store)


def _resolutions(db: Database, store: Periods) -> Iterator[str]:
    """Each version of a period must be what the reference data of its time gives."""
    for sequence in periods.resolving_events(db):
        resolver = Resolver(reference.as_of(db, LATEST._replace(sequence=sequence)))
        stored = store.resolved_by(sequence)
        for span in periods.spans_resolved_by(db, sequence):
            if period := stored.get(span.period_id):
                yield from _resolution(period, span, resolver)
            else:
                told = f"its version of event {sequence} is not in force"
                yield f"periods, id {span.period_id}: {told}"
    for period_id, versions in periods.without_one_version(db):
        yield f"periods, id {period_id}: it has {versions} current versions, and should have 1"


def _resolution(stored: Period, span: Span, resolver: Resolver) -> Iterator[str]:
    try:
        right = resolver.period(stored.terms)
    except LifecycleError as error:
        yield f"periods, {_name(stored)}: {error}"
        return
    terms = right.terms
    right_span = Span(span.period_id, terms.start, terms.end, right.first_day, right.last_day)
    if (stored, span) != (right, right_span):
        was, should = stored._asdict() | span._asdict(), right._asdict() | right_span._asdict()
        was["observations"], should["observations"] = was.pop("legs"), should.pop("legs")
        yield from _compare_fields("periods", stored, was, should)


def _prices(db: Database, store: Periods) -> Iterator[str]:
    """Each stored price must follow from its inputs, and these from the market of its run."""
    used_before: set[tuple[str, str]] = set()
    for run in period_prices.pricing_runs(db):
        market, stored = StoredMarket(db, run), period_prices.of_run(db, run)
        priced = store.by_id(run, stored)
        proven: dict[Hashable, PeriodPrice] = {}  # by average
        for period_id, price in stored.items():
            period = priced.get(period_id)
            if period and proven.get(period.average) == price:
                continue
            kept = {key: x for key, x in price.inputs.items() if (key, x) in used_before}
            published = read_inputs(period, market, withdrawn=kept) if period else None
            if period is None or published is None:
                yield f"period_prices, id {period_id}: it was priced while a fixing was missing"
                continue
            # A late correction that nobody has approved leaves the earlier fixing in place.
            inputs = {key: kept.get(key, value) for key, value in published.items()}
            proven[period.average] = right = period_price(period, inputs)
            if right != price:
                yield from _price_differences(period, price, right)
            used_before.update(inputs.items())
    yield from _up_to_date(db, store)


def _price_differences(period: Period, stored: PeriodPrice, right: PeriodPrice) -> Iterator[str]:
    table = f"observations of {_name(period)}"
    yield from compare(table, ("fixing", "price"), 1, stored.inputs.items(), right.inputs.items())
    figures = right._replace(inputs=stored.inputs)
    yield from _compare_fields("period_prices", period, stored._asdict(), figures._asdict())


def _up_to_date(db: Database, store: Periods) -> Iterator[str]:
    clock = runs.last_run(db, "settle")
    ended = store.ended(clock)
    right = complete(ended, StoredMarket(db, clock))
    for period_id in store.ended_and_unpriced(clock).keys() & right.keys():
        yield f"period_prices, {_name(ended[period_id])}: it is complete, but was never priced"
    withheld = {each.subject for each in breaks.decisions(db, LATE)} | breaks.subjects_ever(
        db, LATE
    )
    for period_id, stored in period_prices.latest(db, clock, right).items():
        now = right[period_id]
        differing = {key for key, value in now.inputs.items() if stored.inputs.get(key) != value}
        if stored.figures != now.figures and not differing & withheld:
            yield (
                f"period_prices, {_name(ended[period_id])}: it stands at {stored.floating}, and "
                f"the stored prices give {now.floating}"
            )
