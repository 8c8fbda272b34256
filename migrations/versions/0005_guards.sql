CREATE TABLE book.write_lock (unused INTEGER);
CREATE TABLE book.alert_lock (unused INTEGER);
CREATE TABLE book.run_lock (
    backend INTEGER NOT NULL,
    ticket INTEGER NOT NULL,
    PRIMARY KEY (backend)
);

-- A guard must see the book as it stands, so not from an old snapshot, nor beside another writer.
CREATE FUNCTION book.take_turn() RETURNS trigger
LANGUAGE plpgsql SET search_path = book, pg_temp AS $$
BEGIN
    IF current_setting('transaction_isolation') <> 'read committed' THEN
        RAISE EXCEPTION '% on % is refused: write at the level READ COMMITTED', TG_OP, TG_TABLE_NAME;
    END IF;
    LOCK TABLE write_lock IN EXCLUSIVE MODE;
    RETURN NULL;
END $$;

-- The event of that sequence, if this transaction wrote it. An operator can set neither stamp.
CREATE FUNCTION book.own_event(wanted BIGINT)
RETURNS TABLE (kind TEXT, business_date DATE, payload JSON) LANGUAGE sql STABLE AS $$
    SELECT kind, business_date, payload FROM book.events
    WHERE sequence = wanted AND recorded_at = now() AND database_user = session_user::text
$$;


-- Signed-off sets. Tables that are loaded in bulk are checked once a statement.

CREATE FUNCTION book.refuse_in_signed_set() RETURNS trigger
LANGUAGE plpgsql SET search_path = book, pg_temp AS $$
BEGIN
    IF EXISTS (SELECT FROM valuation_sets WHERE closed_by IS NOT NULL
               AND set_id = ANY (ARRAY(SELECT DISTINCT set_id FROM changed))) THEN
        RAISE EXCEPTION '% on % is refused: signed-off figures never change', TG_OP, TG_TABLE_NAME;
    END IF;
    RETURN NULL;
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


-- What the views join to a set: versions, schedules, voids and names.

CREATE FUNCTION book.refuse_before_sign_off() RETURNS trigger
LANGUAGE plpgsql SET search_path = book, pg_temp AS $$
DECLARE seen BIGINT := (SELECT max(sequence) FROM valuation_sets WHERE closed_by IS NOT NULL);
BEGIN
    IF seen IS NOT NULL AND EXISTS (SELECT FROM added WHERE sequence <= seen) THEN
        RAISE EXCEPTION 'INSERT on % is refused: it would count in signed-off figures', TG_TABLE_NAME;
    END IF;
    RETURN NULL;
END $$;

-- A version's span may change only after the last signed-off date, or by a later event.
-- The argument names the table's key.
CREATE FUNCTION book.refuse_moving_signed_span() RETURNS trigger
LANGUAGE plpgsql SET search_path = book, pg_temp AS $$
DECLARE
    seen BIGINT;
    first_open DATE;
    moved BOOLEAN;
    as_signed TEXT := format(
        'SELECT %s, least(valid_from, $2), least(superseded_by, $1 + 1),
             CASE WHEN superseded_by <= $1 THEN least(valid_to, $2) END', TG_ARGV[0]);
BEGIN
    SELECT max(sequence), max(valuation_date) + 1 INTO seen, first_open
    FROM valuation_sets WHERE closed_by IS NOT NULL;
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
    IF EXISTS (SELECT FROM strips
               WHERE schedule_id = ANY (ARRAY(SELECT DISTINCT schedule_id FROM added))) THEN
        RAISE EXCEPTION 'INSERT on % is refused: a schedule in use never changes', TG_TABLE_NAME;
    END IF;
    RETURN NULL;
END $$;
CREATE TRIGGER unused AFTER INSERT ON book.schedule_periods REFERENCING NEW TABLE AS added
    EXECUTE FUNCTION book.refuse_in_used_schedule();

CREATE FUNCTION book.refuse_untold_void() RETURNS trigger
LANGUAGE plpgsql SET search_path = book, pg_temp AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM own_event(NEW.sequence)
                   WHERE (payload -> 'voids')::jsonb @> to_jsonb(NEW.voided)) THEN
        RAISE EXCEPTION 'INSERT on % is refused: a void needs its event', TG_TABLE_NAME;
    END IF;
    RETURN NEW;
