"""Works out each row's type from all the columns that speak of it, which must agree."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from lifecycle.domain.reference import code_key
from lifecycle.domain.terms import TYPES, Row
from lifecycle.intake.cells import Cell, text_of
from lifecycle.intake.layout import Layout, header_key
from lifecycle.intake.table import BAD, Table
from lifecycle.intake.wording import any_of, is_empty, refuse_column, typed_name, words

OPTIONS = frozenset(TYPES) - {"swap", "future"}
FUTURE_NAMES = ("future", "futures")  # only as the whole of a type: swaps price on futures too
NAMES = {code_key(name): name for name in TYPES if name != "future"} | {
    "call": "cap",
    "put": "floor",
}
LETTERS = {"c": "cap", "p": "floor"}
# The types whose names are of several words, each of which might name another.
SPREAD = re.compile(r"\b(call|put) spread")
THREE_WAY = re.compile(r"\b(three|3) ?way( collar)?")
OPTION_WORDS = {"option", "opt", "apo"}
# Beside a type's name, these leave it what it is.
PLAIN_WORDS = {
    *("asian", "average", "avg", "price", "fixed", "float", "floating", "for", "commodity"),
    *("otc", "plain", "vanilla", "costless", "zero", "cost", "financial", "monthly"),
}
NAMES_A_TYPE = re.compile(
    r"(instrument|instr|product|prod|structure|option|opt|derivative|contract|hedge|transaction"
    r"|trade|deal|payoff)?(type|kind|class|name)?"
)
DESCRIBES = any_of("type|instrument|product|structure|description|desc|strategy|payoff|style")
NOT_HANDLED = any_of(r"hourly|peak|physical|barriers?|knock ?(out|in)|(index|total|excess) return")
PUT_OR_CALL = re.compile(
    r"(option|opt)?(put(or)?call|call(or)?put|pc|cp|right)(flag|ind\w*|type)?|opt(ion)?type"
)


class Said(NamedTuple):
    types: frozenset[str]  # that the cell allows
    is_plain: bool  # whether it says nothing else, so that a trade can be booked on it


def _said(cell: Cell) -> Said | None:
    if (whole := code_key(text_of(cell))) in NAMES:
        return Said(frozenset([NAMES[whole]]), True)
    joined = THREE_WAY.sub("threeway", SPREAD.sub(r"\1spread", words(cell)))
    own = {word.removesuffix("s") for word in joined.split() if word not in PLAIN_WORDS}
    named = frozenset(NAMES[word] for word in own & NAMES.keys())
    if not named and not own & OPTION_WORDS:
        return None
    return Said(named or OPTIONS, own <= NAMES.keys() | OPTION_WORDS)


def _parse_type(cell: Cell) -> Said:
    if code_key(text_of(cell)) in FUTURE_NAMES:
        return Said(frozenset(["future"]), True)
    said = _said(cell)
    if not said or not said.is_plain:
        if NOT_HANDLED.search(words(cell)):
            raise ValueError(
                "hourly power, physical delivery, barriers and index-return swaps are not "
                f"handled, so leave such a trade out; a type must be one of {', '.join(TYPES)}"
            )
        raise ValueError(f"it must be one of {', '.join(TYPES)}, put, call or option")
    return said


def _parse_put_call(cell: Cell) -> Said:
    said = _said(LETTERS.get(words(cell), cell))
    if not said or not said.is_plain:
        raise ValueError("it must be put, call, P or C, or empty for a swap")
    return said


def take_put_call(table: Table, layout: Layout) -> None:
    """`C/P` heads counterparties in some blotters, and calls and puts in others."""
    header = table.header
    taken = [header.taken["counterparty"]] if "counterparty" in header.taken else []
    for n in header.spare + ([] if "counterparty" in table.options.columns else taken):
        key = header_key(header.names[n])
        if "put_call" in header.taken or not PUT_OR_CALL.fullmatch(key):
            continue
        filled = {words(cell) for cell in set(table.cells(n)) if not is_empty(cell)}
        if (filled or n in taken) and filled <= LETTERS.keys() | NAMES.keys():
            header.taken["put_call"] = n
            if n in taken:
                _take_next_counterparty(table, layout)


def _take_next_counterparty(table: Table, layout: Layout) -> None:
    header = table.header
    del header.taken["counterparty"]
    for n in header.spare:
        if layout.column_named(header.names[n]) == "counterparty":
            header.taken.setdefault("counterparty", n)


def _reader_of(header: str) -> Callable[[Cell], Said | None]:
    """Under another header, `Call` may be how the deal was done. It is checked, but not booked."""
    names_a_type = NAMES_A_TYPE.fullmatch(header_key(header))
    puts_and_calls = PUT_OR_CALL.fullmatch(header_key(header))
    describes = names_a_type or DESCRIBES.search(words(header))

    def read(cell: Cell) -> Said | None:
        said = _said(LETTERS.get(words(cell), cell) if puts_and_calls else cell)
        if not said or not (describes or (said.is_plain and said.types != OPTIONS)):
            return None
        return said._replace(is_plain=said.is_plain and bool(names_a_type))

    return read


def _statements(table: Table, refused: set[int]) -> dict[int, list[Any]]:
    """By position, what each row's cell says: a Said, None or BAD."""
    taken, found = table.header.taken, {}
    for column in ("type", "put_call"):
        if column in taken:
            key = header_key(table.header.names[taken[column]])
            has_letters = column == "put_call" or PUT_OR_CALL.fullmatch(key)
            found[taken[column]] = table.parse(
                column, _parse_put_call if has_letters else _parse_type
            )
    for n in sorted(set(table.header.spare) - refused):
        cells, read = table.cells(n), _reader_of(table.header.names[n])
        said = {cell: read(cell) for cell in set(cells)}
        if any(said.values()):
            found[n] = [said.get(cell) for cell in cells]
    return found


