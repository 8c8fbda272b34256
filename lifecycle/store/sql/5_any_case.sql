-- Names are stored under collation "C", which knows the case of A to Z only, and a released view
-- cannot change a column's collation. So schema report has its own lower, upper, ILIKE and ~*, which
-- take the place of the built-in ones wherever it comes before pg_catalog in the search path.
do $$
declare
    -- PostgreSQL 17 and later know Unicode themselves. Before that, the database's locale must do.
    letters text := coalesce(to_regcollation('pg_catalog.pg_c_utf8')::text, '"default"');
    name text;
    symbol text;
begin
    foreach name in array array['lower', 'upper'] loop
        execute format(
            'create or replace function report.%1$I(text) returns text language sql
             immutable parallel safe return pg_catalog.%1$I($1 collate %2$s)', name, letters);
    end loop;
    for name, symbol in values
        ('is_like', '~~*'), ('is_not_like', '!~~*'), ('matches', '~*'), ('does_not_match', '!~*')
    loop
        execute format(
            'create or replace function report.%I(text, text) returns boolean language sql
             immutable parallel safe return ($1 collate %s) operator(pg_catalog.%s) $2',
            name, letters, symbol);
        if to_regoperator(format('report.%s(text, text)', symbol)) is null then
            execute format(
                'create operator report.%s (function = report.%I, leftarg = text, rightarg = text)',
                symbol, name);
        end if;
    end loop;
end $$;
