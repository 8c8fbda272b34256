"""Says which file or person a price came from."""

from collections.abc import Iterable
from decimal import Decimal

from lifecycle.domain.dates import Clock
from lifecycle.domain.settlement import Input
from lifecycle.store.database import Database
from lifecycle.store.sources import LoadedPrice, PriceKey, agreed_prices, loaded_prices


class Sources:
    def __init__(self, db: Database, clock: Clock, wanted: Iterable[Input]) -> None:
        self._day = clock.day
        self._versions = loaded_prices(db, clock, set(map(self._last_known, wanted)))
        self._agreed = {
            (agreed.index_name, agreed.day, agreed.price): f"set by {agreed.actor}: {agreed.reason}"
            for agreed in agreed_prices(db, clock)
        }

    def _last_known(self, wanted: Input) -> PriceKey:
        return PriceKey(wanted.symbol, wanted.contract, min(wanted.day, self._day))

    def of_fixing(self, fixing: Input, price: Decimal) -> str:
        for version in self._versions.get(PriceKey(fixing.symbol, fixing.contract, fixing.day), ()):
            if version.day == fixing.day and version.price.of(fixing.field) == price:
                return _origin(version)
        return self._agreed.get((fixing.name, fixing.day, price), "since withdrawn")

    def of_projection(self, curve: Input) -> str:
        versions = self._versions.get(self._last_known(curve))
        if not versions:
            return "the nearest price known"
        latest = versions[-1]
        first_to_say_so = next(v for v in versions if v.price.settle == latest.price.settle)
        return f"{curve.symbol} on {latest.day}: {_origin(first_to_say_so)}"


def _origin(version: LoadedPrice) -> str:
    return f"{version.file} line {version.line}, loaded by {version.actor}"
