"""The commands that run jobs, and the program's entry point."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lifecycle.cli import common
from lifecycle.cli.app import app
from lifecycle.cli.common import (
    Actor,
    Day,
    FormatOption,
    Output,
    Reopen,
    database,
    day_option,
    example,
)
from lifecycle.cli.output import say, show
from lifecycle.errors import LifecycleError

if TYPE_CHECKING:
    from jobs.runner import DayResult
    from lifecycle.store.database import Database

job = common.group("Run one step of the end of day.")
app.add_typer(job, name="job")
NoWait = Annotated[bool, typer.Option("--no-wait", help="Fail if another run is under way.")]
Force = Annotated[bool, typer.Option("--force", help="Run a date that looks mistyped.")]
ScheduleFile = Annotated[
    Path | None,
    typer.Option(
        "--config", envvar="LIFECYCLE_SCHEDULE", help="Your changes to the built-in schedule."
    ),
]


class Job(StrEnum):
    fixings = "fixings"
    roll = "roll"
    settle = "settle"
    value = "value"


def _waiting(no_wait: bool) -> Callable[[str], None]:
    def tell(holder: str) -> None:
        if no_wait:
            raise LifecycleError(f"a run is under way, by {holder}; try again when it ends")
        say(f"Waiting for the run by {holder}.")

    return tell


def _counts(results: "list[DayResult]") -> str:
    sums = [
        f"{name} {sum(getattr(result, name) for result in results):,}"
        for name in ("fixed", "rolled", "settled")
    ]
    return (
        f"{', '.join(sums)}, valued {results[-1].valued:,}, open breaks {results[-1].open_breaks:,}"
    )


@contextmanager
def _progress(days: int) -> "Iterator[Callable[[DayResult], None] | None]":
    if days == 1:
        yield None
    elif not sys.stderr.isatty():
        yield lambda result: say(f"{result.date}: {_counts([result])}")
    else:
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("End of day", total=days)
            yield lambda result: bar.update(task, advance=1, description=str(result.date))


def _finish(db: "Database", title: str, results: "list[DayResult]") -> None:
    from lifecycle.reports.status import open_breaks

    print(f"{title}: {_counts(results)}")
    if any(result.restated for result in results):
        say(
            "A date before the latest one run is only valued; nothing is settled or adjusted. "
            "If the later run was a mistake, `lifecycle rewind` takes it back."
        )
    told = [*(result for result in results if result.reopened), results[-1]]
    for warning in dict.fromkeys(each for result in told for each in result.warnings):
        say(f"warning: {warning}")
    for item in open_breaks(db):
        print(f"  {item.item}: {item.detail}")
    if results[-1].open_breaks:
        raise typer.Exit(common.BREAKS_OPEN)


@app.command(epilog=example("eod --date 2020-04-30", "eod --from 2020-04-01 --to 2020-04-30"))
def eod(
    day: Annotated[date | None, day_option("--date", "One business date.")] = None,
    first: Annotated[date | None, day_option("--from", "Each weekday from this one...")] = None,
    last: Annotated[date | None, day_option("--to", "...to this one.")] = None,
    no_wait: NoWait = False,
    force: Force = False,
    reopen: Reopen = False,
    actor: Actor = None,
) -> None:
    """Run the end of day: record fixings, roll, settle and value. It is safe to run again."""
    start = day or first
    if not start or bool(first) != bool(last) or (day and first) or start > (last or start):
        raise typer.BadParameter("give --date D, or --from A --to B with A not after B")
    from jobs.runner import end_of_day, weekdays
    from lifecycle.api import Book

    with database(actor) as db:
        with _progress(len(weekdays(start, last)) if last else 1) as on_day:
            results = end_of_day(
                Book(db),
                start,
                last,
                on_day=on_day,
                force=force,
                reopen=reopen,
                on_wait=_waiting(no_wait),
            )
        _finish(db, f"End of day {start}" + (f" to {last}" if last else ""), results)


@job.command("run", epilog=example("job run settle --date 2020-04-30"))
def run_one(
    name: Job,
    day: Day,
    no_wait: NoWait = False,
    force: Force = False,
    reopen: Reopen = False,
    actor: Actor = None,
) -> None:
    """Run one job, in one transaction."""
    from jobs.runner import run_job
    from lifecycle.api import Book

    with database(actor) as db:
        result = run_job(
            Book(db), name.value, day, force=force, reopen=reopen, on_wait=_waiting(no_wait)
        )
        _finish(db, f"Job {name} for {day}", [result])


@app.command(epilog=example("status", "status --config schedule.toml --format json"))
def status(config: ScheduleFile = None, form: FormatOption = None, output: Output = None) -> None:
    """Show what needs attention.

    The exit status is 0 if all is well, 3 if breaks are open, and 1 if the database is out of
    reach, a run has failed or died, or (with --config) a cut-off has passed with no run.
    """
    from lifecycle.reports import status as report

    with database() as db:
        items = list(report.items(db))
        if config:
            from jobs.scheduling.timetable import missed_cut_offs

            items += [
                report.Item(report.FAILED, "cut-off missed", str(day))
                for day in missed_cut_offs(db, config)
            ]
    show(report.table(items), form, output)
    raise typer.Exit(report.exit_status(items))


@app.command(epilog=example("scheduler --config schedule.toml", "scheduler --once"))
def scheduler(
    config: ScheduleFile = None,
    once: Annotated[
        bool, typer.Option("--once", help="Do what is due and exit, for cron.")
    ] = False,
    until: Annotated[date | None, day_option("--until", "Run no later date.")] = None,
) -> None:
    """Load feeds and run each end of day when it is due. Missed dates come first."""
    from jobs.scheduling.config import load
    from jobs.scheduling.daemon import serve

    if not serve(load(config), common.target.home, once, until):
        raise typer.Exit(1)


@app.command(epilog=example("demo"))
def demo() -> None:
    """Run a sample book on a simulated market. It has a database of its own."""
    from jobs.demo import run

    run()


def main() -> None:
    common.run(app)
