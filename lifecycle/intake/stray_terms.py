"""Refuses a column that is none of ours, and yet plainly changes what a trade pays.

A column is judged by its header and its values together: an empty barrier column passes.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from lifecycle.domain.reference import Reference, code_key
from lifecycle.domain.terms import Row
from lifecycle.intake.captions import DAILY, SCALED, currency_in, unit_in
from lifecycle.intake.cells import Cell, text_of
from lifecycle.intake.dates import parse_date
from lifecycle.intake.layout import Layout
from lifecycle.intake.numbers import parse_number
from lifecycle.intake.table import Table
from lifecycle.intake.tags import THEIR_REF
from lifecycle.intake.trade_figures import (
    MINOR_UNITS,
    SPANS,
    TOTAL,
    effective,
    is_paid_once,
    is_sound,
)
from lifecycle.intake.trade_types import DESCRIBES
from lifecycle.intake.wording import any_of, is_empty, refuse_column, typed_name, words

NO = {"no", "n", "false", "f", "nil", "0", "0 0", "0 00", "not applicable", "vanilla"}
YES = {"yes", "y", "true", "t", "x"}

_EXOTIC = (
    r"barriers?|knock ?(outs?|ins?)?|kiko|(up|down) and (out|in)|swaptions?|extend[ai]ble"
    r"|(three|3|four|4) ?way|(put|call) spread|digital|binary|accumulator|tarf|tarn"
    r"|target redemption|straddle|strangle|seagull|lookback|cancell?able|callable|puttable"
    r"|capped|floored|leveraged|geared|participating|double up|quanto"
)
EXOTIC = any_of(_EXOTIC)
OTHER_PRODUCT = any_of("american|bermudan|physical|ko|ki|^futures?$")
# Whatever stands under these is a term.
TERM_HEADER = any_of(
    rf"{_EXOTIC}|ko|ki|k [oi]|trigger|rebate|extension|exercise (date|price)|strikes?"
    r"|(index|underlying) (2|b)|(second|2 nd|minus|basis|other) (index|underlying)"
    r"|float(ing)? (leg |price )?(2|b)"
)
# Under these, only a figure or a yes is: `Basis` may hold a day count.
FIGURE_HEADER = any_of(
    r"caps?|floors?|ceiling|collar|puts?|calls?|wing|subfloor|premiums?|prem|upfront|fees?|spread"
    r"|differential|diff|basis|adder|discount|escalat\w+|step up|lots|^option$"
    r"|(price|px) (2|b)|(second|2 nd|min|minimum|max|maximum|upper|lower) price"
)
FACTOR_HEADER = any_of(
    r"leverage|gearing|multiplier|participation|^(ratio|factor)$"
    r"|^(float|floating|index) (pct|percent|percentage|factor|weight)$"
)
# These head what is worked out from a trade, or is owed to someone else.
ASIDE = any_of(
    r"mtm|mark|market|pnl|p l|broker|brokerage|clearing|exchange|credit|trading|reporting"
    r"|functional|factor(?<=discount factor)|bid|delta"
)

STATUS_HEADER = re.compile(r"((trade|deal|booking|confirm\w*|conf) )?status|(trade|deal) state")
LIVE = any_of(
    r"live|active|open|new|booked|done|dealt|traded|executed|filled|confirmed|affirmed|matched"
    r"|verified|validated|valid|approved|signed|amended|ok|current|outstanding|matured|expired"
    r"|sent|settled|complete|completed|final|yes|y"
)
_DEAD = r"cancell?ed|canc|cxl|cxld|void|voided|deleted|terminated|unwound|novated|unconfirmed"
DEAD = any_of(rf"^({_DEAD}|not confirmed|rejected|inactive|indicative)")
DOUBTED = any_of(rf"{_DEAD}|not|un\w+|pending|awaiting|partially|to be")
DEAD_HEADER = any_of(rf"{_DEAD}|cancel|cancell?ation|unwind|early termination")
LIVE_HEADER = re.compile(r"(is )?(live|active|confirmed|valid)( y n| flag)?")

CURRENCY_HEADER = any_of("currency|ccy|curr|cur")
UNIT_HEADER = any_of("units?|uom|measure")
VOLUME_HEADER = any_of("volume|vol|quantity|qty")
FREQUENCY_HEADER = any_of(r"frequency|freq|^(settlement|settles|(calculation|settlement) period)$")
PRICING_HEADER = any_of("pricing|averaging|fixing")
NOT_AN_AVERAGE = any_of("last|first|bullet|penultimate|expiry|ld|single")

DIRECTION_HEADER = re.compile(r"(our )?(side|direction|buy sell|b s|pay rec(eive)?( fixed)?)")
DIRECTIONS = {
    **dict.fromkeys(("buy", "b", "bought", "long", "pay fixed", "receive floating"), "buy"),
    **dict.fromkeys(("sell", "s", "sold", "short", "receive fixed", "pay floating"), "sell"),
}
DATE_HEADERS = {
    "start": re.compile(r"(pricing|averaging|fixing) (start|from)( date)?"),
    "end": re.compile(r"(pricing|averaging|fixing) (end|to)( date)?|termination date"),
}
COUNT_HEADERS = {
    "payment_lag": re.compile(r"(pay|payment|settlement) (terms?|days|lag)"),
    "decimals": re.compile(r"rounding|decimal places"),
}

LONG_WEEKEND = 3  # days

NOT_BOOKED = "it changes what is paid, and would not be booked"


class Objection(NamedTuple):
    why: str
    cure: str
    to_cell: Callable[[Cell], object]  # true where a filled cell may be at fault
    in_row: Callable[[Cell, Row], object] | None = None  # and whether it is, by the row's terms


class _Column:
    def __init__(self, table: Table, position: int, layout: Layout) -> None:
        self._table, self._layout = table, layout
        self._name = table.header.names[position]
        self._words, self._typed = words(self._name), typed_name(table, position)

    def _number(self, cell: Cell) -> Decimal | None:
        try:
            return parse_number(cell, self._table.mark, percent=True)
        except ValueError:
            return None

    def _is_set(self, cell: Cell) -> bool:
        return words(cell) not in NO and self._number(cell) != 0

    def _is_figure(self, cell: Cell) -> bool:
        text = words(cell)
        return self._is_set(cell) and (text in YES or bool(re.match("([a-z]{3} )?[0-9]", text)))

    def _scales(self, cell: Cell) -> bool:
        neutral = words(cell) in {"1 x", "x 1", "1 1"} or self._number(cell) == 1
        whole = self._number(cell) == 100 and "%" in f"{cell}{self._name}"
        return self._is_set(cell) and not (neutral or whole)

    def objections(self) -> Iterator[Objection]:
        yield from self._to_status()
        if not ASIDE.search(self._words):
            yield from self._to_terms()
            yield from self._to_contradictions()
            yield from self._to_restatements()
        describes = DESCRIBES.search(self._words) or "settlement" in self._words
        yield Objection(
            "such a trade cannot be booked",
            "take those rows out",
            lambda x: EXOTIC.search(words(x)) or (describes and OTHER_PRODUCT.search(words(x))),
        )

    def _to_status(self) -> Iterator[Objection]:
        def is_not_live(cell: Cell) -> object:
            text = words(cell)
            if STATUS_HEADER.fullmatch(self._words):
                return DOUBTED.search(text) or not LIVE.search(text)
            if DEAD_HEADER.search(self._words):
                return self._is_set(cell)
            if LIVE_HEADER.fullmatch(self._words):
                return text in NO or DOUBTED.search(text)
            return DEAD.search(text)

        cure = "take those rows out (`lifecycle trade cancel` ends one that is stored)"
        yield Objection("the trade may not be live, and would be booked as live", cure, is_not_live)

    def _to_terms(self) -> Iterator[Objection]:
        ours = self._layout.column_named(self._name)
        cure = f"take those rows out, map it with --columns OURS={self._typed} if it is ours"
        if ours in self._table.options.columns or (
            TOTAL.search(self._words) and ours == "quantity"
        ):
            return  # the user has chosen between the two, or it is a total beside each period's
        if ours in self._layout.figures and ours in self._table.header.taken:
            yield Objection(
                f"it could be {ours} too, which is taken from another column",
                "put each row's figure in one of them",
                self._is_set,
                lambda cell, terms: self._number(cell) != terms.get(ours),
            )
        elif any(map(FACTOR_HEADER.search, (self._words, words(self._name.replace("%", " pct"))))):
            yield Objection(NOT_BOOKED, "take those rows out", self._scales)
        elif TERM_HEADER.search(self._words):
            yield Objection(NOT_BOOKED, cure, self._is_set)
        elif FIGURE_HEADER.search(self._words):
            yield Objection(NOT_BOOKED, cure, self._is_figure)

    def _to_contradictions(self) -> Iterator[Objection]:
        """Columns that repeat a term under another name pass where they agree with it."""

        def differing(term: str, said: Callable[[Cell], str | None]) -> Objection:
            is_price = term == "currency" and "price" in self._words
            if term == "unit" and VOLUME_HEADER.search(self._words):
                return _differing(term, said, "quantity_unit")
            return _differing(term, said, "fixed_currency" if is_price else term)

        is_unit, is_volume = UNIT_HEADER.search(self._words), VOLUME_HEADER.search(self._words)
        if is_unit or CURRENCY_HEADER.search(self._words):
            cure = "convert the figures and correct this column"
            yield Objection("the figures would be taken as whole units", cure, _is_scaled)
            yield differing("currency", lambda x: currency_in(text_of(x)))
        if CURRENCY_HEADER.search(self._words):
            yield differing("currency", lambda x: _code(text_of(x)))
        if is_unit or is_volume:
            yield differing("unit", lambda x: unit_in(text_of(x)))
            yield differing("quantity_per", lambda x: "day" if _is_daily(x) else None)
        if is_volume:
            yield Objection(
                "the quantity is a total, and would be paid on every period",
                "give one period's quantity and correct this column",
                lambda cell: TOTAL.search(f"{self._words} {words(cell)}"),
                lambda cell, terms: self._shows_a_total(cell, terms) and not is_paid_once(terms),
            )
        elif FREQUENCY_HEADER.search(self._words):
            yield differing("frequency", _span)
        if PRICING_HEADER.search(self._words):
            yield Objection(
                "the trade would be priced on every day of its period",
                "set pricing to match in a column of its own",
                lambda cell: NOT_AN_AVERAGE.search(words(cell)),
                lambda _, terms: terms["pricing"] == "all" and "pricing_dates" not in terms,
            )

    def _to_restatements(self) -> Iterator[Objection]:
        """A second direction, first or last day, payment lag or rounding must be the trade's."""
        if DIRECTION_HEADER.fullmatch(self._words):
            yield _differing("direction", lambda cell: DIRECTIONS.get(words(cell)))
        for term, header in DATE_HEADERS.items():
            if header.fullmatch(self._words):
                yield self._another_day(term)
        for term, header in COUNT_HEADERS.items():
            if header.fullmatch(self._words):
                yield _differing(term, _count_in)

    def _another_day(self, term: str) -> Objection:
        def day(cell: Cell) -> date | None:
            try:
                return parse_date(cell, self._table.day_first)
            except ValueError:
                return None

        def is_inside(cell: Cell, terms: Row) -> bool:
            said = day(cell)
            if said is None or "pricing_dates" in terms or terms["pricing"] != "all":
                return False
            # The first or last business day may stand for a bound that falls on a closed day.
            inward = said - terms["start"] if term == "start" else terms["end"] - said
            return bool(inward.days > LONG_WEEKEND)

        why = f"the trade would be priced to another {term}"
        return Objection(why, f"set {term} to match, or list pricing_dates", day, is_inside)

    def _shows_a_total(self, cell: Cell, terms: Row) -> bool:
        return bool(TOTAL.search(words(cell)) or self._number(cell) == terms["quantity"])


