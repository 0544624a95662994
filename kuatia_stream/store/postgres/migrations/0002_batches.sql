-- What batches need in order to commit in two statements. Their functions are in routines.sql.

-- A transfer is numbered before its place in the log is known, so statements get an order of their own.
-- Old entries keep theirs, and with it the cursors that were given out. A generated column is filled in
-- one pass, and leaves no dead rows.
ALTER TABLE kuatia.entries
    DROP CONSTRAINT entries_pkey,
    ADD COLUMN position bigint GENERATED ALWAYS AS (transfer) STORED;
ALTER TABLE kuatia.entries ALTER position DROP EXPRESSION;
ALTER TABLE kuatia.entries ADD PRIMARY KEY (account, asset, position);

ALTER TABLE kuatia.event_counter ADD COLUMN last_position bigint NOT NULL DEFAULT 0;
UPDATE kuatia.event_counter SET last_position = (SELECT coalesce(max(number), 0) FROM kuatia.transfers);

-- `postings` has the numbers of the inputs, and `backend` the server process that stored the record.
ALTER TABLE kuatia.pending_sagas ADD COLUMN postings bigint[], ADD COLUMN backend integer;
ALTER TABLE kuatia.pending_sagas ALTER postings SET STORAGE EXTERNAL, ALTER backend SET DEFAULT pg_backend_pid();

-- The queue of batches that keep losing. It only makes things fair, so a crash may empty it.
CREATE UNLOGGED TABLE kuatia.turns (
    holder bigint PRIMARY KEY,
    taken_at timestamptz NOT NULL,
    expires_at timestamptz NOT NULL,
    accounts bigint[] NOT NULL
) WITH (autovacuum_vacuum_threshold = 200);

CREATE TABLE kuatia.stuck_commands (
    command_id text COLLATE "C" PRIMARY KEY,
    cause text NOT NULL,
    partition integer,
    "offset" bigint,
    since timestamptz NOT NULL
);

-- What tells an event from one that got the same `seq` after a restore.
CREATE VIEW kuatia.landmarks AS
SELECT seq, json_build_array(
    (date_part('epoch', occurred_at) * 1000)::bigint,
    type,
    (SELECT encode(id, 'hex') FROM kuatia.transfers WHERE number = e.transfer),
    account,
    version
)::text AS mark
FROM kuatia.events AS e;

-- Whoever could work with the write-ahead records can work with the new tables.
DO $$
DECLARE granted record;
BEGIN
    FOR granted IN
        SELECT privilege_type, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END AS role
        FROM pg_class, aclexplode(relacl)
        WHERE oid = 'kuatia.pending_sagas'::regclass AND privilege_type IN ('SELECT', 'INSERT', 'UPDATE', 'DELETE')
    LOOP
        EXECUTE format(
            'GRANT %s ON kuatia.turns, kuatia.stuck_commands, kuatia.landmarks TO %s', granted.privilege_type, granted.role
        );
    END LOOP;
END
$$;
