-- The first schema. It is released, so it never changes: a new migration does.

CREATE TABLE book.events (
    sequence BIGINT NOT NULL,
    recorded_at TIMESTAMP WITH TIME ZONE DEFAULT now() NOT NULL,
    business_date DATE,
    kind TEXT NOT NULL,
    actor TEXT NOT NULL,
    database_user TEXT DEFAULT SESSION_USER NOT NULL,
    trade_id TEXT,
    reason TEXT,
    payload JSON NOT NULL,
    PRIMARY KEY (sequence)
);

CREATE TABLE book.prices (
    symbol TEXT COLLATE "C" NOT NULL,
    contract TEXT COLLATE "C" NOT NULL,
    day DATE NOT NULL,
    version INTEGER NOT NULL,
    price NUMERIC,
    high NUMERIC,
    low NUMERIC,
    sequence BIGINT NOT NULL,
    line INTEGER NOT NULL,
    PRIMARY KEY (symbol, contract, day, version),
    CONSTRAINT prices_finite CHECK (abs(price) < 1e18 and abs(high) < 1e18 and abs(low) < 1e18)
);
CREATE INDEX prices_by_day ON book.prices (symbol, day);
CREATE INDEX prices_by_sequence ON book.prices (sequence);

CREATE TABLE book.rates (
    currency TEXT COLLATE "C" NOT NULL,
    point TEXT COLLATE "C" NOT NULL,
    day DATE NOT NULL,
    version INTEGER NOT NULL,
    rate_pct NUMERIC,
    discount_factor NUMERIC,
    sequence BIGINT NOT NULL,
    line INTEGER NOT NULL,
    PRIMARY KEY (currency, point, day, version),
    CONSTRAINT rates_finite CHECK (abs(rate_pct) < 1e18 and abs(discount_factor) < 1e18)
);
CREATE INDEX rates_by_day ON book.rates (currency, day);
CREATE INDEX rates_by_sequence ON book.rates (sequence);

CREATE TABLE book.fx (
    pair TEXT COLLATE "C" NOT NULL,
    day DATE NOT NULL,
    version INTEGER NOT NULL,
    rate NUMERIC,
    sequence BIGINT NOT NULL,
    line INTEGER NOT NULL,
    PRIMARY KEY (pair, day, version),
    CONSTRAINT fx_finite CHECK (abs(rate) < 1e18)
);
CREATE INDEX fx_by_day ON book.fx (day);
CREATE INDEX fx_by_sequence ON book.fx (sequence);

CREATE TABLE book.vols (
    symbol TEXT COLLATE "C" NOT NULL,
    contract TEXT COLLATE "C" NOT NULL,
    day DATE NOT NULL,
    version INTEGER NOT NULL,
    vol_pct NUMERIC,
    normal_vol NUMERIC,
    sequence BIGINT NOT NULL,
    line INTEGER NOT NULL,
    PRIMARY KEY (symbol, contract, day, version),
    CONSTRAINT vols_finite CHECK (abs(vol_pct) < 1e18 and abs(normal_vol) < 1e18)
);
CREATE INDEX vols_by_day ON book.vols (symbol, day);
CREATE INDEX vols_by_sequence ON book.vols (sequence);

CREATE TABLE book.substitutes (
    sequence BIGINT NOT NULL,
    index_name TEXT NOT NULL,
    day DATE NOT NULL,
    scope TEXT NOT NULL,
    party TEXT NOT NULL,
    price NUMERIC,
    PRIMARY KEY (sequence)
);

CREATE TABLE book.decisions (
    sequence BIGINT NOT NULL,
    kind TEXT NOT NULL,
    subject TEXT NOT NULL,
    proposal TEXT NOT NULL,
    approved BOOLEAN NOT NULL,
    day DATE,
    PRIMARY KEY (sequence)
);

CREATE TABLE book.reference_versions (
    sequence BIGINT NOT NULL,
    valid_from DATE NOT NULL,
    document JSON NOT NULL,
    PRIMARY KEY (sequence)
);

