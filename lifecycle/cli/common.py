"""What the commands share: option types, the book, and errors as one clear line."""

import atexit
import gc
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperGroup

from lifecycle.cli.output import Format, close_output, say
from lifecycle.errors import LifecycleError

if TYPE_CHECKING:
    from lifecycle.api import Book
    from lifecycle.store.database import Database

BREAKS_OPEN = 3


@dataclass
class Target:
    """Which book the command is for: set by `--demo`, and otherwise found from the environment."""

    home: Path | None = None


target = Target()


def group(help: str, layout: type[TyperGroup] = TyperGroup) -> typer.Typer:
    # Without Rich markup, --help starts in half the time.
    return typer.Typer(
        help=help,
        cls=layout,
        context_settings={"max_content_width": 110, "help_option_names": ["-h", "--help"]},
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )


def example(*lines: str) -> str:
    return "\b\nExample:\n" + "\n".join(f"  lifecycle {line}" for line in lines)


def parse_day(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date; write it like 2020-04-30") from None
    if not 1900 <= day.year <= 2200:
        raise typer.BadParameter(f"the year of {text} must lie between 1900 and 2200")
    return day


def day_option(flag: str, help: str) -> Any:
    return typer.Option(flag, parser=parse_day, metavar="DATE", help=help)


def pairs(texts: list[str], flag: str) -> list[tuple[str, str]]:
    for text in texts:
        if "=" not in text:
            raise typer.BadParameter(f"{text!r} has no '='", param_hint=flag)
    return [(name.strip(), value.strip()) for name, _, value in (t.partition("=") for t in texts)]


Day = Annotated[date, day_option("--date", "The business date.")]
FormatOption = Annotated[
    Format | None, typer.Option("--format", help="Default: by --output's ending, else table.")
]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="Write to this file.")]
DryRun = Annotated[
    bool, typer.Option("--dry-run", help="Show what would change, and change nothing.")
]
All = Annotated[bool, typer.Option("--all", help="Include those that are done with.")]
Reopen = Annotated[bool, typer.Option("--reopen", help="Allow a change to a signed-off date.")]
Reason = Annotated[str, typer.Option(help="Why; it goes in the journal.")]
OptionalReason = Annotated[str | None, typer.Option(help="Why; it goes in the journal.")]
Actor = Annotated[str | None, typer.Option(help="Who. Default: LIFECYCLE_ACTOR, else the login.")]
TradeId = Annotated[str, typer.Argument(metavar="ID")]


def with_shared_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Lets commands share a list of options, which Typer has no way to do.

    Where a parameter's type is a NamedTuple, Typer sees each of its fields as an option, and the
    command is given the record.
    """
    records: dict[str, Any] = {}
    parameters: list[Parameter] = []
    for name, parameter in signature(command).parameters.items():
        if isinstance(parameter.annotation, type) and issubclass(parameter.annotation, tuple):
            records[name] = parameter.annotation
            parameters += signature(parameter.annotation).parameters.values()
        else:
            parameters.append(parameter)

    @wraps(command)
    def gathered(**given: object) -> None:
        for name, record in records.items():
            given[name] = record(**{field: given.pop(field) for field in record._fields})
        command(**given)

    by_keyword = [each.replace(kind=Parameter.KEYWORD_ONLY) for each in parameters]
    gathered.__signature__ = Signature(by_keyword)  # type: ignore[attr-defined]
    return gathered


@contextmanager
def database(actor: str | None = None, check: bool = True) -> Iterator["Database"]:
    from lifecycle.store.connection import connect

    with connect(home=target.home, actor=actor, check=check) as db:
        if db.created and db.server:
            say(f"Created a new, empty book in {db.server.home}")
        yield db


@contextmanager
def book(actor: str | None = None) -> Iterator["Book"]:
    from lifecycle.api import Book

    with database(actor) as db:
        yield Book(db)


def run(app: Callable[[], object]) -> None:
    # A load makes millions of objects and no cycles; at its default the collector takes a third
    # of the time.
    gc.set_threshold(1_000_000, 100, 100)
    atexit.register(gc.freeze)  # or Python would search every module for cycles as it exits
    # A thread that reads a long answer needs Python for a moment after each block of it.
    sys.setswitchinterval(0.0005)
    # Our matrices are tiny, and idle threads would spin on the core that the server needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # As an exception, so that the transaction is rolled back and the embedded server is stopped.
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, lambda received, _: sys.exit(128 + received))
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        try:
            app()
        finally:
            sys.stdout.flush()
    except BrokenPipeError:
        close_output()
    except LifecycleError as error:
        sys.exit(f"error: {error}")
    except OSError as error:
        close_output()
        sys.exit(
            f"error: {error.strerror or error}" + (f": {error.filename}" if error.filename else "")
        )
    except UnicodeError:
        sys.exit("error: an argument is not valid text; check the terminal's encoding")
    except MemoryError:
        sys.exit("error: out of memory, so nothing changed; split the file, or allow more memory")
