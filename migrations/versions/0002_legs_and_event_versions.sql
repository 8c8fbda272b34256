-- Every payload of format 1 is version 1 of its kind.
ALTER TABLE book.events ADD COLUMN payload_version SMALLINT DEFAULT 1 NOT NULL;

-- A floating price is a weighted sum of any number of windows.
ALTER TABLE book.period_versions
    ADD COLUMN window_ids INTEGER[],
    ADD COLUMN leg_weights TEXT[],
    ADD COLUMN leg_indices TEXT[];
UPDATE book.period_versions v SET
    window_ids = array_remove(ARRAY[window_id, minus_window_id], NULL),
    leg_weights = CASE WHEN minus_window_id IS NULL THEN ARRAY['1'] ELSE ARRAY['1', '-1'] END,
    leg_indices = array_remove(ARRAY[terms ->> 'index', terms ->> 'minus_index'], NULL)
FROM book.periods p WHERE p.period_id = v.period_id;
ALTER TABLE book.period_versions
    DROP COLUMN window_id,
    DROP COLUMN minus_window_id,
    ALTER COLUMN window_ids SET NOT NULL,
    ALTER COLUMN leg_weights SET NOT NULL,
    ALTER COLUMN leg_indices SET NOT NULL;

-- A strike that a trade's type does not use is NULL. Only a collar, payoff 3, had a second one.
ALTER TABLE book.strips DROP COLUMN packed, ALTER COLUMN floor_price DROP NOT NULL;
ALTER TABLE book.strips
    ALTER COLUMN floor_price TYPE NUMERIC USING CASE WHEN payoff = 3 THEN floor_price END;
ALTER TABLE book.strips
    ADD COLUMN wing_price NUMERIC,
    ADD COLUMN packed BYTEA GENERATED ALWAYS AS (
        int4send(trade_key) || int4send(first_period) || int4send(schedule_id) || int4send(book_id)
        || int4send(payoff) || float8send(quantity::float8) || float8send(fixed_price::float8)
        || float8send(spread::float8) || float8send(coalesce(floor_price, 0)::float8)
        || float8send(notional::float8) || float8send(rate_spread_pct::float8)
        || float8send(coalesce(wing_price, 0)::float8)) STORED;