CREATE TABLE book.holidays (
    calendar TEXT COLLATE "C" NOT NULL,
    holiday_date DATE NOT NULL,
    PRIMARY KEY (calendar, holiday_date)
);

CREATE TABLE book.contracts (
    symbol TEXT COLLATE "C" NOT NULL,
    contract TEXT COLLATE "C" NOT NULL,
    last_trade_date DATE NOT NULL,
    lot NUMERIC,
    PRIMARY KEY (symbol, contract)
);

CREATE TABLE book.indices (
    index_name TEXT COLLATE "C" NOT NULL,
    symbol TEXT NOT NULL,
    calendar TEXT NOT NULL,
    currency TEXT NOT NULL,
    unit TEXT NOT NULL,
    price TEXT NOT NULL,
    pricing TEXT NOT NULL,
    curve TEXT,
    nearby INTEGER,
    roll_days INTEGER,
    decimals INTEGER,
    PRIMARY KEY (index_name)
);

CREATE TABLE book.groupings (
    grouping_id INTEGER NOT NULL,
    book TEXT COLLATE "C" NOT NULL,
    counterparty TEXT COLLATE "C" NOT NULL,
    currency TEXT COLLATE "C" NOT NULL,
    PRIMARY KEY (grouping_id),
    UNIQUE (book, counterparty, currency)
);

CREATE TABLE book.books (
    book_id INTEGER NOT NULL,
    name TEXT COLLATE "C" NOT NULL,
    PRIMARY KEY (book_id),
    UNIQUE (name)
);

CREATE TABLE book.trades (
    trade_key INTEGER NOT NULL,
    trade_id TEXT COLLATE "C" NOT NULL,
    currency TEXT COLLATE "C" NOT NULL,
    PRIMARY KEY (trade_key),
    UNIQUE (trade_id)
);

CREATE TABLE book.trade_versions (
    trade_key INTEGER NOT NULL,
    version INTEGER NOT NULL,
    sequence BIGINT NOT NULL,
    valid_from DATE NOT NULL,
    valid_to DATE DEFAULT '9999-12-31'::date NOT NULL,
    superseded_by BIGINT DEFAULT '9223372036854775807'::bigint NOT NULL,
    trade_date DATE NOT NULL,
    grouping_id INTEGER NOT NULL,
    one_offs BOOLEAN NOT NULL,
    kind TEXT COLLATE "C" NOT NULL,
    status TEXT COLLATE "C" NOT NULL,
    entity TEXT COLLATE "C" NOT NULL,
    book TEXT COLLATE "C" NOT NULL,
    counterparty TEXT COLLATE "C" NOT NULL,
    type TEXT COLLATE "C" NOT NULL,
    direction TEXT COLLATE "C" NOT NULL,
    PRIMARY KEY (trade_key, version)
);
CREATE INDEX trade_versions_by_date ON book.trade_versions (valid_from);
CREATE INDEX trade_versions_by_sequence ON book.trade_versions (sequence);

CREATE TABLE book.strips (
    trade_key INTEGER NOT NULL,
    version INTEGER NOT NULL,
    first_period INTEGER NOT NULL,
    schedule_id INTEGER NOT NULL,
    sequence BIGINT NOT NULL,
    valid_from DATE NOT NULL,
    valid_to DATE DEFAULT '9999-12-31'::date NOT NULL,
    superseded_by BIGINT DEFAULT '9223372036854775807'::bigint NOT NULL,
    book_id INTEGER NOT NULL,
    payoff INTEGER NOT NULL,
    quantity NUMERIC NOT NULL,
    fixed_price NUMERIC NOT NULL,
    spread NUMERIC NOT NULL,
    floor_price NUMERIC NOT NULL,
    notional NUMERIC NOT NULL,
    rate_spread_pct NUMERIC NOT NULL,
    packed BYTEA GENERATED ALWAYS AS (int4send(trade_key) || int4send(first_period) || int4send(schedule_id) || int4send(book_id) || int4send(payoff) || float8send(quantity::float8) || float8send(fixed_price::float8) || float8send(spread::float8) || float8send(floor_price::float8) || float8send(notional::float8) || float8send(rate_spread_pct::float8)) STORED,
    PRIMARY KEY (trade_key, version, first_period)
);
CREATE INDEX strips_by_schedule ON book.strips (schedule_id);

