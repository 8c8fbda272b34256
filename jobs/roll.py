"""Records each futures index's move to its next contract, up to the run's date."""

from jobs.context import Run
from lifecycle.engine import fixings
from lifecycle.store import journal


def run(this: Run) -> int:
    """Gives the number of rolls that are new or moved."""
    db, market = this.db, this.market()
    clock = market.clock._replace(day=max(this.day, journal.last_run(db, "roll").day))
    wanted, columns = fixings.roll_rows(db, market.reference, clock), fixings.ROLL_COLUMNS
    held = set(db.rows(f"select {columns} from rolls"))
    for name, _, contract, _ in held - wanted:
        db.execute(
            "delete from rolls where (index_name, from_contract) = (%s, %s)", [name, contract]
        )
    db.copy(f"rolls ({columns})", sorted(wanted - held))
    return len(wanted - held)
