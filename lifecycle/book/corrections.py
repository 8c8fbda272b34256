"""Prices settled periods again after their fixings were corrected, unless that came too late."""

from lifecycle.domain.dates import Clock
from lifecycle.domain.settlement import (
    Input,
    PeriodPrice,
    inputs_of,
    period_price,
    read_inputs,
    shown,
)
from lifecycle.store import breaks
from lifecycle.store.breaks import Break
from lifecycle.store.database import Database, integers
from lifecycle.store.market import StoredMarket
from lifecycle.store.periods import Periods, is_in_use, is_priced, load_prices

LATE = "late_correction"
FX_REACH = 7  # days before a period's first that its exchange rate may come from


def repriced(
    db: Database, periods: Periods, market: StoredMarket, settled: Clock
) -> dict[int, PeriodPrice]:
    """The new price of each settled period whose fixings have changed since the last settle job."""
    clock, fx_days = market.clock, market.reference.fx_calendar
    since = f"sequence > {settled.sequence} and day <= '{settled.day}'"
    days = db.column(
        f"""select day from prices where {since} and version > 1
            union select day from fx where {since}
            union select day from substitutes where {since}
            union select day from decisions where {since}
            union select (detail ->> 'day')::date from breaks
                  where closed_at is null and kind = '{LATE}'"""
    )
    if not days:
        return {}
    listed = "'{" + ",".join(map(str, days)) + "}'::date[]"
    suspects = periods.where(
        clock,
        f"""{is_priced("v", clock)} and exists (select from unnest({listed}) day
            where day between v.first_day - {FX_REACH} and v.last_day)""",
    )
    in_use = periods.where(
        clock, f"v.period_id = any({integers(suspects)}) and {is_in_use('v', clock)}"
    )
    decided, limit = breaks.decisions(db, LATE), market.reference.settings.late_correction_days
    prices, waiting = {}, []
    for period_id, old in load_prices(db, clock, suspects).items():
        period = suspects[period_id]
        inputs = read_inputs(period, market)
        if inputs is None or inputs == old.inputs:
            continue
        late = [
            each
            for each in inputs_of(period, fx_days)
            if period_id in in_use
            and (clock.day - each.day).days > limit
            and old.inputs.get(each.key, inputs[each.key]) != inputs[each.key]
            and not decided.get((each.key, inputs[each.key]))
        ]
        allowed = inputs | {each.key: old.inputs[each.key] for each in late}
        price = period_price(period, allowed, fx_days)
        undecided = [each for each in late if (each.key, inputs[each.key]) not in decided]
        proposed = allowed | {each.key: inputs[each.key] for each in undecided}
        if period_price(period, proposed, fx_days)[:3] != price[:3]:
            waiting += [_late(each, old.inputs[each.key], inputs[each.key]) for each in undecided]
        if allowed != old.inputs:
            prices[period_id] = price
    breaks.sync(db, [LATE], waiting, clock.day)
    return prices


def _late(fixing: Input, old: str, new: str) -> Break:
    message = (
        f"{fixing.name} of {fixing.day} was corrected from {shown(old)} to {shown(new)}, too late "
        "to adjust without approval. `lifecycle break approve` charges the difference; "
        "`lifecycle break waive` lets the settlements stand."
    )
    return Break(LATE, fixing.key, message, {"day": fixing.day, "proposal": new})
