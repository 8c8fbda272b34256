CREATE TABLE book.frozen_sets (
    valuation_date DATE NOT NULL,
    set_id INTEGER NOT NULL,
    sequence BIGINT NOT NULL,
    PRIMARY KEY (valuation_date)
);
CREATE UNIQUE INDEX frozen_once ON book.frozen_sets (set_id);

CREATE TABLE book.restatements (
    valuation_date DATE NOT NULL,
    trade_key INTEGER NOT NULL,
    amount DOUBLE PRECISION NOT NULL,
    opening DOUBLE PRECISION NOT NULL,
    PRIMARY KEY (valuation_date, trade_key)
);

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


-- Earlier sign-offs. Of each date, only the first set, the signed ones and the latest were kept.
-- The latest of them that is older than a sign-off stands for what it saw, unless its P&L was
-- started again because the date before was restated afterwards.

CREATE TEMPORARY TABLE stood AS
WITH closes AS (
    SELECT closed_by AS sequence, valuation_date AS up_to,
           max(valuation_date) OVER (ORDER BY closed_by ROWS UNBOUNDED PRECEDING EXCLUDE CURRENT ROW) AS after
    FROM book.valuation_sets WHERE closed_by IS NOT NULL
), advances AS (
    SELECT sequence, up_to, coalesce(after, '-infinity') AS after,
           lead(sequence) OVER (ORDER BY sequence) AS next_sequence
    FROM closes WHERE after IS NULL OR up_to > after
), restarts AS (
    SELECT set_id, lag(sequence) OVER (ORDER BY valuation_date) AS started_from
    FROM book.valuation_sets WHERE is_current
)
SELECT DISTINCT ON (c.sequence, d.valuation_date)
    c.sequence, c.next_sequence, d.valuation_date, d.set_id, d.valuation_date > c.after AS is_first
FROM advances c
JOIN book.valuation_sets d ON d.valuation_date <= c.up_to AND d.sequence < c.sequence
LEFT JOIN restarts r USING (set_id)
ORDER BY c.sequence, d.valuation_date, (d.closed_by = c.sequence) IS TRUE DESC,
    (r.started_from >= c.sequence) IS TRUE, d.set_id DESC;

INSERT INTO book.frozen_sets SELECT valuation_date, set_id, sequence FROM stood WHERE is_first;

INSERT INTO book.restatements
SELECT * FROM (
    SELECT opened.valuation_date, trade_key, sum(sign * total) AS amount,
           sum(sign * is_opening::integer * (accrued + unaccrued + fixed + unpaid)) AS opening
    FROM (SELECT sequence, set_id, sum(sign) AS sign
          FROM (SELECT sequence, set_id, 1 AS sign FROM stood WHERE NOT is_first
                UNION ALL SELECT next_sequence, set_id, -1 FROM stood) both_times
          GROUP BY sequence, set_id HAVING sum(sign) <> 0) changed
    JOIN (SELECT sequence, min(valuation_date) AS valuation_date
          FROM book.frozen_sets GROUP BY sequence) opened USING (sequence)
    JOIN book.valuations USING (set_id)
    GROUP BY opened.valuation_date, trade_key) differences
WHERE greatest(abs(amount), abs(opening)) > 5e-7;

DROP TABLE stood;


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

CREATE FUNCTION book.refuse_untold_freeze() RETURNS trigger
LANGUAGE plpgsql SET search_path = book, pg_temp AS $$
BEGIN
    IF NOT EXISTS (
        SELECT FROM valuation_sets d, own_event(NEW.sequence) e
        WHERE (d.set_id, d.valuation_date) = (NEW.set_id, NEW.valuation_date) AND d.is_current
          AND e.kind = 'close' AND e.business_date >= NEW.valuation_date)
    OR EXISTS (
        SELECT FROM frozen_sets WHERE valuation_date > NEW.valuation_date AND sequence <> NEW.sequence)
    THEN
        RAISE EXCEPTION 'INSERT on % is refused: a sign-off needs its event', TG_TABLE_NAME;
    END IF;
    RETURN NEW;
END $$;
CREATE TRIGGER told BEFORE INSERT ON book.frozen_sets FOR EACH ROW
    EXECUTE FUNCTION book.refuse_untold_freeze();

