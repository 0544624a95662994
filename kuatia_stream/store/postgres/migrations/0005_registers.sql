-- Names, assets, strictness, closed periods, and events that tell where they came from.

ALTER TABLE kuatia.accounts ADD COLUMN name text COLLATE "C";
CREATE UNIQUE INDEX accounts_by_name ON kuatia.accounts (name) WHERE name IS NOT NULL;

CREATE TABLE kuatia.assets (
    id bigint PRIMARY KEY,
    code text COLLATE "C" NOT NULL UNIQUE,
    decimals integer NOT NULL
);

ALTER TABLE kuatia.ledger ADD COLUMN is_strict boolean NOT NULL DEFAULT false;

-- The named account or the asset that a receipt tells of.
ALTER TABLE kuatia.outcomes ADD COLUMN subject json;

-- `last_time` is the latest recorded time. No later event gets an earlier one.
ALTER TABLE kuatia.event_counter
    ADD COLUMN last_time timestamptz NOT NULL DEFAULT 'epoch',
    ADD COLUMN closed_before timestamptz;
UPDATE kuatia.event_counter SET last_time = (SELECT coalesce(max(occurred_at), 'epoch') FROM kuatia.events);

-- `dated_at` is the effective time, if a command gave one. Where `attached` is set, a transfer's book, user
-- data and metadata are read from its envelope. So is the `command_id` of an older event that has none here.
-- `details` has what few events have: `reverses`, `refunds`, `asset` or `closed_before`.
ALTER TYPE kuatia.event_type ADD VALUE 'asset_created';
ALTER TYPE kuatia.event_type ADD VALUE 'period_closed';
ALTER TABLE kuatia.events
    ADD COLUMN command_id text COLLATE "C",
    ADD COLUMN attached boolean NOT NULL DEFAULT true,
    ADD COLUMN dated_at timestamptz,
    ADD COLUMN details json;
CREATE UNIQUE INDEX events_once_per_register ON kuatia.events ((details::text))
WHERE transfer IS NULL AND account IS NULL;

-- Events with all that they tell. Times are Unix milliseconds. pg_column_size unpacks nothing.
CREATE VIEW kuatia.event_rows AS
SELECT
    e.seq,
    (date_part('epoch', e.occurred_at) * 1000)::bigint AS unix_ms,
    e.type::text,
    t.id AS transfer_id,
    e.deltas,
    e.account,
    e.version,
    e.hold,
    e.hold_version,
    e.command_id,
    (extract(epoch FROM e.dated_at) * 1000)::bigint AS dated_at,
    CASE WHEN e.attached THEN t.envelope END AS envelope,
    e.details::text,
    CASE WHEN e.version IS NOT NULL THEN (SELECT name FROM kuatia.accounts WHERE id = e.account) END AS name,
    CASE WHEN e.version IS NOT NULL THEN
        (SELECT policy FROM kuatia.account_versions WHERE id = e.account AND version = e.version)
    END AS policy,
    e.held_deltas,
    e.transfer,
    coalesce(pg_column_size(e.deltas), pg_column_size(e.held_deltas), 0)
        + CASE WHEN e.attached THEN coalesce(octet_length(t.envelope), 0) / 4 ELSE 0 END AS bytes
FROM kuatia.events AS e
LEFT JOIN kuatia.transfers AS t ON t.number = e.transfer;

-- Whoever could work with the write-ahead records can work with what is new, and whoever could read the
-- balances can read it.
DO $$
DECLARE granted record;
BEGIN
    FOR granted IN
        SELECT privilege_type, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END AS role
        FROM pg_class, aclexplode(relacl)
        WHERE oid = 'kuatia.pending_sagas'::regclass AND privilege_type IN ('SELECT', 'INSERT', 'UPDATE', 'DELETE')
            OR oid = 'kuatia.balances'::regclass AND privilege_type = 'SELECT'
    LOOP
        EXECUTE format('GRANT %s ON kuatia.assets, kuatia.event_rows TO %s', granted.privilege_type, granted.role);
    END LOOP;
END
$$;