CREATE TABLE book.schedules (
    schedule_id INTEGER NOT NULL,
    digest BYTEA NOT NULL,
    PRIMARY KEY (schedule_id),
    UNIQUE (digest)
);

CREATE TABLE book.schedule_periods (
    schedule_id INTEGER NOT NULL,
    position INTEGER NOT NULL,
    period_id INTEGER NOT NULL,
    PRIMARY KEY (schedule_id, position)
);
CREATE INDEX schedule_periods_by_period ON book.schedule_periods (period_id);

CREATE TABLE book.periods (
    period_id INTEGER NOT NULL,
    start_date DATE NOT NULL,
    end_date DATE NOT NULL,
    digest BYTEA NOT NULL,
    terms JSON NOT NULL,
    PRIMARY KEY (period_id),
    UNIQUE (digest)
);

CREATE TABLE book.period_versions (
    period_id INTEGER NOT NULL,
    sequence BIGINT NOT NULL,
    valid_from DATE NOT NULL,
    valid_to DATE DEFAULT '9999-12-31'::date NOT NULL,
    superseded_by BIGINT DEFAULT '9223372036854775807'::bigint NOT NULL,
    window_id INTEGER NOT NULL,
    minus_window_id INTEGER,
    payment_date DATE NOT NULL,
    first_day DATE NOT NULL,
    last_day DATE NOT NULL,
    multiplier INTEGER NOT NULL,
    places INTEGER NOT NULL,
    rate_days DATE[] NOT NULL,
    fixed_fx_day DATE,
    PRIMARY KEY (period_id, sequence)
);

CREATE TABLE book.windows (
    window_id INTEGER NOT NULL,
    digest BYTEA NOT NULL,
    index_name TEXT COLLATE "C" NOT NULL,
    symbol TEXT COLLATE "C" NOT NULL,
    field TEXT COLLATE "C" NOT NULL,
    factor TEXT COLLATE "C" NOT NULL,
    price_currency TEXT COLLATE "C" NOT NULL,
    currency TEXT COLLATE "C" NOT NULL,
    fx TEXT COLLATE "C" NOT NULL,
    decimals INTEGER NOT NULL,
    days DATE[] NOT NULL,
    fx_days DATE[] NOT NULL,
    contracts TEXT[] NOT NULL,
    weights NUMERIC[] NOT NULL,
    agreed NUMERIC[] NOT NULL,
    PRIMARY KEY (window_id),
    UNIQUE (digest)
);

CREATE TABLE book.fixings (
    index_name TEXT COLLATE "C" NOT NULL,
    day DATE NOT NULL,
    contract TEXT COLLATE "C" NOT NULL,
    field TEXT COLLATE "C" NOT NULL,
    price NUMERIC NOT NULL,
    settlement NUMERIC,
    high NUMERIC,
    low NUMERIC,
    substitute BOOLEAN NOT NULL,
    PRIMARY KEY (index_name, day)
);

CREATE TABLE book.rolls (
    index_name TEXT COLLATE "C" NOT NULL,
    from_contract TEXT COLLATE "C" NOT NULL,
    to_contract TEXT COLLATE "C" NOT NULL,
    roll_date DATE NOT NULL,
    PRIMARY KEY (index_name, from_contract)
);

CREATE TABLE book.period_prices (
    period_id INTEGER NOT NULL,
    sequence BIGINT NOT NULL,
    resolved_by BIGINT NOT NULL,
    business_date DATE NOT NULL,
    floating NUMERIC NOT NULL,
    fixed_rate TEXT,
    growth TEXT,
    inputs JSON NOT NULL,
    PRIMARY KEY (period_id, sequence)
);

