"""The settle job's first step: the swaptions whose exercise date has passed."""

from functools import cache

from jobs.context import Run
from lifecycle.domain.dates import Clock
from lifecycle.domain.swaptions import EXPIRED
from lifecycle.store import breaks, journal, swaptions

UNDECIDED = "undecided_swaption"


def review(this: Run, last_run: Clock) -> None:
    db, clock = this.db, this.market().clock
    revised = cache(lambda day: journal.market_changed(db, day, last_run.sequence, clock.sequence))
    passed = [each for each in swaptions.with_status(db, "live") if each.exercise_date < this.day]
    in_doubt = [
        each
        for each in swaptions.with_status(db, EXPIRED)
        if each.sequence > last_run.sequence
        or each.valid_from > last_run.day
        or revised(each.exercise_date)
    ]
    waiting = []
    if keys := [each.trade_key for each in passed + in_doubt if each.valid_from <= this.day]:
        from lifecycle.book import lapsing  # slow to import, and most days do without

        waiting = lapsing.review(db, clock, keys, UNDECIDED)
    breaks.sync(db, [UNDECIDED], waiting, this.day)
