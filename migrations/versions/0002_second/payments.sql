-- The steps in a payment's life: approvals, releases, files, movements of cash and recalls.

-- A void payment has no settlements left: they were taken back, or netted into another.
ALTER TABLE book.payments DROP CONSTRAINT payments_status, ADD CONSTRAINT payments_status
    CHECK (status in ('due', 'released', 'part_paid', 'paid', 'void'));

CREATE TABLE book.approvals (
    sequence BIGINT NOT NULL,
    payment_id INTEGER NOT NULL,
    amount NUMERIC NOT NULL,
    accounts TEXT NOT NULL,
    PRIMARY KEY (sequence)
);
CREATE INDEX approvals_by_payment ON book.approvals (payment_id);

CREATE TABLE book.releases (
    sequence BIGINT NOT NULL,
    payment_id INTEGER NOT NULL,
    end_to_end_id TEXT COLLATE "C" NOT NULL,
    file_id BIGINT,
    PRIMARY KEY (sequence)
);
CREATE UNIQUE INDEX releases_by_end_to_end_id ON book.releases (end_to_end_id);
CREATE INDEX releases_by_payment ON book.releases (payment_id);

CREATE TABLE book.payment_files (
    file_id BIGINT NOT NULL,
    message_id TEXT NOT NULL,
    content TEXT NOT NULL,
    PRIMARY KEY (file_id)
);

CREATE TABLE book.movements (
    sequence BIGINT NOT NULL,
    payment_id INTEGER NOT NULL,
    amount NUMERIC NOT NULL,
    value_date DATE NOT NULL,
    entry_id INTEGER,
    PRIMARY KEY (sequence)
);
CREATE INDEX movements_by_payment ON book.movements (payment_id);
-- Format 1 paid a payment whole, and kept no value date.
INSERT INTO book.movements (sequence, payment_id, amount, value_date)
SELECT paid_by, payment_id, amount, payment_date FROM book.payments WHERE status = 'paid';

CREATE TABLE book.recalls (
    sequence BIGINT NOT NULL,
    payment_id INTEGER NOT NULL,
    PRIMARY KEY (sequence)
);
CREATE INDEX recalls_by_payment ON book.recalls (payment_id);

CREATE TABLE book.recalled_settlements (
    trade_key INTEGER NOT NULL,
    slot INTEGER NOT NULL,
    number INTEGER NOT NULL,
    sequence BIGINT NOT NULL,
    recalled_by BIGINT NOT NULL,
    released_by BIGINT NOT NULL,
    PRIMARY KEY (trade_key, slot, number, sequence, recalled_by)
);
