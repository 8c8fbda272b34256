-- Market data.

CREATE INDEX prices_withdrawn ON book.prices (day) WHERE coalesce(price, high, low) IS NULL;

-- Every volatility of format 1 covers every strike.
ALTER TABLE book.vols ADD COLUMN strike TEXT COLLATE "C" NOT NULL DEFAULT '';
ALTER TABLE book.vols
    ALTER COLUMN strike DROP DEFAULT,
    DROP CONSTRAINT vols_pkey,
    ADD PRIMARY KEY (symbol, contract, strike, day, version);
