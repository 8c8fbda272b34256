-- Banks' statements, entries and advices, and their ties to payments.

CREATE TABLE book.bank_statements (
    sequence BIGINT NOT NULL,
    digest TEXT NOT NULL,
    format TEXT NOT NULL,
    name TEXT NOT NULL,
    account TEXT NOT NULL,
    currency TEXT NOT NULL,
    opening_date DATE,
    opening NUMERIC,
    closing_date DATE,
    closing NUMERIC,
    entry_ids INTEGER[] NOT NULL,
    PRIMARY KEY (sequence)
);
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON book.bank_statements
    EXECUTE FUNCTION book.refuse('history is only added to');

CREATE TABLE book.bank_entries (
    entry_id INTEGER NOT NULL,
    sequence BIGINT NOT NULL,
    account TEXT NOT NULL,
    currency TEXT NOT NULL,
    booking_date DATE NOT NULL,
    value_date DATE NOT NULL,
    amount NUMERIC NOT NULL,
    reference TEXT,
    transfers JSON NOT NULL,
    PRIMARY KEY (entry_id, sequence)
);
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON book.bank_entries
    EXECUTE FUNCTION book.refuse('history is only added to');

CREATE TABLE book.bank_advices (
    sequence BIGINT NOT NULL,
    end_to_end_id TEXT NOT NULL,
    kind TEXT NOT NULL,
    reason TEXT NOT NULL,
    duplicate BOOLEAN NOT NULL,
    amount NUMERIC,
    currency TEXT,
    PRIMARY KEY (sequence)
);
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON book.bank_advices
    EXECUTE FUNCTION book.refuse('history is only added to');

CREATE TABLE book.bank_matches (
    sequence BIGINT NOT NULL,
    entry_id INTEGER NOT NULL,
    part INTEGER NOT NULL,
    payment_id INTEGER NOT NULL,
    amount NUMERIC NOT NULL,
    effect TEXT NOT NULL,
    PRIMARY KEY (sequence)
);
CREATE INDEX bank_matches_by_payment ON book.bank_matches (payment_id);
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON book.bank_matches
    EXECUTE FUNCTION book.refuse('history is only added to');
