"""How built-in markets keep out of the way of a user's own.

The first release's entries are in every book, and a table of the same name only changes their keys.
Any later one may bear a name that users have given to something else. So it is a guest: it joins a
book only where it fits, and leaves when a user's own definition arrives, unless a trade uses it.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from lifecycle.domain.reference import Document, code_key

GUESTS = "guests"  # the document's section that lists them, as "future.ZC"
MARKET_SECTIONS = ("future", "index", "rate_index")
QUOTED = {"calendar", "currency", "unit"}
# The keys that make an entry's price what it is, with their defaults.
MEANING: dict[str, dict[str, Any]] = {
    "future": {"currency": None, "unit": None},
    "index": {"symbol": None, "nearby": 1, "roll_days": 0, "price": "settle", "legs": None},
}


class Definition(NamedTuple):
    """Of one future or index in the reference data."""

    section: str
    name: str

    def __str__(self) -> str:
        return f"{self.section}.{self.name}"


def markets(document: Document) -> set[Definition]:
    return {Definition(part, name) for part in MARKET_SECTIONS for name in document.get(part, {})}


def guests(document: Document) -> set[Definition]:
    return {Definition(*each.split(".", 1)) for each in document.get(GUESTS, {})}


def without(document: Document, gone: Iterable[Definition]) -> Document:
    result = {section: dict(entries) for section, entries in document.items()}
    for each in gone:
        result.get(each.section, {}).pop(each.name, None)
        result.get(GUESTS, {}).pop(str(each), None)
    return result


def misfits(held: Document, shipped: Document) -> set[Definition]:
    """The shipped guests that a book lacks and cannot take."""
    lacking = guests(shipped) - markets(held)
    clashing = _clashing(shipped, lacking, held, markets(held) - guests(held))
    other = {x for x in markets(held) & markets(shipped) if _differs(x, held, shipped)}
    return clashing | _standing_on(shipped, lacking, clashing | other)


def displaced(held: Document, change: Document, traded: Collection[str]) -> set[Definition]:
    """The guests that make way for a change, whose names are spelt as its file has them."""
    free = guests(held) - with_foundations(held, _indices(traded))
    guest_keys = {(x.section, code_key(x.name)) for x in guests(held)}
    own = {
        x
        for x in markets(change)
        if (x.section, code_key(x.name)) not in guest_keys or _is_full(x, change)
    }
    replaced = _clashing(held, free, change, own)
    after = {
        part: {
            name: given if Definition(part, name) in replaced else held[part].get(name, {}) | given
            for name, given in change.get(part, {}).items()
        }
        for part in MARKET_SECTIONS
    }
    # One key, such as `nearby`, is enough to make an index another price.
    redefined = own | {x for x in markets(change) if x.section == "index"}
    other = {x for x in redefined & markets(held) if _differs(x, held, after)} | (replaced - own)
    # What a user's entry names must stay, or the file would be refused for lack of it.
    named = {x for each in markets(change) for x in _foundations(change, each)}
    wanted = with_foundations(held, (markets(held) - guests(held)) | named | markets(change))
    return replaced | (_standing_on(held, free, other) - wanted)


def misfed(held: Document, document: Document) -> Iterator[tuple[Definition, Definition]]:
    """Each guest that could not make way, with an index under it that is now another price."""
    indices = {x for x in markets(held) if x.section == "index"}
    other = {x for x in indices if _differs(x, held, document)}
    for guest in sorted(guests(document) - other):
        for leg in sorted(with_foundations(held, [guest]) & other):
            yield guest, leg


def unneeded(document: Document, traded: Collection[str] = ()) -> set[Definition]:
    """The guests on which no traded index stands, nor any other entry but a guest."""
    kept = (markets(document) - guests(document)) | _indices(traded)
    return guests(document) - with_foundations(document, kept)


def with_foundations(document: Document, tops: Iterable[Definition]) -> set[Definition]:
    found, waiting = set(), list(tops)
    while waiting:
        if (each := waiting.pop()) not in found:
            found.add(each)
            waiting += _foundations(document, each)
    return found


def _indices(traded: Iterable[str]) -> set[Definition]:
    """A trade may hold an index to one contract, as `CORN 2026-12`."""
    names = {x for name in traded for x in (name, re.sub(r" [0-9]{4}-[0-9]{2}$", "", name))}
    return {Definition("index", name) for name in names}


def _entry(document: Document, market: Definition) -> Mapping[str, Any]:
    entry: Mapping[str, Any] = document.get(market.section, {}).get(market.name, {})
    return entry


def _foundations(document: Document, market: Definition) -> Iterator[Definition]:
    """The futures and indices that it names."""
    entry = _entry(document, market)
    if market.section == "index":
        yield from (
            Definition("future", entry[k]) for k in ("symbol", "curve", "future") if k in entry
        )
        for leg in entry.get("legs", {}):
            spelt = (name for name in document["index"] if code_key(name) == code_key(leg))
            yield Definition("index", next(spelt, leg))
        if not entry.keys() & {"symbol", "legs"}:
            yield Definition("future", market.name)


def _standing_on(
    document: Document, among: set[Definition], bases: set[Definition]
) -> set[Definition]:
    return {x for x in among if (with_foundations(document, [x]) - {x}) & bases}


def _differs(market: Definition, one: Document, other: Document) -> bool:
    first, second = _entry(one, market), _entry(other, market)
    keys = MEANING.get(market.section, {})
    return any(first.get(key, usual) != second.get(key, usual) for key, usual in keys.items())


def _is_full(market: Definition, change: Document) -> bool:
    """Whether it would do as a new entry."""
    keys = _entry(change, market).keys()
    if market.section == "future":
        return keys >= QUOTED and bool(keys & {"rule", "expiries"})
    on_own_future = market.name in change.get("future", {})
    return keys >= QUOTED or bool(keys & {"symbol", "legs"}) or on_own_future


def _claims(document: Document, market: Definition) -> set[tuple[str, str]]:
    """Its name, and the symbol under which it takes prices of its own."""
    entry, claims = _entry(document, market), {(market.section, code_key(market.name))}
    if market.section != "index":
        claims.add(("prices", code_key(market.name)))
    elif entry.keys() >= QUOTED:
        claims.add(("prices", code_key(entry.get("symbol", market.name))))
    return claims


def _clashing(
    document: Document, among: set[Definition], theirs: Document, own: set[Definition]
) -> set[Definition]:
    taken = {claim for each in own for claim in _claims(theirs, each)}
    return {x for x in among if _claims(document, x) & taken}
