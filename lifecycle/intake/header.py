"""Says which of a file's columns are which of ours, and what is written over each."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from lifecycle.errors import InputError, LifecycleError, unknown
from lifecycle.intake.captions import SCALED, bracketed, scale_of_price
from lifecycle.intake.cells import HEADER_WITHIN, Cell, text_of
from lifecycle.intake.dates import is_written_date
from lifecycle.intake.grid import Grid
from lifecycle.intake.header_row import filled, header_rows, is_data
from lifecycle.intake.layout import OTHER_DAY, POSITION, Layout, header_key
from lifecycle.intake.options import ReadOptions

__all__ = ["Header", "Layout", "Picker", "Unclear", "find_header", "header_key"]

UNNAMED = re.compile(r"(Unnamed: ?[0-9]+)?")  # as pandas saves an empty name


class Unclear(Exception):
    """A fault of the header, before its file and line are put to it."""


class _Offer(NamedTuple):
    """One of a file's columns that could be a given one of ours. The least is the best."""

    rank: int
    position: int


@dataclass
class Header:
    names: list[str]
    taken: dict[str, int]  # our column -> its position
    first_row: int  # of the data
    main_row: int  # the one that names most columns
    options: ReadOptions  # the user's, with what the titles add
    titles: Sequence[Sequence[Cell]] = ()  # the rows above the main one
    main: Sequence[Cell] = ()
    further: Sequence[Sequence[Cell]] = ()  # the header's rows below it
    left_out: set[int] = field(default_factory=set)  # by --ignore, or as another series'

    @property
    def spare(self) -> list[int]:
        used = {*self.taken.values(), *self.left_out}
        return [n for n, name in enumerate(self.names) if name and n not in used]

    def below(self, column: int) -> str:
        """What the header's further rows say of a column."""
        return " ".join(str(row[column]) for row in self.further if column < len(row))

    def over(self, column: int) -> list[str]:
        """What the other rows say of a column. A title runs to the right, up to the next."""
        said = []
        own = text_of(self.main[column]) if column < len(self.main) else ""
        named_below = self.further and (not own or own not in self.names[column])
        for row in [*self.titles, self.main] if named_below else self.titles:
            reach = row if filled(row) == 1 else row[: column + 1]
            said += [cell for cell in reach if cell != ""][-1:]
        said += [row[column] for row in self.further if column < len(row)]
        return [text_of(cell) for cell in said if cell != ""]


Picker = Callable[[Header, ReadOptions], ReadOptions]  # leaves out the columns that are not wanted


def find_header(
    grid: Grid, layout: Layout, options: ReadOptions, dated: str, pick: Picker | None = None
) -> Header:
    given = options.columns
    for column in given.keys() - layout.synonyms.keys():
        raise LifecycleError(f"--columns: {unknown('column', column, layout.synonyms)}")
    main, end = header_rows(grid, layout, given)
    first = max(main - 2, 0)
    width = max(len(row) for row in grid.rows[main : max(end, main + 1)])
    stacks = [
        [str(row[n]) if n < len(row) else "" for row in grid.rows[first:end]] for n in range(width)
    ]
    names = [
        _name(stack, main - first, layout, n) if end > main else f"#{n + 1}"
        for n, stack in enumerate(stacks)
    ]
    taken = {ours: _position(grid, stacks, names, theirs) for ours, theirs in given.items()}
    header = Header(names, taken, first_row=end, main_row=main, options=options)
    header.titles, header.main = grid.rows[:main], grid.rows[main]
    header.further = grid.rows[main + 1 : end]
    try:
        _ignore(header, layout)
        header.options = pick(header, options) if pick else options
        _choose_dates(header, layout, dated, grid.rows[end : end + HEADER_WITHIN])
    except Unclear as error:
        problems = [str(error)]
    else:
        problems = _take_known(header, layout) + _scaled(header, layout) + _slips(header, layout)
        problems += _data_above(header, grid, dated)
    if problems:
        raise InputError([f"{grid.name} line {grid.lines[main]}: {each}" for each in problems])
    return header


