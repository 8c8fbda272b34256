"""Says how stored rows differ from rebuilt ones."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any


def compare(
    table: str,
    columns: Sequence[str],
    keys: int,
    stored: Iterable[Sequence[Any]],
    rebuilt: Iterable[Sequence[Any]],
) -> Iterator[str]:
    """The first `keys` columns identify a row."""
    stored, rebuilt = list(stored), list(rebuilt)
    if stored == rebuilt:  # as most are, in the same order too
        return
    have, want = ({tuple(row[:keys]): tuple(row) for row in rows} for rows in (stored, rebuilt))
    if have == want:
        return
    for key in {**want, **have}:
        if have.get(key) == want.get(key):
            continue
        where = f"{table}, " + " ".join(f"{n} {x}" for n, x in zip(columns, key, strict=False))
        if key not in have or key not in want:
            yield f"{where}: " + (
                "stored, but nothing accounts for it" if key in have else "missing"
            )
            continue
        for name, was, should in zip(columns, have[key], want[key], strict=True):
            if was != should:
                yield f"{where}: {name} is {was}, and should be {should}"