CREATE TABLE book.settlements (
    trade_key INTEGER NOT NULL,
    slot INTEGER NOT NULL,
    number INTEGER NOT NULL,
    payment_id INTEGER NOT NULL,
    sequence BIGINT NOT NULL,
    payment_date DATE NOT NULL,
    counts_from DATE NOT NULL,
    period_id INTEGER,
    kind TEXT NOT NULL,
    currency TEXT NOT NULL,
    cause TEXT,
    floating_price NUMERIC,
    amount NUMERIC NOT NULL,
    PRIMARY KEY (trade_key, slot, number)
);
CREATE INDEX settlements_by_due ON book.settlements (GREATEST(payment_date, counts_from));
CREATE INDEX settlements_by_payment ON book.settlements (payment_id);
CREATE INDEX settlements_by_sequence ON book.settlements USING brin (sequence) WITH (autosummarize = on);

CREATE TABLE book.payments (
    payment_id INTEGER NOT NULL,
    entity TEXT COLLATE "C" NOT NULL,
    counterparty TEXT COLLATE "C" NOT NULL,
    currency TEXT COLLATE "C" NOT NULL,
    payment_date DATE NOT NULL,
    trade_key INTEGER DEFAULT 0 NOT NULL,
    amount NUMERIC NOT NULL,
    status TEXT DEFAULT 'due'::text NOT NULL,
    released_by BIGINT,
    paid_by BIGINT,
    bank_reference TEXT,
    PRIMARY KEY (payment_id),
    CONSTRAINT payments_status CHECK (status in ('due', 'released', 'paid'))
);
CREATE UNIQUE INDEX payments_one_due ON book.payments (payment_date, entity, counterparty, currency, trade_key) WHERE status = 'due';

CREATE TABLE book.valuation_sets (
    set_id INTEGER NOT NULL,
    valuation_date DATE NOT NULL,
    settled_date DATE NOT NULL,
    sequence BIGINT NOT NULL,
    settled_sequence BIGINT NOT NULL,
    checked_sequence BIGINT NOT NULL,
    closed_by BIGINT,
    is_current BOOLEAN NOT NULL,
    is_reported BOOLEAN NOT NULL,
    digest BYTEA NOT NULL,
    reporting_currency TEXT NOT NULL,
    PRIMARY KEY (set_id)
);
CREATE UNIQUE INDEX one_is_current ON book.valuation_sets (valuation_date) WHERE is_current;
CREATE UNIQUE INDEX one_is_reported ON book.valuation_sets (valuation_date) WHERE is_reported;

CREATE TABLE book.valuations (
    set_id INTEGER NOT NULL,
    trade_key INTEGER NOT NULL,
    accrued DOUBLE PRECISION NOT NULL,
    unaccrued DOUBLE PRECISION NOT NULL,
    fixed DOUBLE PRECISION NOT NULL,
    unpaid DOUBLE PRECISION NOT NULL,
    total DOUBLE PRECISION NOT NULL,
    new_trade DOUBLE PRECISION NOT NULL,
    amendment DOUBLE PRECISION NOT NULL,
    correction DOUBLE PRECISION NOT NULL,
    price DOUBLE PRECISION NOT NULL,
    fx DOUBLE PRECISION NOT NULL,
    vol DOUBLE PRECISION NOT NULL,
    rates DOUBLE PRECISION NOT NULL,
    carry DOUBLE PRECISION NOT NULL,
    quality SMALLINT NOT NULL,
    PRIMARY KEY (set_id, trade_key)
);

