"""Synthetic forwards made by rolling the front future (S. L. Chari, MIT, 1990, appendix I).

The front future is carry × spot + spread, and the spread reverts to a mean month by month.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lifecycle.errors import LifecycleError
from lifecycle.pricing.arrays import Floats

FEWEST_MONTHS = 12


class RollModel(NamedTuple):
    spot: float
    spread: float
    carry: float
    reversion: float
    mean_spread: float
    spread_sd: float = 0.0

    def forwards(self, months: int) -> Floats:
        """The mean of Q(1) to Q(months)."""
        forward, spread, found = self.spot, self.spread, []
        for _ in range(months):
            forward = self.carry * forward + spread
            spread += self.reversion * (self.mean_spread - spread)
            found.append(forward)
        return np.array(found)

    def responses(self, months: int) -> Floats:
        """How far Q moves 0, 1, 2... months after a shock of 1 to the spread."""
        shock = RollModel(0, 1, self.carry, self.reversion, 0)
        return np.concatenate([[0], shock.forwards(months - 1)])


class HedgeRow(NamedTuple):
    month: int
    forward: float
    forward_sd: float
    hedge: float
    swap_price: float
    swap_price_sd: float


def hedge_table(model: RollModel, rate_pct: float, months: int) -> list[HedgeRow]:
    growth = math.exp(rate_pct / 1200)
    forwards, responses = model.forwards(months), model.responses(months)
    factors = growth ** -np.arange(1.0, months + 1)
    rows = []
    for n in range(1, months + 1):
        weights = factors[:n] / factors[:n].sum()
        exposures = [weights[shock:] @ responses[1 : n - shock + 1] for shock in range(1, n)]
        rows.append(
            HedgeRow(
                n,
                float(forwards[n - 1]),
                model.spread_sd * float(np.linalg.norm(responses[:n])),
                (model.carry / growth) ** (n - 1),
                float(weights @ forwards[:n]),
                model.spread_sd * float(np.linalg.norm(exposures)),
            )
        )
    return rows


def fit(spots: Sequence[float], fronts: Sequence[float]) -> RollModel:
    """Least squares on consecutive monthly pairs of spot and front future, oldest first.

    Spot and spread both wander, so regressing one level on the other is poor. Instead
    F(m) = C·S(m) + (1 − k)·(F(m−1) − C·S(m−1)) + kU + e(m) is solved for C and k in turn.
    """
    if len(spots) < FEWEST_MONTHS:
        raise LifecycleError(
            f"a fit needs {FEWEST_MONTHS} consecutive months of the two nearest contracts, and "
            f"{len(spots)} are stored; load more prices"
        )
    spot, front = np.array(spots), np.array(fronts)

    def line(x: Floats, y: Floats, flat: float) -> tuple[float, float]:
        """Slope and intercept; the slope is `flat` where x does not vary."""
        spread = float(np.var(x))
        slope = float(np.cov(x, y, bias=True)[0, 1]) / spread if spread > 1e-18 else flat
        return slope, float(y.mean() - slope * x.mean())

    carry, kept = line(spot, front, 1)[0], 0.0
    for _ in range(200):
        spreads = front - carry * spot
        kept = min(max(line(spreads[:-1], spreads[1:], 0)[0], 0), 1)
        carry = line(spot[1:] - kept * spot[:-1], front[1:] - kept * front[:-1], 1)[0]
    spreads = front - carry * spot
    shocks = spreads[1:] - kept * spreads[:-1]
    mean = shocks.mean() / (1 - kept) if kept < 1 else spreads.mean()
    deviation = float(shocks.std(ddof=3))
    return RollModel(spots[-1], float(spreads[-1]), carry, 1 - kept, float(mean), deviation)
