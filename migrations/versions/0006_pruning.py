"""Pruning: a set may have given up its rows for each trade."""

from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.execute(
        """ALTER TABLE book.valuation_sets
            ADD COLUMN is_pruned BOOLEAN DEFAULT false NOT NULL,
            ADD CONSTRAINT signed_off_is_whole CHECK (closed_by IS NULL OR NOT is_pruned)"""
    )
    op.execute(
        """CREATE OR REPLACE FUNCTION book.refuse_while_set_stands() RETURNS trigger
        LANGUAGE plpgsql SET search_path = book, pg_temp AS $$
        BEGIN
            IF EXISTS (SELECT FROM gone JOIN valuation_sets USING (set_id) WHERE NOT is_pruned) THEN
                RAISE EXCEPTION 'DELETE on % is refused: run the date again instead', TG_TABLE_NAME;
            END IF;
            RETURN NULL;
        END $$"""
    )
    # Whoever runs dates must be able to bring a pruned one back.
    op.execute(
        """DO $$ DECLARE operator text; BEGIN
            FOR operator IN
                SELECT DISTINCT grantee::regrole::text FROM pg_attribute, aclexplode(attacl)
                WHERE attrelid = 'book.valuation_sets'::regclass AND attname = 'checked_sequence'
                    AND privilege_type = 'UPDATE' AND grantee <> 0
            LOOP
                EXECUTE 'GRANT UPDATE (is_pruned) ON book.valuation_sets TO ' || operator;
            END LOOP;
        END $$"""
    )
