ALTER TABLE book.trade_versions ADD COLUMN exercise_date DATE;
CREATE INDEX trade_versions_swaptions ON book.trade_versions (exercise_date)
    WHERE exercise_date IS NOT NULL;

ALTER TABLE book.strips DROP COLUMN packed, ADD COLUMN exercise_day INTEGER NOT NULL DEFAULT 0;
ALTER TABLE book.strips
    ALTER COLUMN exercise_day DROP DEFAULT,
    ADD COLUMN packed BYTEA GENERATED ALWAYS AS (
        int4send(trade_key) || int4send(first_period) || int4send(schedule_id) || int4send(book_id)
        || int4send(payoff) || float8send(quantity::float8) || float8send(fixed_price::float8)
        || float8send(spread::float8) || float8send(coalesce(floor_price, 0)::float8)
        || float8send(notional::float8) || float8send(rate_spread_pct::float8)
        || float8send(coalesce(wing_price, 0)::float8) || float8send(unit_premium::float8)
        || float8send(exercise_day::float8)) STORED;