CREATE TABLE book.book_totals (
    set_id INTEGER NOT NULL,
    grouping_id INTEGER NOT NULL,
    trades INTEGER NOT NULL,
    estimated INTEGER NOT NULL,
    accrued DOUBLE PRECISION NOT NULL,
    unaccrued DOUBLE PRECISION NOT NULL,
    fixed DOUBLE PRECISION NOT NULL,
    unpaid DOUBLE PRECISION NOT NULL,
    total DOUBLE PRECISION NOT NULL,
    new_trade DOUBLE PRECISION NOT NULL,
    amendment DOUBLE PRECISION NOT NULL,
    correction DOUBLE PRECISION NOT NULL,
    price DOUBLE PRECISION NOT NULL,
    fx DOUBLE PRECISION NOT NULL,
    vol DOUBLE PRECISION NOT NULL,
    rates DOUBLE PRECISION NOT NULL,
    carry DOUBLE PRECISION NOT NULL,
    PRIMARY KEY (set_id, grouping_id)
);

CREATE TABLE book.period_marks (
    set_id INTEGER NOT NULL,
    period_id INTEGER NOT NULL,
    accrued DOUBLE PRECISION NOT NULL,
    unaccrued DOUBLE PRECISION NOT NULL,
    fixed_rate DOUBLE PRECISION NOT NULL,
    growth DOUBLE PRECISION NOT NULL,
    year_fraction DOUBLE PRECISION NOT NULL,
    discount DOUBLE PRECISION NOT NULL,
    scale DOUBLE PRECISION NOT NULL,
    PRIMARY KEY (set_id, period_id)
);

CREATE TABLE book.option_marks (
    set_id INTEGER NOT NULL,
    trade_key INTEGER NOT NULL,
    first_period INTEGER NOT NULL,
    unit_values DOUBLE PRECISION[] NOT NULL,
    PRIMARY KEY (set_id, trade_key, first_period)
);

CREATE TABLE book.discount_marks (
    set_id INTEGER NOT NULL,
    currency TEXT COLLATE "C" NOT NULL,
    day DATE NOT NULL,
    factor DOUBLE PRECISION NOT NULL,
    PRIMARY KEY (set_id, currency, day)
);

CREATE TABLE book.unrecorded (
    set_id INTEGER NOT NULL,
    trade_key INTEGER NOT NULL,
    slot INTEGER NOT NULL,
    number INTEGER NOT NULL,
    payment_date DATE NOT NULL,
    floating_price NUMERIC,
    amount NUMERIC NOT NULL,
    PRIMARY KEY (set_id, trade_key, slot, number)
);

CREATE TABLE book.fx_marks (
    set_id INTEGER NOT NULL,
    currency TEXT COLLATE "C" NOT NULL,
    rate DOUBLE PRECISION NOT NULL,
    PRIMARY KEY (set_id, currency)
);

CREATE TABLE book.positions (
    set_id INTEGER NOT NULL,
    book_id INTEGER NOT NULL,
    symbol TEXT COLLATE "C" NOT NULL,
    contract TEXT COLLATE "C" NOT NULL,
    currency TEXT COLLATE "C" NOT NULL,
    quantity DOUBLE PRECISION NOT NULL,
    delta DOUBLE PRECISION NOT NULL,
    vega DOUBLE PRECISION NOT NULL,
    PRIMARY KEY (set_id, book_id, symbol, contract, currency)
);

CREATE TABLE book.breaks (
    break_id INTEGER NOT NULL,
    kind TEXT NOT NULL,
    subject TEXT NOT NULL,
    message TEXT NOT NULL,
    business_date DATE NOT NULL,
    detail JSON NOT NULL,
    opened_at TIMESTAMP WITH TIME ZONE DEFAULT now() NOT NULL,
    closed_at TIMESTAMP WITH TIME ZONE,
    resolution TEXT,
    PRIMARY KEY (break_id)
);
CREATE UNIQUE INDEX one_open ON book.breaks (kind, subject) WHERE closed_at IS NULL;

