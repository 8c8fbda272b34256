"""The declared tables are the migrated ones."""

import psycopg
from alembic.script import ScriptDirectory

from lifecycle import resources
from lifecycle.store.connection import REVISION, connect
from lifecycle.store.tables import metadata

CATALOGUE = """
    select concat_ws(' ', table_name, column_name, udt_name, is_nullable, column_default,
                     collation_name, generation_expression,
                     rank() over (partition by table_name order by ordinal_position))
    from information_schema.columns join information_schema.tables using (table_schema, table_name)
    where table_schema = 'book' and table_type = 'BASE TABLE'
    union all select indexdef from pg_indexes where schemaname = 'book'
    union all select conrelid::regclass || pg_get_constraintdef(oid) from pg_constraint
    where connamespace = 'book'::regnamespace and contype <> 't'  -- triggers are not declared"""


def test_the_migrations_give_the_declared_schema(desk, empty_url):
    with connect(empty_url, check=False) as db:
        db.script("create schema book")
        metadata.create_all(db.connection)

    def catalogue(url):
        with psycopg.connect(url) as link:
            return {line for (line,) in link.execute(CATALOGUE) if "alembic_version" not in line}

    assert catalogue(desk.url) == catalogue(empty_url) != set()
    assert ScriptDirectory(str(resources.folder("migrations"))).get_current_head() == REVISION
