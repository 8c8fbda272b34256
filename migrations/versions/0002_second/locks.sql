-- Locks that no reader can take.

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

DO $$
DECLARE
    name TEXT;
    on_any_write TEXT[] := '{events, voids, renames,
        groupings, trade_versions, strips, period_versions, schedule_periods,
        valuation_sets, valuations, book_totals, period_marks, option_marks, unrecorded,
        discount_marks, fx_marks, positions, lot_rates, settlements, payments}';
    on_insert TEXT[] := '{frozen_sets, restatements, ledger_lines,
        approvals, releases, payment_files, movements, recalls, recalled_settlements,
        bank_statements, bank_entries, bank_advices, bank_matches}';
BEGIN
    FOREACH name IN ARRAY on_any_write LOOP
        EXECUTE format('CREATE TRIGGER in_turn BEFORE INSERT OR UPDATE OR DELETE ON book.%I
            EXECUTE FUNCTION book.take_turn()', name);
    END LOOP;
    FOREACH name IN ARRAY on_insert LOOP
        EXECUTE format('CREATE TRIGGER in_turn BEFORE INSERT ON book.%I
            EXECUTE FUNCTION book.take_turn()', name);
    END LOOP;
END $$;
CREATE TRIGGER in_turn BEFORE INSERT OR DELETE ON book.packed_pnl EXECUTE FUNCTION book.take_turn();