def columns_called(name: str, names: Sequence[str], layout: Layout) -> list[int]:
    """By position, by the file's name with or without its brackets, or else by ours."""
    if POSITION.fullmatch(name):
        return [n for n in range(len(names)) if n == int(name[1:]) - 1]
    for brackets in (True, False):
        key = header_key(name, brackets)
        if found := [n for n, x in enumerate(names) if x and header_key(x, brackets) == key]:
            return found
    return [n for n, each in enumerate(names) if layout.column_named(each) == name.lower()]


def _ignore(header: Header, layout: Layout) -> None:
    for name in header.options.ignore:
        header.left_out.update(columns_called(name, header.names, layout))
    for n in header.left_out & set(header.taken.values()):
        raise Unclear(f"column {header.names[n]!r} is in --columns and in --ignore; drop one")


def _choose_dates(
    header: Header, layout: Layout, dated: str, rows: Sequence[Sequence[Cell]]
) -> None:
    """Finds a date column with no name, and keeps each series with its own dates."""
    names, taken = header.names, header.taken

    def holds_dates(n: int) -> bool:
        return any(is_written_date(row[n]) for row in rows if n < len(row))

    keys = [header_key(re.sub(r"\.[0-9]+$", "", name)) for name in names]  # pandas' "Date.1"
    known = [n for n, key in enumerate(keys) if layout.column_named(key) == dated]
    unnamed = [n for n, name in enumerate(names) if UNNAMED.fullmatch(name) and holds_dates(n)]
    alike = sorted(unnamed + [n for n in known if unnamed or keys.count(keys[n]) > 1])
    starts = [n for n in alike if n not in header.left_out]
    if len(starts) == 1 and not known:
        taken.setdefault(dated, starts[0])
    if len(alike) < 2 or any(n + 1 in alike for n in alike) or dated != "date":
        return
    ends = [*alike[1:], len(names)]
    blocks = [range(start, end) for start, end in zip(alike, ends, strict=True)]
    open_blocks = [each for each in blocks if set(each[1:]) & set(header.spare)]
    chosen = [each for each in blocks if set(each) & set(taken.values())] or open_blocks
    if len(chosen) != 1:
        cures = (f"--columns date=#{each.start + 1}" for each in blocks[:4])
        raise Unclear(
            "series stand side by side, each with its own dates; load one at a time, with "
            f"{' or '.join(cures)} and none of another's columns"
        )
    taken.setdefault(dated, chosen[0].start)
    header.left_out.update(n for each in blocks if each != chosen[0] for n in each)


def _scaled(header: Header, layout: Layout) -> list[str]:
    problems = []
    for column, n in header.taken.items():
        find = scale_of_price if column in layout.prices else SCALED.search
        scale = find(f"{bracketed(header.names[n])} {header.below(n)}")
        if scale and column in layout.figures and column not in header.options.columns:
            problems.append(
                f"column {header.names[n]!r} is in {scale[0]!r}, and {column} is not; convert its "
                "figures and rename it, or, if the name is wrong, take them as they are with "
                f"--columns {column}=#{n + 1}"
            )
    return problems


def _slips(header: Header, layout: Layout) -> list[str]:
    problems = []
    for name in (header.names[n] for n in header.spare):
        lacking = (column for column in layout.synonyms if column not in header.taken)
        near = next((c for c in lacking if _one_edit(header_key(name), header_key(c))), None)
        if near and not layout.meaning(name):
            problems.append(
                f"unknown column {name!r}; did you mean {near}? If not, give --ignore {name!r}"
            )
    return problems


def _data_above(header: Header, grid: Grid, dated: str) -> list[str]:
    """Rows of data must never pass for titles."""
    n = header.taken.get(dated)
    for line, row in zip(grid.lines, header.titles, strict=False):
        in_place = n is not None and n < len(row) and is_written_date(row[n])
        if in_place and is_data(row) and filled(row) * 2 >= filled(header.names):
            return [f"line {line}, above this header, looks like data; move the header over it"]
    return []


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
    if POSITION.fullmatch(theirs) and 1 <= int(theirs[1:]) <= len(names):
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


def _take_known(header: Header, layout: Layout) -> list[str]:
    taken = header.taken
    offers: dict[str, list[_Offer]] = {}
    for n in header.spare:
        if (found := layout.meaning(header.names[n])) and found.column not in taken:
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
