-- Settlements, and their netting into payments.

-- A number that a voided run took is used again.
ALTER TABLE book.settlements DROP CONSTRAINT settlements_pkey,
    ADD PRIMARY KEY (trade_key, slot, number, sequence);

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