END $$;
CREATE TRIGGER told BEFORE INSERT ON book.voids FOR EACH ROW
    EXECUTE FUNCTION book.refuse_untold_void();

CREATE FUNCTION book.refuse_untold_rename() RETURNS trigger
LANGUAGE plpgsql SET search_path = book, pg_temp AS $$
BEGIN
    IF NOT EXISTS (
        SELECT FROM own_event(NEW.sequence) WHERE kind = 'rename'
        AND (payload ->> 'old_name', payload ->> 'new_name') = (NEW.old_name, NEW.new_name)) THEN
        RAISE EXCEPTION 'INSERT on % is refused: a rename needs its event', TG_TABLE_NAME;
    END IF;
    RETURN NEW;
END $$;
CREATE TRIGGER told BEFORE INSERT ON book.renames FOR EACH ROW
    EXECUTE FUNCTION book.refuse_untold_rename();

CREATE OR REPLACE FUNCTION book.refuse_unless_renamed() RETURNS trigger
LANGUAGE plpgsql SET search_path = book, pg_temp AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM renames r, own_event(r.sequence)
                   WHERE (old_name, new_name) = (OLD.counterparty, NEW.counterparty)) THEN
        RAISE EXCEPTION 'UPDATE on % is refused: its counterparty was not renamed', TG_TABLE_NAME;
    END IF;
    RETURN NEW;
END $$;
CREATE TRIGGER renamed BEFORE UPDATE OF counterparty ON book.trade_versions FOR EACH ROW
    WHEN (OLD.counterparty <> NEW.counterparty) EXECUTE FUNCTION book.refuse_unless_renamed();
CREATE TRIGGER renamed BEFORE UPDATE OF counterparty ON book.groupings FOR EACH ROW
    WHEN (OLD.counterparty <> NEW.counterparty) EXECUTE FUNCTION book.refuse_unless_renamed();


-- Cash.

-- Settlements are written before their event, and only a row's trigger can wait for the commit.
-- So each statement leaves one row here, rather than queue a check for every settlement.
CREATE TABLE book.awaited_events (sequence BIGINT NOT NULL);

CREATE FUNCTION book.await_settle_event() RETURNS trigger
LANGUAGE plpgsql SET search_path = book, pg_temp AS $$
BEGIN
    INSERT INTO awaited_events SELECT DISTINCT sequence FROM added;
    RETURN NULL;
END $$;
CREATE TRIGGER told AFTER INSERT ON book.settlements REFERENCING NEW TABLE AS added
    EXECUTE FUNCTION book.await_settle_event();

CREATE FUNCTION book.refuse_untold_settlements() RETURNS trigger
LANGUAGE plpgsql SET search_path = book, pg_temp AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM own_event(NEW.sequence) WHERE kind = 'settle') THEN
        RAISE EXCEPTION 'INSERT on settlements is refused: a settlement needs its event';
    END IF;
    DELETE FROM awaited_events;
    RETURN NULL;
END $$;
CREATE CONSTRAINT TRIGGER told AFTER INSERT ON book.awaited_events
    INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION book.refuse_untold_settlements();

-- At commit, since netting again moves amounts first and settlements afterwards.
CREATE FUNCTION book.refuse_unless_netted() RETURNS trigger
LANGUAGE plpgsql SET search_path = book, pg_temp AS $$
DECLARE
    payment payments := (SELECT p FROM payments p WHERE payment_id = NEW.payment_id);
    netted NUMERIC := (
        SELECT sum(amount) FROM settlements
        WHERE payment_id = NEW.payment_id AND sequence NOT IN (SELECT voided FROM voids));