CREATE FUNCTION book.refuse_untold_restatement() RETURNS trigger
LANGUAGE plpgsql SET search_path = book, pg_temp AS $$
BEGIN
    IF EXISTS (SELECT FROM (SELECT DISTINCT valuation_date FROM added) a WHERE NOT EXISTS (
        SELECT FROM frozen_sets f, own_event(f.sequence) WHERE f.valuation_date = a.valuation_date)) THEN
        RAISE EXCEPTION 'INSERT on % is refused: a sign-off needs its event', TG_TABLE_NAME;
    END IF;
    RETURN NULL;
END $$;
CREATE TRIGGER told AFTER INSERT ON book.restatements REFERENCING NEW TABLE AS added
    EXECUTE FUNCTION book.refuse_untold_restatement();

CREATE FUNCTION book.refuse_dropping_frozen() RETURNS trigger
LANGUAGE plpgsql SET search_path = book, pg_temp AS $$
BEGIN
    IF EXISTS (SELECT FROM frozen_sets WHERE set_id = OLD.set_id) THEN
        RAISE EXCEPTION 'DELETE on % is refused: reported values are kept', TG_TABLE_NAME;
    END IF;
    RETURN OLD;
END $$;
CREATE TRIGGER stays_frozen BEFORE DELETE ON book.valuation_sets FOR EACH ROW
    EXECUTE FUNCTION book.refuse_dropping_frozen();


-- The guards of signed-off sets now hold for frozen ones too. Once such a set is packed, its rows
-- for each trade may go and come back.

CREATE OR REPLACE FUNCTION book.refuse_in_signed_set() RETURNS trigger
LANGUAGE plpgsql SET search_path = book, pg_temp AS $$
BEGIN
    IF EXISTS (
        SELECT FROM valuation_sets d
        WHERE set_id = ANY (ARRAY(SELECT DISTINCT set_id FROM changed))
          AND (closed_by IS NOT NULL OR (
              EXISTS (SELECT FROM frozen_sets f WHERE f.set_id = d.set_id)
              AND NOT (TG_TABLE_NAME IN ('valuations', 'option_marks')
                  AND EXISTS (SELECT FROM packed_pnl p WHERE p.set_id = d.set_id))))) THEN
        RAISE EXCEPTION '% on % is refused: signed-off figures never change', TG_OP, TG_TABLE_NAME;
    END IF;
    RETURN NULL;
END $$;

CREATE FUNCTION book.last_signed_sequence() RETURNS BIGINT LANGUAGE sql STABLE AS $$
    SELECT max(sequence) FROM book.valuation_sets
    WHERE closed_by IS NOT NULL OR set_id IN (SELECT set_id FROM book.frozen_sets)
$$;

CREATE OR REPLACE FUNCTION book.refuse_before_sign_off() RETURNS trigger
LANGUAGE plpgsql SET search_path = book, pg_temp AS $$
DECLARE seen BIGINT := last_signed_sequence();
BEGIN
    IF seen IS NOT NULL AND EXISTS (SELECT FROM added WHERE sequence <= seen) THEN
        RAISE EXCEPTION 'INSERT on % is refused: it would count in signed-off figures', TG_TABLE_NAME;
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION book.refuse_moving_signed_span() RETURNS trigger
LANGUAGE plpgsql SET search_path = book, pg_temp AS $$
DECLARE
    seen BIGINT := last_signed_sequence();
    first_open DATE := (SELECT max(valuation_date) + 1 FROM valuation_sets WHERE closed_by IS NOT NULL);
    moved BOOLEAN;
    as_signed TEXT := format(
        'SELECT %s, least(valid_from, $2), least(superseded_by, $1 + 1),
             CASE WHEN superseded_by <= $1 THEN least(valid_to, $2) END', TG_ARGV[0]);
BEGIN
    IF seen IS NOT NULL THEN
        EXECUTE format('SELECT EXISTS (%1$s FROM new_rows EXCEPT %1$s FROM old_rows)', as_signed)
            INTO moved USING seen, first_open;
    END IF;
    IF moved THEN
        RAISE EXCEPTION 'UPDATE on % is refused: signed-off figures stand on it', TG_TABLE_NAME;
    END IF;
    RETURN NULL;
END $$;

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON book.frozen_sets
    EXECUTE FUNCTION book.refuse('history is only added to');
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON book.restatements
    EXECUTE FUNCTION book.refuse('history is only added to');
CREATE TRIGGER in_turn BEFORE INSERT ON book.frozen_sets EXECUTE FUNCTION book.take_turn();
CREATE TRIGGER in_turn BEFORE INSERT ON book.restatements EXECUTE FUNCTION book.take_turn();
CREATE TRIGGER in_turn BEFORE INSERT OR DELETE ON book.packed_pnl EXECUTE FUNCTION book.take_turn();
