-- P&L as reported: the set that stood for each date at its sign-off, and what restating changed.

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


-- The sign-offs of format 1. Of each date, it kept only the first set, the signed ones and the
-- latest. The latest of them that is older than a sign-off stands for what it saw, unless its P&L
-- was started again because the date before was restated afterwards.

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

-- Format 1 had no opening balances.
INSERT INTO book.restatements
SELECT opened.valuation_date, trade_key, sum(sign * total) AS amount, 0 AS opening
FROM (SELECT sequence, set_id, sum(sign) AS sign
      FROM (SELECT sequence, set_id, 1 AS sign FROM stood WHERE NOT is_first
            UNION ALL SELECT next_sequence, set_id, -1 FROM stood) both_times
      GROUP BY sequence, set_id HAVING sum(sign) <> 0) changed
JOIN (SELECT sequence, min(valuation_date) AS valuation_date
      FROM book.frozen_sets GROUP BY sequence) opened USING (sequence)
JOIN book.valuations USING (set_id)
GROUP BY opened.valuation_date, trade_key
HAVING abs(sum(sign * total)) > 5e-7;

DROP TABLE stood;


CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON book.frozen_sets
    EXECUTE FUNCTION book.refuse('history is only added to');
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON book.restatements
    EXECUTE FUNCTION book.refuse('history is only added to');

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
