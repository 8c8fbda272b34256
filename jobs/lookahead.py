"""Works ahead of the jobs, on a second connection and so on a second core.

It reads the valuation before while the first jobs run and, in a range, values the next date while
the server stores this one. Figures are a function of their clocks, so those worked out early are
used only if the value job turns out to have the very same ones.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from lifecycle.engine.valuation import Start, Valuer
from lifecycle.store import trades, valuations
from lifecycle.store.connection import spare_link
from lifecycle.store.database import Database
from lifecycle.store.figures import Figures
from lifecycle.store.valuations import Standing, ValuationSet

WORTHWHILE_FROM = 20_000  # trades, for a single date


class Guess(NamedTuple):
    """Figures under way, and the clocks for which they hold."""

    standing: Standing
    previous: Standing
    figures: Future[Figures]


class Lookahead(Valuer):
    def __init__(self, db: Database, days: Sequence[date], pool: ThreadPoolExecutor) -> None:
        super().__init__(db)
        self._next, self._pool = dict(pairwise(days)), pool
        self._early: Guess | None = None
        self._previous = valuations.before(db, days[0])
        self._start = pool.submit(super().start_from, self._previous) if self._previous else None

    def start_from(self, previous: ValuationSet) -> Start:
        start, self._start = self._start, None
        if start and not start.exception() and previous == self._previous:
            return start.result()
        return super().start_from(previous)

    def figures(self, standing: Standing, previous: ValuationSet | None) -> Figures:
        if self._start:
            wait([self._start])  # it has the connection
        early, self._early = self._early, None
        # Always waited for, since it has the connection; if it failed, the work is done again.
        if (
            early
            and not early.figures.exception()
            and previous
            and (early.standing, early.previous) == (standing, previous.standing)
        ):
            found = early.figures.result()
        else:
            found = super().figures(standing, previous)
        self._start_next(standing)
        return found

    def _start_next(self, standing: Standing) -> None:
        day = self._next.pop(standing.clock.day, None)
        if day is None or self.last is None:
            return
        ends = self.last.snapshot.portfolio.table.days.leg_last_day
        if ((standing.clock.day.toordinal() < ends) & (ends <= day.toordinal())).any():
            return  # that date will settle something, which moves the journal on
        clock = standing.clock._replace(day=day)
        guess = Standing(clock, max(clock, standing.settled))
        self._early = Guess(guess, standing, self._pool.submit(self.following, guess))


@contextmanager
def lookahead(db: Database, days: Sequence[date]) -> Iterator[Valuer | None]:
    """None where it would gain nothing, or the server has no connection to spare."""
    is_worthwhile = len(days) > 1 or trades.key_limit(db) > WORTHWHILE_FROM
    with ExitStack() as stack:
        if is_worthwhile and (link := spare_link(db.url, stack)):
            yield Lookahead(db.beside(link), days, stack.enter_context(ThreadPoolExecutor(1)))
        else:
            yield None
