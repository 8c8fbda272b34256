-- The upgrade gives operators their rights on new tables and columns, but leaves those on old
-- columns as they were. So the new rights on old columns are given here.

DO $$
DECLARE operator TEXT;
BEGIN
    -- Whoever moves payments must be able to rename, net again and take things back.
    FOR operator IN
        SELECT DISTINCT grantee::regrole::text FROM pg_attribute, aclexplode(attacl)
        WHERE attrelid = 'book.payments'::regclass AND attname = 'status'
            AND privilege_type = 'UPDATE' AND grantee <> 0
    LOOP
        EXECUTE format('
            GRANT UPDATE (counterparty) ON book.payments, book.trade_versions, book.groupings TO %1$s;
            GRANT UPDATE (payment_id) ON book.settlements TO %1$s;
            GRANT UPDATE (valid_from) ON book.period_versions TO %1$s', operator);
    END LOOP;

    -- Whoever runs dates must be able to bring a pruned one back, even if `db grant` did not make
    -- the role.
    FOR operator IN
        SELECT DISTINCT grantee::regrole::text FROM pg_attribute, aclexplode(attacl)
        WHERE attrelid = 'book.valuation_sets'::regclass AND attname = 'checked_sequence'
            AND privilege_type = 'UPDATE' AND grantee <> 0
    LOOP
        EXECUTE format('GRANT UPDATE (is_pruned) ON book.valuation_sets TO %s', operator);
    END LOOP;
END $$;
