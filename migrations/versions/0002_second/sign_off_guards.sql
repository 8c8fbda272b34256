-- Signed-off figures never change. Tables that are loaded in bulk are checked once a statement.

-- This holds for frozen sets too, but once one is packed, its rows for each trade may go and come
-- back.
CREATE FUNCTION book.refuse_in_signed_set() RETURNS trigger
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
DO $$
DECLARE name TEXT;
BEGIN
    FOREACH name IN ARRAY '{valuations, book_totals, period_marks, option_marks, unrecorded,
        discount_marks, fx_marks, positions, lot_rates}'::text[]
    LOOP
        EXECUTE format('
            CREATE TRIGGER signed_rows_added AFTER INSERT ON book.%1$I
                REFERENCING NEW TABLE AS changed EXECUTE FUNCTION book.refuse_in_signed_set();
            CREATE TRIGGER signed_rows_deleted AFTER DELETE ON book.%1$I
                REFERENCING OLD TABLE AS changed EXECUTE FUNCTION book.refuse_in_signed_set()', name);
    END LOOP;
END $$;

CREATE TRIGGER born_unsigned BEFORE INSERT ON book.valuation_sets FOR EACH ROW
    WHEN (NEW.closed_by IS NOT NULL) EXECUTE FUNCTION book.refuse('a sign-off needs its event');
CREATE TRIGGER stays_replaced BEFORE UPDATE OF is_current ON book.valuation_sets FOR EACH ROW
    WHEN (NEW.is_current AND NOT OLD.is_current)
    EXECUTE FUNCTION book.refuse('values that were restated stay so');

CREATE FUNCTION book.refuse_unless_closed() RETURNS trigger
LANGUAGE plpgsql SET search_path = book, pg_temp AS $$
BEGIN
    IF NOT (NEW.is_current AND EXISTS (
        SELECT FROM own_event(NEW.closed_by)
        WHERE kind = 'close' AND business_date = NEW.valuation_date)) THEN
        RAISE EXCEPTION 'UPDATE on % is refused: a sign-off needs its event', TG_TABLE_NAME;
    END IF;
    RETURN NEW;
END $$;
CREATE TRIGGER signed_by_event BEFORE UPDATE OF closed_by ON book.valuation_sets FOR EACH ROW
    WHEN (NEW.closed_by IS NOT NULL) EXECUTE FUNCTION book.refuse_unless_closed();

-- At commit, since a restatement and a second sign-off each move a flag in two steps.
CREATE FUNCTION book.refuse_hiding_signed_date() RETURNS trigger
LANGUAGE plpgsql SET search_path = book, pg_temp AS $$
BEGIN
    IF EXISTS (
        SELECT FROM valuation_sets WHERE valuation_date = OLD.valuation_date
        HAVING max(closed_by) IS DISTINCT FROM max(closed_by) FILTER (WHERE is_reported)
            OR (max(closed_by) IS NOT NULL AND NOT bool_or(is_current))) THEN
        RAISE EXCEPTION '% on % is refused: % is signed off, and its figures stay in sight',
            TG_OP, TG_TABLE_NAME, OLD.valuation_date;
    END IF;
    RETURN NULL;
END $$;
CREATE CONSTRAINT TRIGGER in_sight
    AFTER DELETE OR UPDATE OF is_current, is_reported, closed_by ON book.valuation_sets
    INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION book.refuse_hiding_signed_date();


-- What the views join to a set: versions, settlements and schedules.

CREATE FUNCTION book.last_signed_sequence() RETURNS BIGINT LANGUAGE sql STABLE AS $$
    SELECT max(sequence) FROM book.valuation_sets
    WHERE closed_by IS NOT NULL OR set_id IN (SELECT set_id FROM book.frozen_sets)
$$;

CREATE FUNCTION book.refuse_before_sign_off() RETURNS trigger
LANGUAGE plpgsql SET search_path = book, pg_temp AS $$
DECLARE seen BIGINT := last_signed_sequence();
BEGIN
    IF seen IS NOT NULL AND EXISTS (SELECT FROM added WHERE sequence <= seen) THEN
        RAISE EXCEPTION 'INSERT on % is refused: it would count in signed-off figures', TG_TABLE_NAME;
    END IF;
    RETURN NULL;
END $$;
DO $$
DECLARE name TEXT;
BEGIN
    FOREACH name IN ARRAY '{trade_versions, strips, period_versions, settlements}'::text[] LOOP
        EXECUTE format('CREATE TRIGGER after_sign_off AFTER INSERT ON book.%I
            REFERENCING NEW TABLE AS added EXECUTE FUNCTION book.refuse_before_sign_off()', name);
    END LOOP;
END $$;

-- A version's span may change only after the last signed-off date, or by a later event.
-- The argument names the table's key.
CREATE FUNCTION book.refuse_moving_signed_span() RETURNS trigger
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
CREATE TRIGGER signed_span AFTER UPDATE ON book.trade_versions
    REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows
    EXECUTE FUNCTION book.refuse_moving_signed_span('trade_key, version');
CREATE TRIGGER signed_span AFTER UPDATE ON book.strips
    REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows
    EXECUTE FUNCTION book.refuse_moving_signed_span('trade_key, version, first_period');
CREATE TRIGGER signed_span AFTER UPDATE ON book.period_versions
    REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows
    EXECUTE FUNCTION book.refuse_moving_signed_span('period_id, sequence');

CREATE FUNCTION book.refuse_in_used_schedule() RETURNS trigger
LANGUAGE plpgsql SET search_path = book, pg_temp AS $$
BEGIN
    -- However this is planned, it reads each side once. A search for each new id may not.
    IF EXISTS (
        SELECT schedule_id FROM strips WHERE schedule_id
            BETWEEN (SELECT min(schedule_id) FROM added) AND (SELECT max(schedule_id) FROM added)
        INTERSECT SELECT schedule_id FROM added) THEN
        RAISE EXCEPTION 'INSERT on % is refused: a schedule in use never changes', TG_TABLE_NAME;
    END IF;
    RETURN NULL;
END $$;
CREATE TRIGGER unused AFTER INSERT ON book.schedule_periods REFERENCING NEW TABLE AS added
    EXECUTE FUNCTION book.refuse_in_used_schedule();
