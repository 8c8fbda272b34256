-- Stored values: opening balances, the rates that turn positions into lots, and pruning.

-- With a constant default, the rows that are there are not written again.
ALTER TABLE book.valuations ADD COLUMN is_opening BOOLEAN DEFAULT false NOT NULL;
ALTER TABLE book.book_totals ADD COLUMN opening DOUBLE PRECISION DEFAULT 0 NOT NULL;

CREATE TABLE book.lot_rates (
    set_id INTEGER NOT NULL,
    symbol TEXT COLLATE "C" NOT NULL,
    currency TEXT COLLATE "C" NOT NULL,
    rate DOUBLE PRECISION,
    PRIMARY KEY (set_id, symbol, currency)
);
-- Stored positions get their rate where it is one of those kept for the reporting currency.
INSERT INTO book.lot_rates
SELECT p.set_id, p.symbol, p.currency,
    CASE WHEN s.reporting_currency IN (p.currency, f.currency) THEN own.rate / quoted.rate END
FROM (SELECT DISTINCT set_id, symbol, currency FROM book.positions) p
JOIN book.valuation_sets s USING (set_id)
JOIN (SELECT key AS symbol, value ->> 'currency' AS currency FROM json_each((
        SELECT document -> 'future' FROM book.reference_versions ORDER BY sequence DESC LIMIT 1))) f
    ON f.symbol = p.symbol AND f.currency <> p.currency
LEFT JOIN book.fx_marks own ON (own.set_id, own.currency) = (p.set_id, p.currency)
LEFT JOIN book.fx_marks quoted ON (quoted.set_id, quoted.currency) = (p.set_id, f.currency);


-- A pruned set has given up its rows for each trade.

ALTER TABLE book.valuation_sets
    ADD COLUMN is_pruned BOOLEAN DEFAULT false NOT NULL,
    ADD CONSTRAINT signed_off_is_whole CHECK (closed_by IS NULL OR NOT is_pruned);

CREATE OR REPLACE FUNCTION book.refuse_while_set_stands() RETURNS trigger
LANGUAGE plpgsql SET search_path = book, pg_temp AS $$
BEGIN
    IF EXISTS (SELECT FROM gone JOIN valuation_sets USING (set_id) WHERE NOT is_pruned) THEN
        RAISE EXCEPTION 'DELETE on % is refused: run the date again instead', TG_TABLE_NAME;
    END IF;
    RETURN NULL;
END $$;

CREATE TABLE book.packed_pnl (
    set_id INTEGER NOT NULL,
    trade_key INTEGER[],
    npv DOUBLE PRECISION[],
    opening DOUBLE PRECISION[],
    total DOUBLE PRECISION[],
    new_trade DOUBLE PRECISION[],
    amendment DOUBLE PRECISION[],
    correction DOUBLE PRECISION[],
    price DOUBLE PRECISION[],
    fx DOUBLE PRECISION[],
    vol DOUBLE PRECISION[],
    rates DOUBLE PRECISION[],
    carry DOUBLE PRECISION[],
    PRIMARY KEY (set_id)
);

-- The database packs a set itself, so that the copy is a true one.
CREATE FUNCTION book.pack_pnl() RETURNS trigger
LANGUAGE plpgsql SET search_path = book, pg_temp AS $$
BEGIN
    SELECT NEW.set_id, array_agg(trade_key), array_agg(npv), array_agg(CASE WHEN is_opening THEN npv ELSE 0 END),
           array_agg(total), array_agg(new_trade), array_agg(amendment), array_agg(correction),
           array_agg(price), array_agg(fx), array_agg(vol), array_agg(rates), array_agg(carry)
    INTO NEW FROM (
        SELECT *, accrued + unaccrued + fixed + unpaid AS npv FROM valuations WHERE set_id = NEW.set_id) own;
    RETURN NEW;
END $$;
CREATE TRIGGER packed BEFORE INSERT ON book.packed_pnl FOR EACH ROW EXECUTE FUNCTION book.pack_pnl();

CREATE FUNCTION book.refuse_unpacking() RETURNS trigger
LANGUAGE plpgsql SET search_path = book, pg_temp AS $$
BEGIN
    IF EXISTS (SELECT FROM valuation_sets WHERE set_id = OLD.set_id) THEN
        RAISE EXCEPTION 'DELETE on % is refused: run the date again instead', TG_TABLE_NAME;
    END IF;
    RETURN OLD;
END $$;
CREATE TRIGGER whole_sets BEFORE DELETE ON book.packed_pnl FOR EACH ROW
    EXECUTE FUNCTION book.refuse_unpacking();
CREATE TRIGGER unchanged BEFORE UPDATE OR TRUNCATE ON book.packed_pnl
    EXECUTE FUNCTION book.refuse('run the date again instead');
