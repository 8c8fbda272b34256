-- Each step in a payment's life needs its event, and is never changed.

DO $$
DECLARE name TEXT;
BEGIN
    FOREACH name IN ARRAY
        '{releases, payment_files, movements, recalls, recalled_settlements, approvals}'::text[]
    LOOP
        EXECUTE format('CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON book.%I
            EXECUTE FUNCTION book.refuse(''history is only added to'')', name);
    END LOOP;
END $$;

-- The arguments are the event's kind, then each column with the key that holds it in the payload.
CREATE FUNCTION book.refuse_unless_told() RETURNS trigger
LANGUAGE plpgsql SET search_path = book, pg_temp AS $$
DECLARE told JSON := (SELECT payload FROM own_event(NEW.sequence) WHERE kind = TG_ARGV[0]);
BEGIN
    FOR n IN 1 .. TG_NARGS - 1 BY 2 LOOP
        IF told IS NULL OR to_jsonb(NEW) ->> TG_ARGV[n] IS DISTINCT FROM told ->> TG_ARGV[n + 1] THEN
            RAISE EXCEPTION 'INSERT on % is refused: it needs its event', TG_TABLE_NAME;
        END IF;
    END LOOP;
    RETURN NEW;
END $$;
CREATE TRIGGER told BEFORE INSERT ON book.releases FOR EACH ROW
    EXECUTE FUNCTION book.refuse_unless_told('release', payment_id, payment_id,
        end_to_end_id, end_to_end_id, file_id, file_id);
CREATE TRIGGER told BEFORE INSERT ON book.movements FOR EACH ROW
    EXECUTE FUNCTION book.refuse_unless_told('pay', payment_id, payment_id, amount, moved,
        value_date, value_date, entry_id, entry_id);
CREATE TRIGGER told BEFORE INSERT ON book.recalls FOR EACH ROW
    EXECUTE FUNCTION book.refuse_unless_told('recall', payment_id, payment_id);
CREATE TRIGGER told BEFORE INSERT ON book.approvals FOR EACH ROW
    EXECUTE FUNCTION book.refuse_unless_told('approve_payment', payment_id, payment_id,
        amount, amount, accounts, accounts);

CREATE FUNCTION book.refuse_untold_file() RETURNS trigger
LANGUAGE plpgsql SET search_path = book, pg_temp AS $$
BEGIN
    IF NOT EXISTS (
        SELECT FROM own_event(NEW.file_id) WHERE kind = 'release'
        AND payload ->> 'file_sha256' = encode(sha256(convert_to(NEW.content, 'UTF8')), 'hex')) THEN
        RAISE EXCEPTION 'INSERT on % is refused: it needs its event', TG_TABLE_NAME;
    END IF;
    RETURN NEW;
END $$;
CREATE TRIGGER told BEFORE INSERT ON book.payment_files FOR EACH ROW
    EXECUTE FUNCTION book.refuse_untold_file();

CREATE FUNCTION book.refuse_unless_recalled() RETURNS trigger
LANGUAGE plpgsql SET search_path = book, pg_temp AS $$
BEGIN
    IF EXISTS (SELECT FROM (SELECT DISTINCT recalled_by FROM added) recall WHERE NOT EXISTS (
        SELECT FROM own_event(recalled_by) WHERE kind = 'recall')) THEN
        RAISE EXCEPTION 'INSERT on % is refused: it needs its event', TG_TABLE_NAME;
    END IF;
    RETURN NULL;
END $$;
CREATE TRIGGER told AFTER INSERT ON book.recalled_settlements REFERENCING NEW TABLE AS added
    EXECUTE FUNCTION book.refuse_unless_recalled();


-- The payment itself.

CREATE TRIGGER born_due AFTER INSERT ON book.payments FOR EACH ROW
    WHEN (NEW.status <> 'due' OR num_nonnulls(NEW.released_by, NEW.paid_by) > 0)
    EXECUTE FUNCTION book.refuse('a payment starts as due');

DROP TRIGGER released ON book.payments;
CREATE TRIGGER released BEFORE UPDATE ON book.payments FOR EACH ROW
    WHEN (OLD.status <> 'due'
        AND (OLD.payment_id, OLD.entity, OLD.currency, OLD.payment_date, OLD.trade_key, OLD.amount)
        <> (NEW.payment_id, NEW.entity, NEW.currency, NEW.payment_date, NEW.trade_key, NEW.amount))
    EXECUTE FUNCTION book.refuse('a released payment never changes');

CREATE FUNCTION book.refuse_untold_step() RETURNS trigger
LANGUAGE plpgsql SET search_path = book, pg_temp AS $$
DECLARE
    recalled BIGINT := (
        SELECT coalesce(max(sequence), 0) FROM recalls WHERE payment_id = NEW.payment_id);
    is_told BOOLEAN;
BEGIN
    IF NEW.status = 'void' THEN
        is_told := OLD.status = 'due' AND num_nonnulls(NEW.released_by, NEW.paid_by) = 0;
    ELSIF NEW.status = 'due' THEN
        is_told := recalled > coalesce(OLD.released_by, OLD.paid_by)
            AND num_nonnulls(NEW.released_by, NEW.paid_by, NEW.bank_reference) = 0;
    ELSIF NEW.status = 'released' THEN
        is_told := OLD.status = 'due' AND NEW.paid_by IS NULL AND NEW.released_by > recalled
            AND EXISTS (
                SELECT FROM own_event(NEW.released_by) WHERE kind = 'release'
                AND (payload ->> 'payment_id')::integer = NEW.payment_id
                AND (payload ->> 'amount')::numeric = NEW.amount);
    ELSE
        SELECT (OLD.status IN ('released', 'part_paid') OR (OLD.status = 'due' AND NEW.amount > 0))
            AND NEW.released_by IS NOT DISTINCT FROM OLD.released_by
            AND NEW.paid_by = min(sequence) AND abs(sum(amount)) <= abs(NEW.amount)
            AND (NEW.status = 'paid') = (sum(amount) = NEW.amount)
            AND bool_or(EXISTS (SELECT FROM own_event(m.sequence)))
        INTO is_told FROM movements m WHERE payment_id = NEW.payment_id AND sequence > recalled;
    END IF;
    IF is_told IS NOT TRUE THEN
        RAISE EXCEPTION 'UPDATE on payments is refused: a payment is % by its event', NEW.status;
    END IF;
    RETURN NEW;
END $$;
CREATE TRIGGER told BEFORE UPDATE ON book.payments FOR EACH ROW
    WHEN ((OLD.status, OLD.released_by, OLD.paid_by, OLD.bank_reference)
        IS DISTINCT FROM (NEW.status, NEW.released_by, NEW.paid_by, NEW.bank_reference))
    EXECUTE FUNCTION book.refuse_untold_step();

-- Only a superuser, as on the embedded server, is told apart by the actor that it names.
CREATE FUNCTION book.refuse_unless_approved() RETURNS trigger
LANGUAGE plpgsql SET search_path = book, pg_temp AS $$
BEGIN
    IF (SELECT document -> 'settings' ->> 'four_eyes' FROM reference_versions
        ORDER BY sequence DESC LIMIT 1) = 'true' AND NOT EXISTS (
        SELECT FROM approvals a JOIN events approved USING (sequence)
        JOIN events released ON released.sequence = NEW.released_by
        WHERE a.payment_id = NEW.payment_id AND a.amount = NEW.amount
          AND NOT EXISTS (
              SELECT FROM recalls r WHERE r.payment_id = a.payment_id AND r.sequence > a.sequence)
          AND (approved.database_user <> released.database_user
              OR (approved.actor <> released.actor AND current_setting('is_superuser') = 'on'))) THEN
        RAISE EXCEPTION 'UPDATE on payments is refused: another person must approve payment %',
            NEW.payment_id;
    END IF;
    RETURN NEW;
END $$;
CREATE TRIGGER two_people BEFORE UPDATE ON book.payments FOR EACH ROW
    WHEN (OLD.status = 'due' AND NEW.status = 'released')
    EXECUTE FUNCTION book.refuse_unless_approved();
