"""The errors that a user is meant to read. Anything else is a bug."""

from collections.abc import Iterable
from difflib import get_close_matches

LISTED = 1000


class LifecycleError(Exception):
    """Refused or failed, with nothing changed. The message names the cause and the cure."""


class InputError(LifecycleError):
    """Input was refused whole. `problems` has one line for each fault."""

    def __init__(self, problems: list[str]) -> None:
        self.problems = problems
        lines = problems[:LISTED]
        if len(problems) > LISTED:
            lines.append(f"... and {len(problems) - LISTED:,} more")
        head = f"{count(len(problems), 'problem')}, so nothing was loaded:"
        super().__init__("\n  ".join([head, *lines]))


class TermError(LifecycleError):
    """One column of a trade or a market row is at fault; the caller knows the file and line."""

    def __init__(self, column: str, message: str) -> None:
        self.column = column
        super().__init__(message)


class DatabaseError(LifecycleError):
    """The server could not be reached, or could not do the work."""


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def some(names: Iterable[object], most: int = 8) -> str:
    listed = [str(name) for name in names]
    more = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    by_case = {each.upper(): each for each in known}
    close = get_close_matches(name.upper(), by_case, n=1)
    hint = f"did you mean {by_case[close[0]]}?" if close else f"known: {some(by_case.values(), 15)}"
    return f"unknown {what} {name!r}; {hint}"
