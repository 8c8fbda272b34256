"""The few array idioms that the rest of pricing is written in."""

from collections.abc import Iterable
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
DENSE = 8  # up to so many possible codes for each given one, ticking them off beats sorting


def ordinals(days: Iterable[date]) -> Ints:
    return np.fromiter(map(date.toordinal, days), np.int64)


def totals(groups: NDArray[Any], values: NDArray[Any], size: int) -> Floats:
    return np.bincount(groups, values, size).astype(np.float64, copy=False)


def edges_of(groups: NDArray[Any], size: int) -> Ints:
    """For sorted groups, where each starts; one more entry closes the last."""
    return np.searchsorted(groups, np.arange(size + 1))


def expand(edges: Ints, groups: Ints) -> tuple[Ints, Ints]:
    """For every member of every listed group: its place in the list, and its own position."""
    sizes = edges[groups + 1] - edges[groups]
    owner = np.repeat(np.arange(len(groups)), sizes)
    offsets = edges[groups] - (np.cumsum(sizes) - sizes)
    return owner, np.arange(len(owner)) + offsets[owner]


def distinct(codes: NDArray[Any]) -> tuple[Ints, Ints]:
    """The distinct whole numbers, sorted, and which of them each input is. None is negative."""
    size = int(codes.max(initial=-1)) + 1
    if size > DENSE * len(codes):
        found, which = np.unique(codes, return_inverse=True)
        return found.astype(np.int64), which
    is_present = np.zeros(size, bool)
    is_present[codes] = True
    return np.flatnonzero(is_present), (np.cumsum(is_present) - 1)[codes]


def places_in(ids: Ints, some: NDArray[Any]) -> Ints:
    """Where each of `some` stands among distinct ids, which have them all."""
    places = np.zeros(ids.max(initial=0) + 1, np.int64)
    places[ids] = np.arange(len(ids))
    return np.asarray(places[some])


def pairs(first: NDArray[Any], second: NDArray[Any]) -> tuple[Ints, Ints, Ints]:
    """The distinct pairs, sorted, and which of them each input is."""
    width = int(second.max(initial=0)) + 1
    codes, which = distinct(first.astype(np.int64) * width + second)
    return codes // width, codes % width, which
