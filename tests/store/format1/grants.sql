-- What format 1 granted to a reader and to an operator.
grant usage on schema report to {reader}, {operator};
grant select on all tables in schema report to {reader}, {operator};
alter default privileges in schema report grant select on tables to {reader}, {operator};
grant usage on schema book to {operator};
grant select, insert on all tables in schema book to {operator};
revoke insert on book.alembic_version from {operator};
grant update (valid_to, superseded_by)
    on book.trade_versions, book.strips, book.period_versions to {operator};
grant update (amount, status, released_by, paid_by, bank_reference) on book.payments to {operator};
grant update (is_current, is_reported, closed_by, checked_sequence)
    on book.valuation_sets to {operator};
grant update (message, detail, closed_at, resolution) on book.breaks to {operator};
grant update (status, summary, sequence, finished_at) on book.job_runs to {operator};
grant delete on book.holidays, book.contracts, book.indices, book.fixings, book.rolls,
    book.valuation_sets, book.valuations, book.book_totals, book.period_marks, book.option_marks,
    book.unrecorded, book.discount_marks, book.fx_marks, book.positions to {operator};
