"""Alembic's entry point. `lifecycle db upgrade` hands it a connection inside a transaction."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], version_table_schema="book")
context.run_migrations()