BEGIN
    IF payment.amount <> coalesce(netted, 0) OR (payment.status = 'void') <> (netted IS NULL) THEN
        RAISE EXCEPTION 'UPDATE on payments is refused: the settlements of payment % come to %',
            NEW.payment_id, coalesce(netted::text, 'nothing');
    END IF;
    RETURN NULL;
END $$;
CREATE CONSTRAINT TRIGGER netted AFTER UPDATE OF amount, status ON book.payments
    INITIALLY DEFERRED FOR EACH ROW WHEN (OLD.status = 'due')
    EXECUTE FUNCTION book.refuse_unless_netted();

CREATE TRIGGER born_due AFTER INSERT ON book.payments FOR EACH ROW
    WHEN (NEW.status <> 'due' OR num_nonnulls(NEW.released_by, NEW.paid_by) > 0)
    EXECUTE FUNCTION book.refuse('a payment starts as due');

-- The arguments are the status that a step gives, its event's kind, and the column for the event.
CREATE FUNCTION book.refuse_untold_step() RETURNS trigger
LANGUAGE plpgsql SET search_path = book, pg_temp AS $$
BEGIN
    IF NEW.status <> TG_ARGV[0] OR NOT EXISTS (
        SELECT FROM own_event((to_jsonb(NEW) ->> TG_ARGV[2])::bigint)
        WHERE kind = TG_ARGV[1] AND (payload ->> 'payment_id')::integer = NEW.payment_id
          AND (payload ->> 'amount')::numeric = NEW.amount) THEN
        RAISE EXCEPTION 'UPDATE on payments is refused: a payment is % by its event', TG_ARGV[0];
    END IF;
    RETURN NEW;
END $$;
CREATE TRIGGER told_released BEFORE UPDATE ON book.payments FOR EACH ROW
    WHEN ((OLD.status = 'due' AND NEW.status NOT IN ('due', 'void'))
        OR OLD.released_by IS DISTINCT FROM NEW.released_by)
    EXECUTE FUNCTION book.refuse_untold_step('released', 'release', 'released_by');
CREATE TRIGGER told_paid BEFORE UPDATE ON book.payments FOR EACH ROW
    WHEN ((OLD.status <> 'paid' AND NEW.status = 'paid') OR OLD.paid_by IS DISTINCT FROM NEW.paid_by)
    EXECUTE FUNCTION book.refuse_untold_step('paid', 'pay', 'paid_by');


DO $$
DECLARE
    name TEXT;
    of_a_set TEXT[] := '{valuations, book_totals, period_marks, option_marks, unrecorded,
        discount_marks, fx_marks, positions, lot_rates}';
    with_sequence TEXT[] := '{trade_versions, strips, period_versions, settlements}';
    others TEXT[] := '{events, valuation_sets, schedule_periods, voids, renames, groupings, payments}';
BEGIN
    FOREACH name IN ARRAY of_a_set LOOP
        EXECUTE format('
            CREATE TRIGGER signed_rows_added AFTER INSERT ON book.%1$I
                REFERENCING NEW TABLE AS changed EXECUTE FUNCTION book.refuse_in_signed_set();
            CREATE TRIGGER signed_rows_deleted AFTER DELETE ON book.%1$I
                REFERENCING OLD TABLE AS changed EXECUTE FUNCTION book.refuse_in_signed_set()', name);
    END LOOP;
    FOREACH name IN ARRAY with_sequence LOOP
        EXECUTE format('CREATE TRIGGER after_sign_off AFTER INSERT ON book.%I
            REFERENCING NEW TABLE AS added EXECUTE FUNCTION book.refuse_before_sign_off()', name);
    END LOOP;
    FOREACH name IN ARRAY of_a_set || with_sequence || others LOOP
        EXECUTE format('CREATE TRIGGER in_turn BEFORE INSERT OR UPDATE OR DELETE ON book.%I
            EXECUTE FUNCTION book.take_turn()', name);
    END LOOP;
END $$;
