"""Finds the header among titles, and says which of a file's columns are which of ours."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

from lifecycle.errors import InputError, LifecycleError, some, unknown
from lifecycle.intake.captions import SCALED, bracketed
from lifecycle.intake.cells import HEADER_WITHIN, Cell
from lifecycle.intake.dates import is_date
from lifecycle.intake.grid import Grid
from lifecycle.intake.numbers import marks_allowed

# Beside a name such as Settle, these make it another column.
OTHER_DAY = re.compile(r"(prior|prev|previous)(day)?|yesterday|change|chg")


@lru_cache(maxsize=4096)
def header_key(cell: Cell, brackets: bool = False) -> str:
    """Without case, spacing, accents or, unless `brackets`, a unit in brackets."""
    text = unicodedata.normalize("NFKD", str(cell)[:200]).casefold().replace("%", "pct")
    return "".join(filter(str.isalnum, text if brackets else re.sub(r"[(\[].*?[)\]]", "", text)))


class Synonym(NamedTuple):
    column: str  # ours
    rank: int  # 0 for its best name


class _Candidate(NamedTuple):
    """A row that may be the header. The greatest is the best."""

    known_columns: int
    only_text: bool
    width: int


class _Offer(NamedTuple):
    """One of a file's columns that could be a given one of ours. The least is the best."""

    rank: int
    position: int


@dataclass(frozen=True)
class Layout:
    """One kind of file: each of our columns, with its other names from best to worst."""

    kind: str
    synonyms: Mapping[str, str]
    figures: Collection[str] = ()  # the columns that hold amounts

    @cached_property
    def ranks(self) -> dict[str, Synonym]:
        found: dict[str, Synonym] = {}
        for column, others in self.synonyms.items():
            names = others.split() if column in others.split() else [column, *others.split()]
            found |= {header_key(name): Synonym(column, rank) for rank, name in enumerate(names)}
        return found

    def meaning(self, cell: Cell) -> Synonym | None:
        if found := self.ranks.get(header_key(cell, True)):
            return found
        found = self.ranks.get(header_key(cell))
        return None if found and OTHER_DAY.fullmatch(header_key(bracketed(str(cell)))) else found

    def column_named(self, cell: Cell) -> str | None:
        found = self.meaning(cell)
        return found.column if found else None

    def score(self, row: Sequence[Cell], given: Mapping[str, str]) -> int:
        theirs = {header_key(name, True) for name in given.values()}
        known = {found.column for cell in row if (found := self.meaning(cell))}
        return len(known) + sum(header_key(cell, True) in theirs for cell in row)


@dataclass
class Header:
    names: list[str]
    taken: dict[str, int]  # our column -> its position
    first_row: int  # of the data
    main_row: int  # the one that names most columns

    @property
    def spare(self) -> list[int]:
        return [n for n, name in enumerate(self.names) if name and n not in self.taken.values()]


def has_figures(row: Sequence[Cell]) -> bool:
    return any(not isinstance(cell, str) or marks_allowed(cell) or is_date(cell) for cell in row)


def find_header(grid: Grid, layout: Layout, given: Mapping[str, str]) -> Header:
    for column in given.keys() - layout.synonyms.keys():
        raise LifecycleError(f"--columns: {unknown('column', column, layout.synonyms)}")
    top = grid.rows[:HEADER_WITHIN]
    # A title such as "Date: 2020-04-01" names a column too, but a header has no date beside it.
    scores = [_Candidate(layout.score(row, given), not has_figures(row), len(row)) for row in top]
    if not top or max(scores).known_columns == 0:
        cause = "has no header that names our columns" if top else "is empty"
        raise LifecycleError(
            f"{grid.name} {cause}; a {layout.kind} file has {some(layout.synonyms, 9)} "
            "(--columns OURS=THEIRS maps other names)"
        )
    main = last = scores.index(max(scores))
    while last + 2 < len(grid.rows) and last - main < 3:
        if not _continues(grid.rows[main], grid.rows[last + 1], layout):
            break
        last += 1
    first = max(main - 2, 0)
    width = max(len(row) for row in grid.rows[main : last + 1])
    stacks = [
        [str(row[n]) if n < len(row) else "" for row in grid.rows[first : last + 1]]
        for n in range(width)
    ]
    names = [_name(stack, main - first, layout, n) for n, stack in enumerate(stacks)]
    taken = {ours: _position(grid, stacks, names, theirs) for ours, theirs in given.items()}
    problems = _take_known(names, layout, taken)
    header = Header(names, taken, last + 1, main)
    for column, n in taken.items():
        below = " ".join(stacks[n][main - first + 1 :])
        scale = SCALED.search(f"{bracketed(names[n])} {below}")
        if scale and column in layout.figures and column not in given:
            problems.append(
                f"column {names[n]!r} is in {scale[0]!r}, and {column} is not; convert its "
                f"figures and rename it, or take them as they are with --columns {column}=#{n + 1}"
            )
    for n in header.spare:
        lacking = (column for column in layout.synonyms if column not in taken)
        near = next((c for c in lacking if _one_edit(header_key(names[n]), header_key(c))), None)
        if near and not layout.meaning(names[n]):
            problems.append(f"unknown column {names[n]!r}; did you mean {near}? If not, rename it")
    if problems:
        raise InputError([f"{grid.name} line {grid.lines[main]}: {each}" for each in problems])
    return header


