"""Does autovacuum's work for the embedded server, which is seldom up long enough for it."""

from contextlib import suppress

import psycopg
from psycopg import sql
from psycopg.rows import dict_row

# Autovacuum's own rule, with a higher floor so that most commands find nothing to do. The server
# keeps these counts from one start to the next.
WASTEFUL = """
    select nspname as schema, relname as name
    from pg_class c join pg_namespace n on n.oid = relnamespace
    where relkind = 'r' and pg_stat_get_dead_tuples(c.oid) > 1000 + 0.2 * greatest(reltuples, 0)
"""


def where_due(url: str) -> None:
    """The command's own work is committed by now, so a failure here is left for the next one."""
    with (
        suppress(psycopg.Error),
        psycopg.connect(url, autocommit=True, row_factory=dict_row) as link,
    ):
        for table in link.execute(WASTEFUL).fetchall():
            name = sql.Identifier(table["schema"], table["name"])
            link.execute(sql.SQL("vacuum (skip_locked) {}").format(name))
