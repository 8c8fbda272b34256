"""Reference data as pricing needs it, built from the stored document of its TOML tables."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cached_property, reduce
from typing import Any, NamedTuple

from lifecycle.domain.calendars import Calendar
from lifecycle.domain.day_rules import rule_of
from lifecycle.domain.futures import EVERY_MONTH, Future
from lifecycle.domain.units import hundredths_factor, price_factor
from lifecycle.errors import LifecycleError, unknown

# section -> entry -> key -> JSON value. The FLAT sections have their keys directly.
Document = dict[str, dict[str, Any]]
FLAT = frozenset({"settings", "accounts"})
CURVE_MODELS = ("monthly", "carry", "roll")


class FormulaLeg(NamedTuple):
    series: "Index"  # which may be a formula too
    weight: Fraction


@dataclass(frozen=True)
class Index:
    name: str
    symbol: str
    future: Future | None  # None for a spot series
    calendar: Calendar
    currency: str  # of its prices, so perhaps cents or pence
    unit: str
    bbl_per_mt: Decimal | None
    lb_per_bu: Decimal | None
    nearby: int
    roll_days: int
    price: str
    decimals: int
    pricing: str
    model: str | None  # one of CURVE_MODELS
    curve: Future | None  # the future whose settlements project it
    basis: float
    yield_pct: float
    income: Mapping[date, float]
    carry: float
    reversion: float
    mean_spread: float
    differential: bool = False  # it stands near zero, so its ratio to anything says nothing
    legs: tuple[FormulaLeg, ...] = ()  # a formula has these, and no prices of its own
    sets_pricing: bool = False  # a formula's `pricing` replaces that of its legs
    contract: str = ""  # the one that it is held to, whatever the day

    def held_to(self, contract: str) -> "Index":
        """It has a name of its own, so that a substitute for the nearby does not reach it."""
        return replace(self, name=f"{self.name} {contract}", contract=contract)

    def curve_factor(self) -> Fraction:
        """What turns a price of its curve into one of its own."""
        if not self.curve:
            return Fraction(1)
        density = self.bbl_per_mt or self.curve.bbl_per_mt
        for_unit = price_factor(self.curve.unit, self.unit, density, self.lb_per_bu)
        return for_unit * hundredths_factor(self.curve.currency, self.currency)

    def contract_on(self, day: date) -> str:
        if self.contract:
            return self.contract
        return self.future.contract_on(day, self.nearby, self.roll_days) if self.future else ""


@dataclass(frozen=True)
class RateIndex:
    name: str
    calendar: Calendar
    currency: str


@dataclass(frozen=True)
class Settings:
    fx_calendar: str
    late_correction_days: int
    new_counterparties: str
    reporting_currency: str
    four_eyes: bool = False
    closed_dates: str = "warn"


def name_key(name: str) -> str:
    """Names match whatever their case or spacing."""
    return "".join(name.casefold().replace("’", "'").split())


def code_key(name: str) -> str:
    """In the name of an index or a calendar, a hyphen or an underscore is spacing too."""
    return name_key(name).replace("-", "").replace("_", "")


def name_and_contract(name: str) -> tuple[str, str]:
    """`WTI 2026-12` is WTI held to one contract. Any other name has an empty contract."""
    found = re.fullmatch(r"(.+) ([0-9]{4}-[0-9]{2})", name)
    return (found[1], found[2]) if found else (name, "")


def _dates(texts: list[str]) -> frozenset[date]:
    return frozenset(map(date.fromisoformat, texts))


def _decimal(value: object) -> Decimal | None:
    return None if value is None else Decimal(str(value))


class Reference:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.settings = Settings(**document["settings"])
        self._calendars: dict[str, Calendar] = {}
        self._futures: dict[str, Future] = {}
        self._indices: dict[str, Index] = {}

    def names(self, section: str) -> list[str]:
        return list(self.document.get(section, {}))

    def _entry(self, section: str, name: str) -> dict[str, Any]:
        if name not in self.document.get(section, {}):
            raise LifecycleError(unknown(section.replace("_", " "), name, self.names(section)))
        entry: dict[str, Any] = self.document[section][name]
        return entry

    def spelling(self, section: str, name: str) -> str:
        """The stored spelling of a name that a user typed."""
        known = {code_key(each): each for each in self.names(section)}
        found = known.get(code_key(name), name)
        self._entry(section, found)
        return found

    def traded_spelling(self, name: str) -> str:
        """Of an index or, failing that, of a future's symbol."""
        known = {code_key(each): each for each in (*self.names("future"), *self.names("index"))}
        return known.get(code_key(name)) or self.spelling("index", name)

    def calendar(self, name: str) -> Calendar:
        if name not in self._calendars:
            if "+" in name:
                made = reduce(Calendar.joined, map(self.calendar, name.split("+")))
            else:
                made = self._calendar(name, self._entry("calendar", name))
            self._calendars[name] = made
        return self._calendars[name]

    def _calendar(self, name: str, entry: dict[str, Any]) -> Calendar:
        base = self.calendar(entry["base"]) if "base" in entry else Calendar(name)
        opened = _dates(entry.get("open", []))
        return Calendar(
            name,
            (base.holidays | _dates(entry.get("holidays", []))) - opened,
            entry.get("weekends_open", base.weekends_open),
            base.opened | opened,
            date.fromisoformat(entry["first"]) if "first" in entry else base.first,
            date.fromisoformat(entry["last"]) if "last" in entry else base.last,
        )

    def future(self, symbol: str) -> Future:
        if symbol not in self._futures:
            entry = self._entry("future", symbol)
            self._futures[symbol] = Future(
                symbol,
                self.calendar(entry["calendar"]),
                entry["currency"],
                entry["unit"],
                rule_of(entry.get("rule")),
                self.calendar(entry.get("rule_calendar", entry["calendar"])),
                {month: date.fromisoformat(d) for month, d in entry.get("expiries", {}).items()},
                _decimal(entry.get("bbl_per_mt")),
                _decimal(entry.get("lot")),
                months=frozenset(entry.get("months", EVERY_MONTH)),
                notice_rule=rule_of(entry.get("first_notice")),
            )
        return self._futures[symbol]

    def index(self, name: str) -> Index:
        if name not in self._indices:
            self._indices[name] = self._any_index(name, within=())
        return self._indices[name]

    def _any_index(self, name: str, within: tuple[str, ...]) -> Index:
        """`within` are the formulas that have led to it."""
        if name in within:
            circle = " uses ".join((*within[within.index(name) :], name))
            raise LifecycleError(f"a formula cannot be its own leg: {circle}")
        base, contract = name_and_contract(name)
        if contract and name not in self.document["index"]:
            return self.index(base).held_to(contract)
        if name in self.document["future"] and name not in self.document["index"]:
            return self._index(name, {})  # for trades in the future itself
        entry = self._entry("index", name)
        return self._formula(name, entry, within) if "legs" in entry else self._index(name, entry)

    def _formula(self, name: str, own: dict[str, Any], within: tuple[str, ...]) -> Index:
        legs = tuple(
            FormulaLeg(self._any_index(self.spelling("index", leg), (*within, name)), Fraction(x))
            for leg, x in own["legs"].items()
        )
        first = legs[0].series
        defaults = {
            "calendar": first.calendar.name,
            "currency": first.currency,
            "unit": first.unit,
            "pricing": first.pricing,
            "differential": any(leg.weight < 0 or leg.series.differential for leg in legs),
        }
        return replace(self._index(name, defaults | own), legs=legs, sets_pricing="pricing" in own)

    @property
    def published_indices(self) -> list[Index]:
        """All but the formulas."""
        return [index for index in map(self.index, self.names("index")) if not index.legs]

    def _index(self, name: str, own: dict[str, Any]) -> Index:
        symbol = own.get("symbol", name)
        future = self.future(symbol) if symbol in self.document["future"] else None
        entry = {**self.document["future"].get(symbol, {}), **own}
        model = entry.get("curve") if entry.get("curve") in CURVE_MODELS else None
        curve = entry.get("future") if model else entry.get("curve")
        of_curve = self.document["future"].get(curve or "", {})
        return Index(
            name=name,
            symbol=symbol,
            future=future,
            calendar=self.calendar(entry["calendar"]),
            currency=entry["currency"],
            unit=entry["unit"],
            bbl_per_mt=_decimal(entry.get("bbl_per_mt")),
            lb_per_bu=_decimal(entry.get("lb_per_bu", of_curve.get("lb_per_bu"))),
            nearby=entry.get("nearby", 1),
            roll_days=entry.get("roll_days", 0),
            price=entry.get("price", "settle"),
            decimals=entry.get("decimals", 3),
            pricing=entry.get("pricing", "all"),
            model=model,
            curve=future or (self.future(curve) if curve else None),
            basis=float(entry.get("basis", 0)),
            yield_pct=float(entry.get("yield_pct", 0)),
            income={date.fromisoformat(d): float(x) for d, x in entry.get("income", {}).items()},
            carry=float(entry.get("carry", 1)),
            reversion=float(entry.get("reversion", 0)),
            mean_spread=float(entry.get("mean_spread", 0)),
            differential=entry.get("differential", False),
        )

    def rate_index(self, name: str) -> RateIndex:
        entry = self._entry("rate_index", name)
        return RateIndex(name, self.calendar(entry["calendar"]), entry["currency"])

    @cached_property
    def symbols(self) -> dict[str, Calendar]:
        """Every series that takes prices, with the days on which it is published."""
        spots = {index.symbol: index.calendar for index in self.published_indices}
        rates = {name: self.rate_index(name).calendar for name in self.names("rate_index")}
        return spots | rates | {name: self.future(name).calendar for name in self.names("future")}

    @cached_property
    def quoted_in(self) -> dict[str, str]:
        """The currency of each future's and spot series' prices, which may be cents or pence."""
        spots = {index.symbol: index.currency for index in map(self.index, self.names("index"))}
        return spots | {name: entry["currency"] for name, entry in self.document["future"].items()}

    @property
    def fx_calendar(self) -> Calendar:
        return self.calendar(self.settings.fx_calendar)

    def currency_calendar(self, currency: str) -> str | None:
        name: str | None = self.document["currency"].get(currency, {}).get("calendar")
        return name

    def nets_by_trade(self, counterparty: str) -> bool:
        return name_key(counterparty) in self._netting_by_trade

    @cached_property
    def _netting_by_trade(self) -> set[str]:
        entries = self.document.get("counterparty", {}).items()
        return {name_key(name) for name, entry in entries if entry.get("netting") == "trade"}


def merged(held: Document, change: Document) -> Document:
    """An entry changes only in the keys given, and its dates are added to those held.

    An account replaces the one held for its currency, whole: half of each would be nobody's.
    """
    result = {section: dict(entries) for section, entries in held.items()}
    result.setdefault("settings", {})
    for section in change.keys() & FLAT:
        result[section] = {**held.get(section, {}), **change[section]}
    for section in change.keys() - FLAT:
        entries = result.setdefault(section, {})
        for name, given in change[section].items():
            old = entries.get(name, {})
            new = entries[name] = {**old, **given}
            for key in given.keys() & {"expiries", "income", "accounts"}:
                new[key] = dict(sorted({**old.get(key, {}), **given[key]}.items()))
            for key, opposite in (("holidays", "open"), ("open", "holidays")):
                if key in new:
                    kept = set(old.get(key, [])) - set(given.get(opposite, []))
                    new[key] = sorted(kept | set(given.get(key, [])))
    return result