def settle_types(table: Table, rows: Sequence[Row], refused: set[int]) -> None:
    """Sets `type` in each row of which a column plainly gives it. `refused` have their fault."""
    statements = _statements(table, refused)
    clashes: dict[int, list[int]] = {n: [] for n in statements}
    settled: dict[tuple[Any, ...], str] = {}  # by all that a row's cells say, where they agree
    for line, cells in enumerate(zip(*statements.values(), strict=True)):
        if cells in settled:
            rows[line]["type"] = settled[cells]
            continue
        own = {n: said for n, said in zip(statements, cells, strict=True) if said}
        if BAD in own.values():
            rows[line]["type"] = BAD
            continue
        if plain := {n: said.types for n, said in own.items() if said.is_plain}:
            rows[line]["type"] = _agreed_type(table, line, plain)
        if (booked := rows[line].get("type", "swap")) is not BAD:
            clashing = [n for n, said in own.items() if booked not in said.types]
            for n in clashing:
                clashes[n].append(line)
            if plain and not clashing:
                settled[cells] = booked
    for n, lines in clashes.items():
        cure = "give the right type in a column headed type"
        if "type" not in table.header.taken:
            cure += f" (--columns type={typed_name(table, n)}, if this is that column)"
        refuse_column(table, n, lines, "the trade would be booked as another type", cure)


def _agreed_type(table: Table, line: int, plain: dict[int, frozenset[str]]) -> Any:
    first, *others = plain
    allowed = plain[first]
    for n in others:
        if not allowed & plain[n]:
            so_far = " or ".join(sorted(allowed))
            table.fault(
                line,
                f"it disagrees with another column, which makes this a {so_far}"
                " (a put is a floor, and a call a cap); correct one, or leave this one out with "
                f"--ignore {typed_name(table, n)}",
                n,
            )
            return BAD
        allowed &= plain[n]
    if len(allowed) > 1:
        cure = "write put or call, here or in a column headed Put/Call"
        table.fault(line, f"it does not say which option; {cure}", first)
        return BAD
    (only,) = allowed
    return only
