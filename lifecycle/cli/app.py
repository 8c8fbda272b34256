"""The command line, less the commands that `jobs` adds to it."""

from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from lifecycle.cli import (
    cures,
    db,
    hedging,
    imports,
    looking,
    operations,
    payments,
    quoting,
    reconciling,
    trade,
)
from lifecycle.cli.common import group, target
from lifecycle.errors import LifecycleError

TASKS = {
    "Run the day": ("demo", "import", "eod", "status", "break", "job"),
    "Record and put right": ("trade", "fixing", "counterparty", "rewind"),
    "Look": ("report", "explain", "sql", "events"),
    "Price and hedge": ("quote", "hedge", "what-if", "roll-hedge"),
    "Pay, and close the month": ("payment", "reconcile", "close", "verify"),
    "Operate": ("scheduler", "db"),
}


class ByTask(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """Lists the commands under what the user is doing."""
        longest = max(map(len, self.commands))
        room = formatter.width - longest - 6
        formatter.write_paragraph()
        formatter.write_heading("Commands")  # programs that read the help look for it
        for task, names in TASKS.items():
            rows = [
                (name.ljust(longest), self.commands[name].get_short_help_str(room))
                for name in names
                if name in self.commands  # `jobs` adds some
            ]
            with formatter.section(task):
                formatter.write_dl(rows)


app = group(
    "An open back office for commodity swaps. `lifecycle demo` shows it at work.\n\n"
    "The book is in the PostgreSQL that LIFECYCLE_DATABASE_URL names, or else in an embedded one "
    "under LIFECYCLE_HOME. Exit status: 0 done, 1 refused or failed, 2 wrong usage, 3 done with "
    "breaks open.",
    ByTask,
)


def _version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"lifecycle {version('lifecycle')}")
        raise typer.Exit


@app.callback()
def options(
    demo: Annotated[
        bool, typer.Option("--demo", help="Use the demo's book, not your own.")
    ] = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    target.home = None
    if demo:
        from lifecycle.store.embedded import demo_home

        target.home = demo_home()
        if not target.home.exists():
            raise LifecycleError("there is no demo book yet; run `lifecycle demo` first")


for name, commands in {
    "db": db.app,
    "import": imports.app,
    "trade": trade.app,
    "counterparty": cures.counterparty,
    "fixing": operations.fixing,
    "break": operations.breaks,
    "payment": payments.app,
}.items():
    app.add_typer(commands, name=name)
for commands in (looking.app, quoting.app, hedging.app, reconciling.app, operations.app, cures.app):
    app.registered_commands += commands.registered_commands
