"""What the parts of one run share: sizes, simulated markets, and figures for later ratios."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path

from bench import books, varied
from bench.figures import OreRates, beside_ore
from bench.rig import Timing
from jobs.simulation import FUTURES, write_market
from lifecycle.domain.reference import Reference
from lifecycle.store.reference import built_in


@dataclass
class Context:
    folder: Path
    trades: int
    ore_trades: int
    sample_trades: int
    ore_rates: OreRates | None = None  # on plain swaps
    varied_times: dict[str, Timing] | None = None

    @cached_property
    def plain_market(self):
        return self._market("plain", books.FIRST_PRICE, date(2027, 3, 1), months=54)

    @cached_property
    def varied_market(self):
        futures = {symbol: FUTURES[symbol] for symbol in varied.SYMBOLS.values()}
        return self._market(
            "varied", varied.TRADE_DATE, varied.NEXT_DAY, months=36, futures=futures
        )

    def _market(self, name, first, last, **options):
        folder = self.folder / f"{name}-market"
        folder.mkdir()
        return write_market(folder, Reference(built_in()), first, last, **options)

    def beside_ore(self, size, timing, work, target=None):
        return beside_ore(size / timing.seconds, self.ore_rates, work, target)