CREATE TABLE book.job_runs (
    run_id INTEGER NOT NULL,
    job TEXT NOT NULL,
    status TEXT NOT NULL,
    actor TEXT NOT NULL,
    host TEXT NOT NULL,
    business_date DATE NOT NULL,
    sequence BIGINT,
    backend INTEGER DEFAULT pg_backend_pid() NOT NULL,
    started_at TIMESTAMP WITH TIME ZONE DEFAULT clock_timestamp() NOT NULL,
    finished_at TIMESTAMP WITH TIME ZONE,
    summary TEXT,
    PRIMARY KEY (run_id)
);
CREATE INDEX job_runs_by_date ON book.job_runs (job, business_date, run_id);

CREATE TABLE book.alerts (
    key TEXT NOT NULL,
    kind TEXT NOT NULL,
    message TEXT NOT NULL,
    raised_at TIMESTAMP WITH TIME ZONE DEFAULT now() NOT NULL,
    PRIMARY KEY (key)
);

CREATE TABLE book.notices (
    subject TEXT NOT NULL,
    sent_at TIMESTAMP WITH TIME ZONE DEFAULT now() NOT NULL,
    PRIMARY KEY (subject)
);

CREATE FUNCTION book.refuse() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION '% on % is refused: %', TG_OP, TG_TABLE_NAME, TG_ARGV[0];
END $$;

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON book.events
    EXECUTE FUNCTION book.refuse('history is only added to');
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON book.prices
    EXECUTE FUNCTION book.refuse('history is only added to');
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON book.rates
    EXECUTE FUNCTION book.refuse('history is only added to');
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON book.fx
    EXECUTE FUNCTION book.refuse('history is only added to');
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON book.vols
    EXECUTE FUNCTION book.refuse('history is only added to');
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON book.substitutes
    EXECUTE FUNCTION book.refuse('history is only added to');
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON book.decisions
    EXECUTE FUNCTION book.refuse('history is only added to');
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON book.reference_versions
    EXECUTE FUNCTION book.refuse('history is only added to');
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON book.period_prices
    EXECUTE FUNCTION book.refuse('history is only added to');
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON book.settlements
    EXECUTE FUNCTION book.refuse('history is only added to');

CREATE TRIGGER kept BEFORE DELETE OR TRUNCATE ON book.payments
    EXECUTE FUNCTION book.refuse('payments are kept');
CREATE TRIGGER released BEFORE UPDATE ON book.payments FOR EACH ROW
    WHEN (OLD.status <> 'due' AND (
        (OLD.status, NEW.status) <> ('released', 'paid')
        OR (OLD.payment_id, OLD.entity, OLD.counterparty, OLD.currency, OLD.payment_date,
            OLD.trade_key, OLD.amount, OLD.released_by)
        IS DISTINCT FROM (NEW.payment_id, NEW.entity, NEW.counterparty, NEW.currency,
            NEW.payment_date, NEW.trade_key, NEW.amount, NEW.released_by)))
    EXECUTE FUNCTION book.refuse('a released payment never changes');
CREATE TRIGGER reported BEFORE DELETE ON book.valuation_sets FOR EACH ROW
    WHEN (OLD.is_reported OR OLD.closed_by IS NOT NULL)
    EXECUTE FUNCTION book.refuse('reported values are kept');
CREATE TRIGGER signed BEFORE UPDATE OF closed_by ON book.valuation_sets FOR EACH ROW
    WHEN (OLD.closed_by IS NOT NULL)
    EXECUTE FUNCTION book.refuse('a sign-off never changes');

CREATE FUNCTION book.refuse_while_set_stands() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF EXISTS (SELECT FROM gone JOIN book.valuation_sets USING (set_id)) THEN
        RAISE EXCEPTION 'DELETE on % is refused: run the date again instead', TG_TABLE_NAME;
    END IF;
    RETURN NULL;
END $$;
CREATE TRIGGER whole_sets AFTER DELETE ON book.valuations REFERENCING OLD TABLE AS gone
    EXECUTE FUNCTION book.refuse_while_set_stands();
