-- Trades, their tags, and the periods and windows that they share.

ALTER TABLE book.trade_versions
    ADD COLUMN settled_to DATE,
    ADD COLUMN dormant_until DATE,
    ADD COLUMN exercise_date DATE;
CREATE INDEX trade_versions_dormant ON book.trade_versions (dormant_until)
    WHERE dormant_until IS NOT NULL;
CREATE INDEX trade_versions_swaptions ON book.trade_versions (exercise_date)
    WHERE exercise_date IS NOT NULL;

CREATE TABLE book.tag_versions (
    trade_key INTEGER NOT NULL,
    sequence BIGINT NOT NULL,
    tags JSONB NOT NULL,
    PRIMARY KEY (trade_key, sequence)
);
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON book.tag_versions
    EXECUTE FUNCTION book.refuse('history is only added to');

-- A strike that a trade's type does not use is NULL. Only a collar, payoff 3, had a second one.
-- All that changes the rows is in one statement, so that the table is written once.
ALTER TABLE book.strips DROP COLUMN packed, ALTER COLUMN floor_price DROP NOT NULL;
ALTER TABLE book.strips
    ALTER COLUMN floor_price TYPE NUMERIC USING CASE WHEN payoff = 3 THEN floor_price END,
    ADD COLUMN wing_price NUMERIC,
    ADD COLUMN unit_premium NUMERIC DEFAULT 0 NOT NULL,
    ADD COLUMN exercise_day INTEGER DEFAULT 0 NOT NULL,
    ADD COLUMN packed BYTEA GENERATED ALWAYS AS (
        int4send(trade_key) || int4send(first_period) || int4send(schedule_id) || int4send(book_id)
        || int4send(payoff) || float8send(quantity::float8) || float8send(fixed_price::float8)
        || float8send(spread::float8) || float8send(coalesce(floor_price, 0)::float8)
        || float8send(notional::float8) || float8send(rate_spread_pct::float8)
        || float8send(coalesce(wing_price, 0)::float8) || float8send(unit_premium::float8)
        || float8send(exercise_day::float8)) STORED;
ALTER TABLE book.strips
    ALTER COLUMN unit_premium DROP DEFAULT,
    ALTER COLUMN exercise_day DROP DEFAULT;

-- A floating price is a weighted sum of any number of windows. A period's quantity may be in
-- another unit than its prices, and those in cents or pence.
ALTER TABLE book.period_versions
    ADD COLUMN window_ids INTEGER[],
    ADD COLUMN leg_weights TEXT[],
    ADD COLUMN leg_indices TEXT[],
    ADD COLUMN unit_numerator NUMERIC DEFAULT 1 NOT NULL,
    ADD COLUMN unit_denominator NUMERIC DEFAULT 1 NOT NULL,
    ADD COLUMN per_whole INTEGER DEFAULT 1 NOT NULL;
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

-- A window on a spot index may say which month each day prices. None of format 1 does.
ALTER TABLE book.windows ADD COLUMN months TEXT[] DEFAULT '{}' NOT NULL;
ALTER TABLE book.windows ALTER COLUMN months DROP DEFAULT;

-- Finds the few periods that share their average with no other.
CREATE INDEX periods_priced_alone ON book.periods (period_id)
    WHERE coalesce(terms ->> 'margin', terms ->> 'fixed_currency') IS NOT NULL;
