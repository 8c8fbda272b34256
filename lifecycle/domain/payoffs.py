"""What each type of trade pays for one unit: a weighted sum of forwards, calls and puts.

A type is declared here and nowhere else. Settlement, pricing, the checks on booking, `explain` and
the statement all work from its holdings.
"""

from typing import Literal, NamedTuple

Kind = Literal["forward", "call", "put"]
STRIKES = ("fixed_price", "floor_price", "wing_price")  # the terms that a holding can be struck at


class Holding(NamedTuple):
    weight: int  # negative where the buyer is short of it
    kind: Kind
    strike: str  # one of STRIKES

    def share(self, is_above: bool) -> int:
        """How many times it pays the floating price less the strike, on one side of the strike."""
        if self.kind == "forward":
            return self.weight
        return self.weight * is_above if self.kind == "call" else -self.weight * (not is_above)

    @property
    def name(self) -> str:
        """As the market calls it, on an average."""
        return {"forward": "swap", "call": "cap", "put": "floor"}[self.kind]


class Payoff(NamedTuple):
    type: str
    number: int  # stored with each strip, so it never changes
    holdings: tuple[Holding, ...]  # what the buyer has, from the highest strike down
    right: Kind | None = None  # a swaption's: all periods are taken on one date, or none is

    @property
    def strikes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(holding.strike for holding in self.holdings))


SWAP = Payoff("swap", 0, (Holding(+1, "forward", "fixed_price"),))
FUTURE = Payoff("future", 20, SWAP.holdings)  # of each day's margin
LINEAR = (SWAP.number, FUTURE.number)
PAYOFFS = (
    SWAP,
    Payoff("cap", 1, (Holding(+1, "call", "fixed_price"),)),
    Payoff("floor", 2, (Holding(+1, "put", "fixed_price"),)),
    Payoff("collar", 3, (Holding(+1, "call", "fixed_price"), Holding(-1, "put", "floor_price"))),
    Payoff(
        "call_spread", 4, (Holding(-1, "call", "wing_price"), Holding(+1, "call", "fixed_price"))
    ),
    Payoff("put_spread", 5, (Holding(+1, "put", "fixed_price"), Holding(-1, "put", "wing_price"))),
    Payoff(
        "three_way",
        6,
        (
            Holding(+1, "call", "fixed_price"),
            Holding(-1, "put", "floor_price"),
            Holding(+1, "put", "wing_price"),
        ),
    ),
    FUTURE,
    Payoff("call_swaption", 21, (Holding(+1, "forward", "fixed_price"),), right="call"),
    Payoff("put_swaption", 22, (Holding(-1, "forward", "fixed_price"),), right="put"),
)
BY_TYPE = {payoff.type: payoff for payoff in PAYOFFS}
BY_NUMBER = {payoff.number: payoff for payoff in PAYOFFS}
USED_STRIKES = tuple(s for s in STRIKES if any(s in payoff.strikes for payoff in PAYOFFS))
