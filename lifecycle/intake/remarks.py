"""Tells a footer, a total or a heading from a real row whose date is wrong."""

import re
from collections.abc import Sequence

from lifecycle.intake.cells import Cell, text_of
from lifecycle.intake.dates import is_month
from lifecycle.intake.numbers import marks_allowed

LABEL = re.compile(
    r"[#*©]|(grand |sub-?)?totals?\b|(sum|average|avg|mean|median|min(imum)?|max(imum)?|highest"
    r"|lowest|count|sources?|notes?|end of|page|downloaded|generated|exported|printed|created"
    r"|copyright|disclaimer|last updated?|as of)\b|\(?\d+ (rows?|records?)",
    re.IGNORECASE,
)
# What a spreadsheet shows in place of a value. It starts as a comment does.
FAILED_CELL = re.compile(r"#+$|#(N/A|[A-Z/0]+[!?]|formula not)")
NUMERIC = re.compile(r"[-+(]?[0-9](?![0-9]*[).]? [^\W\d]{3}\D*$)")  # but not "1) Provisional"
PROSE = re.compile(r"[^\W\d]{3} [^\W\d]{2}")


def is_worded(row: Sequence[Cell]) -> bool:
    """Whether a remark reads as one, and so is no stump of a row."""
    text = next(text_of(cell) for cell in row if cell != "")
    return bool(LABEL.match(text)) or " " in text


def is_remark(row: Sequence[Cell], names: Sequence[str], dated: Cell, trailing: bool) -> bool:
    """`dated` is what stands in place of the row's date; `trailing`, that no real row follows."""
    if all(cell == "" for name, cell in zip(names, row, strict=False) if name):
        return True  # a note in the margin
    filled = [text_of(cell) for cell in row if cell != ""]
    numbers = sum(bool(marks_allowed(cell)) for cell in filled)
    if LABEL.match(filled[0]) and not (numbers and FAILED_CELL.match(filled[0])):
        # A total has little but figures beside its label. A trade with Total SA has more.
        return filled[0] == dated or not numbers or len(filled) - numbers < 3
    if len(filled) == 1 and not numbers:
        text = filled[0]
        if is_month(text) or not any(map(str.isdigit, text)):
            return True
        unsplit = len(re.findall("[,;|\t]", text)) >= len(names) - 1
        if not unsplit and trailing and PROSE.search(text):
            return True
    return trailing and not numbers and not any(map(NUMERIC.match, filled))
