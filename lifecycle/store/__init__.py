"""PostgreSQL: the server, the tables, the journal and the queries on them."""
