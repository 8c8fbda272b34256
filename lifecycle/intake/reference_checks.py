"""Checks reference data as a whole, and lays each fault at the entry that has it."""

from collections.abc import Callable, Iterator
from datetime import date
from typing import NamedTuple

from lifecycle.domain.formulas import components
from lifecycle.domain.reference import Document, Reference
from lifecycle.domain.terms import Schedule
from lifecycle.domain.units import whole_currency
from lifecycle.errors import LifecycleError, some, unknown

# The keys by which an entry names another, each with the other's section.
LINKS = {
    **dict.fromkeys(("base", "calendar", "rule_calendar", "fx_calendar"), "calendar"),
    **dict.fromkeys(("symbol", "curve", "future"), "future"),
}
# The keys of an index that only one kind of curve takes.
MODEL_KEYS = {
    "carry": {"yield_pct", "income"},
    "roll": {"future", "carry", "reversion", "mean_spread"},
}
# Those that describe prices, which a formula has none of.
SERIES_KEYS = {"symbol", "calendar", "nearby", "roll_days", "price", "curve", "basis"}.union(
    *MODEL_KEYS.values()
)


class Place(NamedTuple):
    section: str
    name: str

    def __str__(self) -> str:
        return f"{self.section}.{self.name}"


def problems_of(document: Document, asked: Document) -> Iterator[str]:
    """`asked` is the change that made the document. What else it breaks is told in one line."""
    faults = _faults(document, asked)
    broken: dict[str, list[Place]] = {}
    for place, message in faults.items():
        if _is_inherited(document, place, faults):
            continue
        if place.name in asked.get(place.section, {}):
            yield f"{place}: {message}"
        else:
            broken.setdefault(message, []).append(place)
    for message, places in broken.items():
        yield f"this would break {some(places)}: {message}"


def _faults(document: Document, asked: Document) -> dict[Place, str]:
    reference, found = Reference(document), {}
    checks: dict[str, Callable[[str], object]] = {
        "calendar": reference.calendar,
        "future": lambda name: _check_future(reference, name, asked),
        "index": lambda name: _check_index(reference, name),
        "rate_index": reference.rate_index,
        "currency": lambda name: reference.calendar(document["currency"][name]["calendar"]),
        "settings": lambda _: reference.fx_calendar,
    }
    for section, check in checks.items():
        for name in ["fx_calendar"] if section == "settings" else reference.names(section):
            try:
                check(name)
            except KeyError as error:
                found[Place(section, name)] = f"the key {error} is required"
            except RecursionError:
                found[Place(section, name)] = "a calendar cannot be its own base"
            except LifecycleError as error:
                found[Place(section, name)] = str(error)
    return found


def _named_by(document: Document, place: Place) -> set[Place]:
    section, name = place
    entry = document[section] if section == "settings" else document[section].get(name, {})
    if section == "index":
        entry = {"symbol": name} | entry
    linked = {Place(LINKS[key], x) for key in entry.keys() & LINKS for x in entry[key].split("+")}
    return linked | {Place("index", leg) for leg in entry.get("legs", ())}


def _rests_on(document: Document, place: Place) -> set[Place]:
    found: set[Place] = set()
    waiting = [place]
    while waiting:
        further = _named_by(document, waiting.pop()) - found
        found |= further
        waiting += further
    return found


def _is_inherited(document: Document, place: Place, faults: dict[Place, str]) -> bool:
    """Whether an entry that it rests on has the same fault. In a circle, the first one owns it."""
    return any(
        faults.get(other) == faults[place]
        and (other < place or place not in _rests_on(document, other))
        for other in _rests_on(document, place)
    )


def _check_future(reference: Reference, symbol: str, asked: Document) -> None:
    future = reference.future(symbol)
    if symbol not in asked.get("future", {}) and not asked.get("calendar"):
        return  # its dates are as they were
    if "months" in reference.document["future"][symbol] and not future.rule:
        raise LifecycleError("`months` needs a `rule`; without one, `expiries` lists the contracts")
    if not future.expiries:
        raise LifecycleError("give it `expiries` or a `rule`")
    days = list(future.expiries.values())
    for contract, before, day in zip(future.contracts[1:], days, days[1:], strict=False):
        if day <= before:
            raise LifecycleError(f"{contract} would expire on {day}, not after the one before it")


def _check_formula(reference: Reference, name: str) -> None:
    if stray := sorted(reference.document["index"][name].keys() & SERIES_KEYS):
        raise LifecycleError(
            f"a formula has no prices of its own, so it takes no {stray[0]}; "
            "set that on a leg, or use another name"
        )
    if name in (*reference.names("future"), *reference.names("rate_index")):
        raise LifecycleError(f"{name} already has prices; give the formula another name")
    index = reference.index(name)
    names = [leg.series.name for leg in index.legs]
    if len(set(names)) < len(names):
        raise LifecycleError("it names one leg twice; add the two weights")
    components(Schedule(name, date.min, date.min), index, [index], reference)  # units must convert


def _check_index(reference: Reference, name: str) -> None:
    entry = reference.document["index"][name]
    if "legs" in entry:
        _check_formula(reference, name)
        return
    futures = reference.names("future")
    if "calendar" not in entry and entry.get("symbol", name) not in futures and "symbol" in entry:
        raise LifecycleError(unknown("future", entry["symbol"], futures))
    index = reference.index(name)
    if index.symbol in reference.names("rate_index"):
        raise LifecycleError(f"{index.symbol} is already a rate index")
    if index.future:
        if (index.currency, index.unit) != (index.future.currency, index.future.unit):
            raise LifecycleError(f"its currency and unit come from {index.symbol}")
        if entry.get("curve", index.symbol) not in (index.symbol, "roll") or index.basis:
            raise LifecycleError('an index on a future takes no basis, and no curve but "roll"')
    elif entry.keys() & {"nearby", "roll_days"}:
        raise LifecycleError("nearby and roll_days are for an index on a future")
    for model, keys in MODEL_KEYS.items():
        if index.model != model and (given := sorted(entry.keys() & keys)):
            raise LifecycleError(f'{given[0]} needs curve = "{model}"')
    if index.curve:
        if whole_currency(index.curve.currency) != whole_currency(index.currency):
            raise LifecycleError(f"its curve, {index.curve.symbol}, is not in {index.currency}")
        index.curve_factor()
