"""Which revision of the schema a database has, and what to do if it is not the program's."""

import sqlalchemy as sa

from lifecycle.errors import LifecycleError
from lifecycle.store.database import Database

# A reader may not see Alembic's own table.
_about = sa.table("about", sa.column("schema_revision"), schema="report")
_views = sa.table("pg_views", sa.column("schemaname"), sa.column("viewname"))


def stored_revision(db: Database) -> str | None:
    is_there = sa.exists().where(_views.c.schemaname == "report", _views.c.viewname == "about")
    if db.value(sa.select(is_there)):
        return str(db.value(sa.select(_about.c.schema_revision)))
    return None


def unknown_revision(holder: str, revision: str, own: str) -> LifecycleError:
    """The holder is the database or a backup. Most often, a later release wrote it."""
    return LifecycleError(
        f"{holder} has a schema ({revision}) that this program ({own}) does not know; "
        "upgrade the lifecycle package, or use the version that wrote it"
    )


def check_revision(stored: str | None, own: str) -> None:
    if stored is None:
        raise LifecycleError("this database holds no book yet; run `lifecycle db upgrade`")
    if not stored.isdigit() or stored > own:
        raise unknown_revision("the database", stored, own)
    if stored != own:
        raise LifecycleError(
            f"the database's schema ({stored}) is older than this program's ({own}); "
            "take a backup and run `lifecycle db upgrade`"
        )
