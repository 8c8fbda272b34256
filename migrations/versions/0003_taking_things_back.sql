CREATE TABLE book.voids (
    sequence BIGINT NOT NULL,
    voided BIGINT NOT NULL,
    valid_from DATE NOT NULL,
    PRIMARY KEY (sequence, voided)
);
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON book.voids
    EXECUTE FUNCTION book.refuse('history is only added to');

-- A number that a voided run took is used again.
ALTER TABLE book.settlements DROP CONSTRAINT settlements_pkey,
    ADD PRIMARY KEY (trade_key, slot, number, sequence);

ALTER TABLE book.trade_versions ADD COLUMN settled_to DATE, ADD COLUMN dormant_until DATE;
CREATE INDEX trade_versions_dormant ON book.trade_versions (dormant_until)
    WHERE dormant_until IS NOT NULL;
ALTER TABLE book.valuations ADD COLUMN is_opening BOOLEAN DEFAULT false NOT NULL;
ALTER TABLE book.book_totals ADD COLUMN opening DOUBLE PRECISION DEFAULT 0 NOT NULL;

CREATE INDEX prices_withdrawn ON book.prices (day) WHERE coalesce(price, high, low) IS NULL;

-- Stored positions get their rate where it is one of those kept for the reporting currency.
CREATE TABLE book.lot_rates (
    set_id INTEGER NOT NULL,
    symbol TEXT COLLATE "C" NOT NULL,
    currency TEXT COLLATE "C" NOT NULL,
    rate DOUBLE PRECISION,
    PRIMARY KEY (set_id, symbol, currency)
);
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

CREATE TABLE book.renames (
    sequence BIGINT NOT NULL,
    old_name TEXT COLLATE "C" NOT NULL,
    new_name TEXT COLLATE "C" NOT NULL,
    PRIMARY KEY (sequence)
);
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON book.renames
    EXECUTE FUNCTION book.refuse('history is only added to');
ALTER TABLE book.groupings DROP CONSTRAINT groupings_book_counterparty_currency_key;

-- A void payment has no settlements left: they were taken back, or netted into another.
ALTER TABLE book.payments DROP CONSTRAINT payments_status,
    ADD CONSTRAINT payments_status CHECK (status in ('due', 'released', 'paid', 'void'));
DROP TRIGGER released ON book.payments;
CREATE TRIGGER released BEFORE UPDATE ON book.payments FOR EACH ROW
    WHEN (OLD.status <> 'due' AND (
        (OLD.status <> NEW.status AND (OLD.status, NEW.status) <> ('released', 'paid'))
        OR (OLD.status = NEW.status AND (OLD.paid_by, OLD.bank_reference)
            IS DISTINCT FROM (NEW.paid_by, NEW.bank_reference))
        OR (OLD.payment_id, OLD.entity, OLD.currency, OLD.payment_date, OLD.trade_key, OLD.amount,
            OLD.released_by)
        IS DISTINCT FROM (NEW.payment_id, NEW.entity, NEW.currency, NEW.payment_date,
            NEW.trade_key, NEW.amount, NEW.released_by)))
    EXECUTE FUNCTION book.refuse('a released payment never changes');

CREATE FUNCTION book.refuse_unless_renamed() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF (OLD.counterparty, NEW.counterparty) IS DISTINCT FROM (
        SELECT (old_name, new_name) FROM book.renames ORDER BY sequence DESC LIMIT 1) THEN
        RAISE EXCEPTION 'UPDATE on % is refused: its counterparty was not renamed', TG_TABLE_NAME;
    END IF;
    RETURN NEW;
END $$;
CREATE TRIGGER renamed BEFORE UPDATE OF counterparty ON book.payments FOR EACH ROW
    WHEN (OLD.counterparty <> NEW.counterparty) EXECUTE FUNCTION book.refuse_unless_renamed();

-- Of a settlement, only the netting can change: between unreleased payments of one account and date.
DROP TRIGGER append_only ON book.settlements;
CREATE TRIGGER append_only BEFORE DELETE OR TRUNCATE OR UPDATE OF trade_key, slot, number, sequence,
    payment_date, counts_from, period_id, kind, currency, cause, floating_price, amount
    ON book.settlements EXECUTE FUNCTION book.refuse('history is only added to');
CREATE FUNCTION book.refuse_unless_netted_again() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF NOT EXISTS (
        SELECT FROM book.payments was
        JOIN book.payments now USING (entity, counterparty, currency, payment_date)
        WHERE was.payment_id = OLD.payment_id AND was.status = 'void'
          AND now.payment_id = NEW.payment_id AND now.status = 'due') THEN
        RAISE EXCEPTION 'UPDATE on % is refused: history is only added to', TG_TABLE_NAME;
    END IF;
    RETURN NEW;
END $$;
CREATE TRIGGER netted_again BEFORE UPDATE OF payment_id ON book.settlements FOR EACH ROW
    EXECUTE FUNCTION book.refuse_unless_netted_again();

-- Operators gain what the cures need.
DO $$
DECLARE operator TEXT;
BEGIN
    FOR operator IN
        SELECT DISTINCT granted.grantee::regrole::text
        FROM pg_attribute, aclexplode(attacl) granted
        WHERE attrelid = 'book.payments'::regclass AND attname = 'status' AND granted.grantee <> 0
    LOOP
        EXECUTE format('GRANT UPDATE (counterparty) ON book.payments, book.trade_versions,
            book.groupings TO %1$s; GRANT UPDATE (payment_id) ON book.settlements TO %1$s;
            GRANT UPDATE (valid_from) ON book.period_versions TO %1$s', operator);
    END LOOP;
END $$;
