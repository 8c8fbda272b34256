"""`lifecycle db ...`"""

import os
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lifecycle.cli.common import (
    Actor,
    DryRun,
    OptionalReason,
    database,
    day_option,
    example,
    group,
    target,
)
from lifecycle.cli.output import say
from lifecycle.errors import count

if TYPE_CHECKING:
    from lifecycle.store.reference import OtherExpiry

app = group("Create, start, back up and guard the database.")
EXTERNAL = "LIFECYCLE_DATABASE_URL names a server of your own, which lifecycle leaves alone."


class Role(StrEnum):
    reader = "reader"
    operator = "operator"


@app.command(epilog=example("db upgrade"))
def upgrade() -> None:
    """Create or migrate the schema, and load the built-in reference data."""
    from lifecycle.store import migrate, reference

    with database(check=False) as db:
        before = migrate.upgrade(db, on_wait=say)
        expiries = reference.other_expiries(db)
    latest = migrate.head()
    done = "created" if before is None else "up to date" if before == latest else "migrated"
    print(f"The schema is {done} (revision {latest}).")
    if expiries:
        say(_how_to_take(expiries))


def _how_to_take(expiries: "list[OtherExpiry]") -> str:
    lines = [
        f'future.{x.symbol}.expiries."{x.contract}" = {x.built_in}  # the book has {x.held}'
        for x in expiries
    ]
    advice = (
        "These built-in last trading days differ from the book's, which stay as they are. To take "
        "them, save these lines as expiries.toml and run `lifecycle import reference "
        "expiries.toml`. Prices that were loaded with --nearby around those days must be loaded "
        "again, with --correct."
    )
    return "\n".join([advice, *lines])


@app.command(epilog=example("db start"))
def start() -> None:
    """Keep the embedded server up until `db stop`, which makes each command quicker."""
    with database(check=False) as db:
        if db.server:
            db.server.keep()
        print(f"Running, with its data in {db.server.data}" if db.server else EXTERNAL)


@app.command(epilog=example("db stop"))
def stop() -> None:
    """Stop the embedded server."""
    from lifecycle.store.connection import locate

    _, server = locate(None, target.home)
    print(EXTERNAL if server is None else "Stopped." if server.stop() else "It was not running.")


@app.command(epilog=example("db url"))
def url() -> None:
    """Print the database's URL, for psql or a reporting tool. A password is left out."""
    from lifecycle.store.connection import locate, without_password

    found, server = locate(None, target.home)
    if server and not server.is_running():
        say("The server is not running; `lifecycle db start` starts it.")
    print(without_password(found))


@app.command(
    epilog=example("db shell", "db shell -c 'table report.trades'"),
    context_settings={"allow_extra_args": True, "ignore_unknown_options": True},
)
def shell(context: typer.Context) -> None:
    """Open psql on the database. Other arguments go to psql."""
    import shutil
    import signal
    import subprocess

    from lifecycle.store.connection import split_password
    from lifecycle.store.embedded import program

    with database() as db:
        address, password = split_password(db.url)
        environment = {"PGOPTIONS": "-c search_path=report,pg_catalog,public", **os.environ}
        if password:  # an argument would show in `ps`
            environment["PGPASSWORD"] = password
        psql = (None if db.server else shutil.which("psql")) or program("psql")
        signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is psql's, to cancel a query
        done = subprocess.run([psql, *context.args, "-d", address], env=environment)
    raise typer.Exit(min(done.returncode, 1))


@app.command(epilog=example("db backup book-2026-03-06.zip"))
def backup(
    file: Path,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file.")] = False,
) -> None:
    """Write the whole book to one file, from one snapshot, while work goes on."""
    from lifecycle.store import backup as backups

    with database(check=False) as db:  # an older schema is backed up before its upgrade
        print(f"Backed up to {file}, up to event {backups.backup(db, file, overwrite):,}.")


@app.command(epilog=example("db restore book-2026-03-06.zip"))
def restore(
    file: Path,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace a book that is there.")
    ] = False,
    unverified: Annotated[bool, typer.Option("--unverified", help="Do not run `verify`.")] = False,
) -> None:
    """Restore a backup. It is kept only if `verify` finds it sound."""
    from lifecycle.audit import differences
    from lifecycle.store import restore as restores
    from lifecycle.store import valuations
    from lifecycle.store.database import Database

    def audit(db: Database) -> list[str]:
        return list(differences(db, valuations.latest_day(db)))

    with database(check=False) as db:
        sequence = restores.restore(db, file, overwrite, None if unverified else audit, say)
    print(f"Restored{'' if unverified else ' and verified'}, up to event {sequence:,}.")


@app.command(epilog=example("db prune --before 2026-01-01 --dry-run"))
def prune(
    before: Annotated[date, day_option("--before", "The first date to leave whole.")],
    reason: OptionalReason = None,
    actor: Actor = None,
    dry_run: DryRun = False,
) -> None:
    """Drop each trade's values on old dates that are not signed off. Their totals stay."""
    from lifecycle.book import pruning

    with database(actor) as db:
        pruned = pruning.prune(db, before, reason, dry_run, say)
    what = f"{count(pruned.rows, 'value')} of {count(len(pruned.dates), 'date')}"
    if dry_run:
        print(f"Would prune {what}; nothing changed.")
    else:
        print(f"Pruned {what}, and freed {pruned.bytes_freed / 1e6:,.1f} MB.")


@app.command(epilog=example("db grant reader analyst", "db grant operator ops --apply"))
def grant(
    kind: Role,
    role: Annotated[str, typer.Argument(help="An existing PostgreSQL role.")],
    apply: Annotated[bool, typer.Option("--apply", help="Run the grants.")] = False,
) -> None:
    """Print or apply the grants of a reader or an operator."""
    from lifecycle.store import roles

    if not apply:
        print(roles.grants(kind, role))
        return
    with database() as db:
        roles.grant(db, kind, role)
    print(f"{role} is now {'a reader' if kind == Role.reader else 'an operator'}.")
