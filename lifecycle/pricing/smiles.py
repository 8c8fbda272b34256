"""Volatility by strike: linear between the strikes that are given, and flat beyond them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lifecycle.domain.market import Vol
from lifecycle.pricing.arrays import Floats, Ints


class Smile(NamedTuple):
    """A volatility with no strike is a smile of one point."""

    strikes: Floats  # rising
    vols: Floats
    is_normal: bool

    @classmethod
    def of(cls, given: Sequence[Vol], factor: float = 1, basis: float = 0) -> "Smile":
        """From one date's rows, for a price that is `factor` times theirs, plus `basis`."""
        rows = [row for row in given if row.strike is not None] or given
        normal = [row for row in rows if row.normal_vol is not None]
        rows = sorted(normal or rows, key=lambda row: row.strike or 0)
        strikes = np.array([row.strike or 0 for row in rows], np.float64) * factor + basis
        if normal:
            return cls(strikes, np.array([r.normal_vol for r in rows], np.float64) * factor, True)
        return cls(strikes, np.array([r.vol_pct for r in rows], np.float64) / 100, False)


NO_VOLATILITY = Smile(np.zeros(1), np.zeros(1), False)


class Surface:
    """Smiles by number. They are laid on one grid of all their strikes, to be read together."""

    def __init__(self, smiles: Sequence[Smile]) -> None:
        self.is_normal = np.array([smile.is_normal for smile in smiles])
        self.is_flat = np.array([len(smile.strikes) == 1 for smile in smiles])
        self.is_zero = np.array([not smile.vols.any() for smile in smiles])
        self._grid = np.unique(np.concatenate([smile.strikes for smile in smiles]))
        self._vols = np.array([np.interp(self._grid, s.strikes, s.vols) for s in smiles])

    def at(self, smile: Ints, strike: Floats) -> Floats:
        if self.is_flat.all():
            return np.asarray(self._vols[smile, 0])
        last = len(self._grid) - 1
        place = np.interp(strike, self._grid, np.arange(last + 1))
        below = np.minimum(place.astype(np.int64), last - 1)
        low, high = self._vols[smile, below], self._vols[smile, below + 1]
        return np.asarray(low + (high - low) * (place - below))
