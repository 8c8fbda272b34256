"""Which of a trade's events stand, and which an undo has taken back."""

from collections.abc import Sequence
from datetime import date
from typing import Protocol, TypeVar

from lifecycle.domain.events import TradeEvent, Undone


class Dated(Protocol):
    @property
    def event(self) -> TradeEvent: ...
    @property
    def sequence(self) -> int: ...
    @property
    def valid_from(self) -> date: ...


Version = TypeVar("Version", bound=Dated)


def standing(history: Sequence[Version], number: int | None = None) -> list[Version]:
    """The events that make up a version, by default the latest: no undo, and none undone."""
    found = []
    number = number or len(history)
    while number:
        event = history[number - 1].event
        if isinstance(event, Undone):
            number = event.to_version or number - 2
        else:
            found.append(history[number - 1])
            number -= 1
    return found[::-1]


def overtaken(history: Sequence[Dated], day: date) -> tuple[int, ...]:
    """The sequences of the versions that a new one, counting from `day`, must void.

    A version ends where the next begins. That is not enough for one that begins or ends later.
    """
    ends = [version.valid_from for version in history[1:]] + [day]
    pairs = zip(history, ends, strict=True)
    return tuple(v.sequence for v, end in pairs if max(v.valid_from, end) > day)