def _continues(header: Sequence[Cell], row: Sequence[Cell], layout: Layout) -> bool:
    """A further row of the header. Digits under a date or an amount are a mistyped row."""
    for name, cell in zip(header, row, strict=False):
        column = layout.column_named(name) or ""
        if column.endswith("date") and re.search("[0-9]", str(cell)):
            return False
        if column in layout.figures and re.match(r"[-+]?(?!000)[0-9]", str(cell)):
            return False
    return not has_figures(row)


def _name(stack: list[str], main: int, layout: Layout, position: int) -> str:
    """A column's name, from a header of several rows."""
    below, own = stack[main + 1 :], stack[main]
    joined = [" ".join(stack[n : n + 2]).strip() for n in (main - 1, main) if n >= 0]
    for beside in (*stack[:main][-1:], *below[:1]):
        if own and OTHER_DAY.fullmatch(header_key(beside)):
            return f"{own} ({beside})"
    # pandas names the first column in a row of its own, under the name of a header level.
    tried = [
        *(below[::-1] if position == 0 else ()),
        *joined,
        own,
        *below,
        *stack[:main][-1:] * (not own),
    ]
    return next((name for name in tried if layout.meaning(name)), own or "".join(below[:1]))


def _position(grid: Grid, stacks: list[list[str]], names: list[str], theirs: str) -> int:
    if re.fullmatch(r"#[0-9]{1,4}", theirs) and 1 <= int(theirs[1:]) <= len(names):
        return int(theirs[1:]) - 1
    for candidates in ([[name] for name in names], stacks):
        for brackets in (True, False):
            key = header_key(theirs, brackets)
            found = [
                n for n, x in enumerate(candidates) if key in [header_key(c, brackets) for c in x]
            ]
            if len(found) == 1:
                return found[0]
            if found:
                raise LifecycleError(
                    f"{grid.name}: {len(found)} columns are called {theirs!r}; give the position "
                    f"instead, such as #{found[0] + 1}"
                )
    raise LifecycleError(
        f"{grid.name}, --columns: {unknown('column', theirs, filter(None, names))}"
    )


def _take_known(names: list[str], layout: Layout, taken: dict[str, int]) -> list[str]:
    offers: dict[str, list[_Offer]] = {}
    for n, name in enumerate(names):
        if (
            (found := layout.meaning(name))
            and found.column not in taken
            and n not in taken.values()
        ):
            offers.setdefault(found.column, []).append(_Offer(found.rank, n))
    problems = []
    for column, ranked in offers.items():
        best, *others = sorted(ranked)
        taken[column] = best.position
        if others and others[0].rank == best.rank:
            problems.append(
                f"columns {taken[column] + 1} and {others[0].position + 1} could both be {column}; "
                f"choose with --columns {column}=#{taken[column] + 1}"
            )
    return problems


def _one_edit(typed: str, known: str) -> bool:
    """One letter added, dropped or changed, or two neighbours swapped."""
    n = next(
        (n for n, pair in enumerate(zip(typed, known, strict=False)) if len(set(pair)) > 1), None
    )
    if n is None:
        return abs(len(typed) - len(known)) == 1
    a, b = typed[n:], known[n:]
    return a[1:] in (b, b[1:]) or a == b[1:] or (a[:2] == b[1::-1] and a[2:] == b[2:])
