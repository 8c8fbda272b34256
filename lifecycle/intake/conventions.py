"""Decides a file's order of day and month, and its decimal mark, from all of its cells."""

from collections import Counter
from collections.abc import Callable, Iterable

from lifecycle.intake.dates import is_date, looks_year_first, parse_date
from lifecycle.intake.numbers import marks_allowed


class Undecided(Exception):
    """The file does not tell. `text` is a cell that could be read either way."""

    def __init__(self, text: str, cure: str) -> None:
        super().__init__(cure)
        self.text = text


def is_day_first(orders: dict[str, set[bool]]) -> bool | None:
    """`orders` has the readings that each date allows. None where it makes no difference."""
    votes = Counter(next(iter(each)) for each in orders.values() if len(each) == 1)
    if looks_year_first(orders):
        cure = "the year could come first; write it in full, or give --day-first if it is last"
        raise Undecided(min(orders), cure)
    if votes:
        return votes[True] >= votes[False]
    for text in sorted(filter(is_date, orders)):
        if parse_date(text, True) != parse_date(text, False):
            cure = "day and month could be either way round; give --day-first or --month-first"
            raise Undecided(text, cure)
    return None


def decimal_mark(
    figures: Iterable[str],
    other_cells: Callable[[], Iterable[str]],
    separator: str | None,
    dotted_dates: bool,
) -> str:
    """Where the figures do not tell, the file's other cells may."""
    marked = [text for text in figures if "," in text or "." in text]
    continental = separator == ";" or dotted_dates
    points_only = not continental and not any("," in text for text in marked)
    round_ones = separator != "," and any(text.endswith("00") for text in marked)
    if points_only and not round_ones:  # 10.000 is rarely ten
        return "."
    allowed = {text: marks_allowed(text) for text in marked}
    votes = Counter(allowed.values())
    unsure = sorted(text for text, marks in allowed.items() if len(marks) == 2)
    if unsure and not votes["."] and not votes[","]:
        votes = Counter(marks_allowed(text.rstrip("KMB")) for text in other_cells())
        if bool(votes["."]) == bool(votes[","]):
            commas = [text for text in unsure if "," in text]
            listed = separator == "," and not continental and commas == unsure
            if listed and any(text.endswith(",000") for text in commas):
                return "."  # "10,000" between commas is how an English spreadsheet saves it
            if commas or continental or all(text.endswith("00") for text in unsure):
                raise Undecided(
                    (commas or unsure)[0],
                    "the mark could stand for decimals or for thousands; give --decimal point "
                    "or --decimal comma",
                )
            return "."
    return "," if votes[","] > votes["."] else "."
