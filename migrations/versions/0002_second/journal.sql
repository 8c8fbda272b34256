-- The journal, and the events that take back or rename what earlier ones stated.

-- Every payload of format 1 is version 1 of its kind.
ALTER TABLE book.events ADD COLUMN payload_version SMALLINT DEFAULT 1 NOT NULL;

-- The event of that sequence, if this transaction wrote it. An operator can set neither stamp.
CREATE FUNCTION book.own_event(wanted BIGINT)
RETURNS TABLE (kind TEXT, business_date DATE, payload JSON) LANGUAGE sql STABLE AS $$
    SELECT kind, business_date, payload FROM book.events
    WHERE sequence = wanted AND recorded_at = now() AND database_user = session_user::text
$$;

CREATE TABLE book.voids (
    sequence BIGINT NOT NULL,
    voided BIGINT NOT NULL,
    valid_from DATE NOT NULL,
    PRIMARY KEY (sequence, voided)
);
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON book.voids
    EXECUTE FUNCTION book.refuse('history is only added to');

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

CREATE TABLE book.renames (
    sequence BIGINT NOT NULL,
    old_name TEXT COLLATE "C" NOT NULL,
    new_name TEXT COLLATE "C" NOT NULL,
    PRIMARY KEY (sequence)
);
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON book.renames
    EXECUTE FUNCTION book.refuse('history is only added to');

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

-- After a merge of counterparties, two groupings may have the same names.
ALTER TABLE book.groupings DROP CONSTRAINT groupings_book_counterparty_currency_key;

CREATE FUNCTION book.refuse_unless_renamed() RETURNS trigger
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
CREATE TRIGGER renamed BEFORE UPDATE OF counterparty ON book.payments FOR EACH ROW
    WHEN (OLD.counterparty <> NEW.counterparty) EXECUTE FUNCTION book.refuse_unless_renamed();
