"""Says which file or person a price came from."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from lifecycle.domain.dates import Clock
from lifecycle.domain.market import Price
from lifecycle.domain.settlement import Input
from lifecycle.store.database import Database


class Sources:
    def __init__(self, db: Database, clock: Clock, wanted: Iterable[Input]) -> None:
        """For each input: the versions of its own day, or of the last stored day before it."""
        keys = list({(each.symbol, each.contract, min(each.day, clock.day)) for each in wanted})
        self._day = clock.day
        self._versions: dict[tuple[str, str, date], list[tuple[date, Price, str]]] = {}
        for symbol, contract, asked, day, *price, file, line, actor in db.rows(
            """select k.*, p.day, price, high, low, payload ->> 'file', line, actor
               from unnest(%(symbols)s::text[], %(contracts)s::text[], %(days)s::date[])
                    k (symbol, contract, day)
               join prices p on (p.symbol, p.contract) = (k.symbol, k.contract)
                   and p.sequence <= %(seen)s and p.day = (
                       select max(day) from prices where (symbol, contract) = (k.symbol, k.contract)
                       and day <= k.day and sequence <= %(seen)s)
               join events using (sequence) order by version""",
            {"seen": clock.sequence}
            | {
                name: [key[n] for key in keys]
                for n, name in enumerate(("symbols", "contracts", "days"))
            },
        ):
            told = f"{file} line {line}, loaded by {actor}"
            self._versions.setdefault((symbol, contract, asked), []).append(
                (day, Price(*price), told)
            )
        self._agreed = {
            (index, day, price): f"set by {actor}: {reason}"
            for index, day, price, actor, reason in db.rows(
                """select index_name, day, price, actor, reason from substitutes
                   join events using (sequence) where sequence <= %s order by sequence""",
                [clock.sequence],
            )
        }

    def of_fixing(self, fixing: Input, price: Decimal) -> str:
        for day, version, told in self._versions.get(
            (fixing.symbol, fixing.contract, fixing.day), ()
        ):
            if day == fixing.day and version.of(fixing.field) == price:
                return told
        return self._agreed.get((fixing.name, fixing.day, price), "")

    def of_projection(self, curve: Input) -> str:
        versions = self._versions.get((curve.symbol, curve.contract, min(curve.day, self._day)))
        if not versions:
            return "the nearest price known"
        day, latest, _ = versions[-1]
        told = next(told for _, version, told in versions if version.settle == latest.settle)
        return f"{curve.symbol} on {day}: {told}"
