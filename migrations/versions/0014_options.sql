ALTER TABLE book.strips DROP COLUMN packed, ADD COLUMN unit_premium NUMERIC NOT NULL DEFAULT 0;
ALTER TABLE book.strips
    ALTER COLUMN unit_premium DROP DEFAULT,
    ADD COLUMN packed BYTEA GENERATED ALWAYS AS (
        int4send(trade_key) || int4send(first_period) || int4send(schedule_id) || int4send(book_id)
        || int4send(payoff) || float8send(quantity::float8) || float8send(fixed_price::float8)
        || float8send(spread::float8) || float8send(coalesce(floor_price, 0)::float8)
        || float8send(notional::float8) || float8send(rate_spread_pct::float8)
        || float8send(coalesce(wing_price, 0)::float8) || float8send(unit_premium::float8)) STORED;

-- Every volatility so far covers every strike.
ALTER TABLE book.vols ADD COLUMN strike TEXT COLLATE "C" NOT NULL DEFAULT '';
ALTER TABLE book.vols
    ALTER COLUMN strike DROP DEFAULT,
    DROP CONSTRAINT vols_pkey,
    ADD PRIMARY KEY (symbol, contract, strike, day, version);
