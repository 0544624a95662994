-- Names, assets, strictness, closed periods, and events that tell where they came from.

ALTER TABLE kuatia.accounts ADD COLUMN name text COLLATE "C";
CREATE UNIQUE INDEX accounts_by_name ON kuatia.accounts (name) WHERE name IS NOT NULL;

CREATE TABLE kuatia.assets (
    id bigint PRIMARY KEY,
    code text COLLATE "C" NOT NULL UNIQUE,
    decimals integer NOT NULL
);

-- The events up to `last_old_seq` were written before this migration: their times may fall, and they may
-- lack a `command_id`.
ALTER TABLE kuatia.ledger
    ADD COLUMN is_strict boolean NOT NULL DEFAULT false,
    ADD COLUMN last_old_seq bigint NOT NULL DEFAULT 0;
UPDATE kuatia.ledger SET last_old_seq = (SELECT last_seq FROM kuatia.event_counter);

-- The named account or the asset that a receipt tells of.
ALTER TABLE kuatia.outcomes ADD COLUMN subject json;

-- `last_time` is the latest recorded time. No later event gets an earlier one. An old event that a fast
-- clock put in the future does not count, or every new one would be put there too.
ALTER TABLE kuatia.event_counter
    ADD COLUMN last_time timestamptz NOT NULL DEFAULT 'epoch',
    ADD COLUMN closed_before timestamptz;
UPDATE kuatia.event_counter SET last_time = (SELECT coalesce(max(occurred_at), 'epoch') FROM kuatia.events WHERE occurred_at <= now());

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

-- Old events get a command wherever the envelope's stamp does not tell it, so ordinary payments are not
-- rewritten. A reversal or an envelope that was sent again under a new id has two equal outcomes. Nothing says
-- which came first, so such an event stays without a command. A fingerprint is the first 16 bytes of the hash
-- of a command's tag and content.
SET LOCAL enable_nestloop = off;  -- statistics may be stale, as after a restore
SET LOCAL work_mem = '64MB';

WITH reversal AS MATERIALIZED (
    SELECT t.number, t.id, t.envelope, decode(substr(o.key, 11), 'hex') AS original
    FROM kuatia.outcomes AS o
    JOIN kuatia.transfers AS t ON t.id = o.transfer_id
    WHERE o.key >= E'\x1freversal:' AND o.key < E'\x1freversal;'
), asker AS (
    SELECT
        r.number,
        command_id,
        o.fingerprint = substr(sha256('R'::bytea || r.original || '\x00'::bytea), 1, 16) AS wanted_exact,
        -- Only a reversal by value is stamped with the command and the step that asked for it.
        position(
            'kuatia.command_id'::bytea || int4send(octet_length(command_id)) || convert_to(command_id, 'UTF8')
                || int4send(11) || 'kuatia.step'::bytea || int4send(octet_length(step)) || convert_to(step, 'UTF8')
            IN r.envelope
        ) > 0 AS is_stamped
    FROM reversal AS r
    JOIN kuatia.outcomes AS o ON o.transfer_id = r.id,
        split_part(o.key, E'\x1f', 1) AS command_id,
        coalesce(nullif(split_part(o.key, E'\x1f', 2), ''), 'reversal') AS step
    WHERE command_id <> ''
), maker AS (
    SELECT number, coalesce(
        min(command_id) FILTER (WHERE is_stamped),
        CASE WHEN count(DISTINCT command_id) FILTER (WHERE wanted_exact) = 1 THEN
            min(command_id) FILTER (WHERE wanted_exact)
        END
    ) AS command_id
    FROM asker
    GROUP BY number
)
UPDATE kuatia.events AS e
SET command_id = maker.command_id, details = format('{"reverses": "%s"}', encode(r.original, 'hex'))::json
FROM reversal AS r
LEFT JOIN maker USING (number)
WHERE e.transfer = r.number;

-- A raw envelope has no stamp.
WITH unstamped AS MATERIALIZED (
    SELECT number, id FROM kuatia.transfers WHERE position(int4send(17) || 'kuatia.command_id'::bytea IN envelope) = 0
), maker AS (
    SELECT t.number, min(o.key) AS command_id
    FROM unstamped AS t
    JOIN kuatia.outcomes AS o ON o.transfer_id = t.id
    WHERE strpos(o.key, E'\x1f') = 0
    GROUP BY t.number
    HAVING count(*) = 1
)
UPDATE kuatia.events AS e SET command_id = maker.command_id
FROM maker
WHERE e.transfer = maker.number AND e.details IS NULL;

-- All freezes of one account have one fingerprint, so only a sole freeze can be matched with its event.
WITH change AS (
    SELECT min(e.seq) AS seq, substr(sha256(CASE e.type
        WHEN 'account_created' THEN 'A'::bytea || v.canonical
        WHEN 'account_frozen' THEN 'F'::bytea || int8send(e.account)
        WHEN 'account_unfrozen' THEN 'U'::bytea || int8send(e.account)
        WHEN 'account_closed' THEN 'X'::bytea || int8send(e.account)
    END), 1, 16) AS fingerprint
    FROM kuatia.events AS e
    JOIN kuatia.account_versions AS v ON v.id = e.account AND v.version = e.version
    GROUP BY 2
    HAVING count(*) = 1
), maker AS (
    SELECT fingerprint, min(key) AS command_id
    FROM kuatia.outcomes
    WHERE transfer_id IS NULL AND error IS NULL AND strpos(key, E'\x1f') = 0
    GROUP BY fingerprint
    HAVING count(*) = 1
)
UPDATE kuatia.events AS e SET command_id = maker.command_id
FROM change
JOIN maker USING (fingerprint)
WHERE e.seq = change.seq;

RESET enable_nestloop;
RESET work_mem;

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

    -- A batch that loses the race for the log moves the time of its own transfers forward.
    FOR granted IN
        SELECT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END AS role
        FROM pg_class, aclexplode(relacl)
        WHERE oid = 'kuatia.transfers'::regclass AND privilege_type = 'INSERT'
    LOOP
        EXECUTE format('GRANT UPDATE (committed_at) ON kuatia.transfers TO %s', granted.role);
    END LOOP;
END
$$;
