"""Names match in any case, whatever their alphabet and the database's locale."""

import psycopg

from lifecycle.reports import query
from lifecycle.store.connection import connect

TESTS = (
    "lower(counterparty) = 'société'",
    "counterparty = upper('Société')",
    "counterparty ilike 'société%'",
    "not counterparty not ilike 'société'",
    "counterparty ~* '^société'",
    "not counterparty !~* 'société'",
)


def test_in_filters_and_in_a_users_sql(desk):
    desk.trade(index="WTI", counterparty="SOCIÉTÉ")
    for test in TESTS:
        assert desk.rows(f"select trade_id from trades where {test}") == [("T",)], test
    assert desk.rows("select trade_id from trades where counterparty ilike 'societe'") == []
    filters = query.Filters(None, None, [("counterparty", "Société")], None)
    with connect(desk.url) as db:
        assert query.is_booked(db, "counterparty", "Société")
        with query.view(db, "trades", filters) as table:
            assert len(list(table.rows)) == 1


def test_in_any_tool_that_connects_to_the_embedded_server(own_server):
    server, desk = own_server
    desk.trade(index="WTI", counterparty="SOCIÉTÉ")
    with psycopg.connect(server.url()) as link:
        found = link.execute(f"select trade_id from report.trades where {' and '.join(TESTS)}")
        assert found.fetchall() == [("T",)]