def _differing(term: str, said: Callable[[Cell], object], held_as: str = "") -> Objection:
    return Objection(
        f"the trade would be booked with another {term}",
        f"set {term} to match in a column of its own",
        lambda cell: said(cell) is not None,
        lambda cell, terms: said(cell) != terms[held_as or term],
    )


def _count_in(cell: Cell) -> int | None:
    """`T+5`, `Net 30` or `3 dp`."""
    found = re.fullmatch(r"\D*([0-9]+)\D*", text_of(cell))
    return int(found[1]) if found else None


def _code(text: str) -> str | None:
    return text.upper() if re.fullmatch("[A-Za-z]{3}", text) else None


def _is_scaled(cell: Cell) -> bool:
    text = text_of(cell)
    return bool(SCALED.search(text) or MINOR_UNITS.keys() & set(re.findall("[A-Za-z]+", text)))


def _is_daily(cell: Cell) -> bool:
    return words(cell) == "day" or bool(DAILY.search(text_of(cell)))


def _span(cell: Cell) -> str | None:
    if re.search("semi|half", text := words(cell)):
        return "half_year"
    return next((span for span, names in SPANS.items() if names.search(text)), None)


def refuse_stray_terms(
    table: Table, rows: Sequence[Row], layout: Layout, reference: Reference
) -> set[int]:
    """Gives the positions of the columns refused."""
    refused = set()
    for n in table.header.spare:
        if code_key(table.header.names[n]) == code_key(THEIR_REF):
            continue  # an id says nothing of the terms, whatever it spells
        cells = table.cells(n)
        filled = [cell for cell in set(cells) if not is_empty(cell)]
        for objection in _Column(table, n, layout).objections():
            suspect = set(filter(objection.to_cell, filled))
            lines = [line for line, cell in enumerate(cells) if cell in suspect] if suspect else []
            if in_row := objection.in_row:
                sound = (line for line in lines if is_sound(rows[line]))
                lines = [x for x in sound if in_row(cells[x], effective(rows[x], reference))]
            if lines:
                refuse_column(table, n, lines, objection.why, objection.cure)
                refused.add(n)
                break
    return refused
