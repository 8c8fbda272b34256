-- The ledger, which only a sign-off adds to.

CREATE TABLE book.ledger_lines (
    entry_id INTEGER NOT NULL,
    account TEXT COLLATE "C" NOT NULL,
    sequence BIGINT NOT NULL,
    entry_date DATE NOT NULL,
    kind TEXT COLLATE "C" NOT NULL,
    entity TEXT COLLATE "C" NOT NULL,
    book TEXT COLLATE "C" NOT NULL,
    counterparty TEXT COLLATE "C" NOT NULL,
    currency TEXT COLLATE "C" NOT NULL,
    amount NUMERIC NOT NULL,
    PRIMARY KEY (entry_id, account)
);
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON book.ledger_lines
    EXECUTE FUNCTION book.refuse('the ledger is only added to');

CREATE FUNCTION book.refuse_unsound_entries() RETURNS trigger
LANGUAGE plpgsql SET search_path = book, pg_temp AS $$
BEGIN
    IF EXISTS (SELECT FROM (SELECT DISTINCT sequence FROM added) posting WHERE NOT EXISTS (
        SELECT FROM own_event(posting.sequence) WHERE kind = 'close')) THEN
        RAISE EXCEPTION 'INSERT on % is refused: an entry needs its sign-off', TG_TABLE_NAME;
    END IF;
    IF EXISTS (SELECT FROM added GROUP BY entry_id, entry_date, entity, currency
               HAVING sum(amount) <> 0) THEN
        RAISE EXCEPTION 'INSERT on % is refused: an entry must sum to zero', TG_TABLE_NAME;
    END IF;
    IF (SELECT count(*) FROM added) <> (
        SELECT count(*) FROM ledger_lines WHERE entry_id >= (SELECT min(entry_id) FROM added)) THEN
        RAISE EXCEPTION 'INSERT on % is refused: a posted entry never changes', TG_TABLE_NAME;
    END IF;
    RETURN NULL;
END $$;
CREATE TRIGGER sound AFTER INSERT ON book.ledger_lines REFERENCING NEW TABLE AS added
    EXECUTE FUNCTION book.refuse_unsound_entries();
