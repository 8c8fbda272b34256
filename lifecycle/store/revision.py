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


def is_newer(revision: str, than: str) -> bool:
    return not revision.isdigit() or revision > than


def refuse_newer(stored: str, own: str) -> None:
    if is_newer(stored, than=own):
        raise LifecycleError(
            f"the database's schema ({stored}) is newer than this program's ({own}); "
            "upgrade the lifecycle package"
        )


def check_revision(stored: str | None, own: str) -> None:
    if stored is None:
        raise LifecycleError("this database holds no book yet; run `lifecycle db upgrade`")
    refuse_newer(stored, own)
    if stored != own:
        raise LifecycleError(
            f"the database's schema ({stored}) is older than this program's ({own}); "
            "take a backup and run `lifecycle db upgrade`"
        )
