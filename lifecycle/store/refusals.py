"""Tells a database that refuses the data from one that cannot work at present."""

import psycopg

from lifecycle.errors import DatabaseError

# Classes of SQLSTATE: duplicate rows, a bad value, a constraint, a size limit, a trigger's refusal.
ABOUT_THE_DATA = ("21", "22", "23", "54", "P0")


def is_about_the_data(error: DatabaseError) -> bool:
    """Whether the same data would be refused again, however well the server is."""
    cause = error.__context__
    while cause and not isinstance(cause, psycopg.Error):
        cause = cause.__context__
    if not isinstance(cause, psycopg.Error):
        return False
    # The driver refuses some values itself, with no SQLSTATE.
    return isinstance(cause, psycopg.DataError) or (cause.sqlstate or "").startswith(ABOUT_THE_DATA)
