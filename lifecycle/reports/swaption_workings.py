"""The figures that `explain` shows for one period of a swaption."""

from collections.abc import Iterator
from typing import NamedTuple

from lifecycle.pricing.portfolio import Values


class Working(NamedTuple):
    step: str
    figure: float
    source: str


def swaption_workings(values: Values, line: int, name: str) -> Iterator[Working]:
    assert values.swaptions is not None
    at = values.swaptions.line.tolist().index(line)
    pooled, n = values.swaptions.pooled, values.swaptions.owner[at]
    model = "Bachelier" if pooled.is_normal[n] else "Black"
    for step, figures, source in (
        ("annuity", pooled.annuity, "sum of quantity × discount factor, over all open periods"),
        ("fair price", pooled.fair_price, "their expected prices, weighted likewise"),
        ("mean strike", pooled.strike, "their strikes, weighted likewise"),
        ("volatility", pooled.vol, "their days', weighted by their share of the floating leg"),
        ("years to exercise", pooled.years, "days / 365"),
        (f"{name} per unit of annuity", pooled.value, f"{model}'s formula"),
    ):
        yield Working(step, float(figures[n]), source)
    share = (
        "that per unit of annuity + delta × (expected price − strike − fair price + mean strike)"
    )
    yield Working("delta", float(pooled.delta[n]), f"by {model}'s formula")
    yield Working(f"{name} per unit", float(values.swaptions.value[at]), share)
