-- The Merkle tree over the ledger's history. docs/proofs.md explains it.
--
-- A commit only notes which rows it wrote, as a batch. Workers hash the batches afterwards.

-- It makes leaves unguessable, so that the hashes in one command's proof tell nothing of its neighbours.
ALTER TABLE kuatia.ledger ADD COLUMN salt bytea NOT NULL DEFAULT sha256(uuid_send(gen_random_uuid()) || uuid_send(gen_random_uuid()));

-- `number` counts commits in the order of the log, without gaps. Rows are written before it is known, so they
-- name their batch by its `tag`. Its events are those after the previous batch's `last_seq`.
-- `number`, `recorded_at` and `last_seq` are null only until the transaction that made the row commits.
-- `settings` has the row of `kuatia.ledger`, in the first batch and in one that changed it.
CREATE TABLE kuatia.batches (
    tag bigint PRIMARY KEY,
    number bigint UNIQUE,
    recorded_at timestamptz,
    last_seq bigint,
    outcomes integer NOT NULL DEFAULT 0,
    rejections integer NOT NULL DEFAULT 0,
    is_imported boolean NOT NULL DEFAULT false,
    settings json
);
CREATE INDEX batches_with_rejections ON kuatia.batches (number) WHERE rejections > 0;
CREATE INDEX batches_with_settings ON kuatia.batches (number) WHERE settings IS NOT NULL;

ALTER TABLE kuatia.event_counter ADD COLUMN last_batch bigint NOT NULL DEFAULT 0;
ALTER TABLE kuatia.outcomes ADD COLUMN batch bigint;
ALTER TABLE kuatia.books ADD COLUMN batch bigint;

-- A row of `kuatia.holds` changes, so each batch that writes one leaves a copy here for the tree.
CREATE TABLE kuatia.hold_states (
    batch bigint NOT NULL,
    expires_at timestamptz,
    version integer NOT NULL,
    hold text COLLATE "C" NOT NULL,
    status text NOT NULL,
    legs json NOT NULL,
    attachments_hash bytea NOT NULL
);

-- A tile has up to 32 hashes, run together. Level 0 has those of the leaves, and each level above has one
-- for every full tile of the level below.
CREATE TABLE kuatia.tree_tiles (
    number bigint NOT NULL,
    level integer NOT NULL,
    hashes bytea NOT NULL,
    PRIMARY KEY (level, number)
);

-- One row each time the tree grew: it then took in the batches after `after_batch`, and had `size` leaves.
-- Of two workers that grow it from the same place, the key lets only one.
CREATE TABLE kuatia.tree_steps (
    after_batch bigint PRIMARY KEY,
    last_batch bigint NOT NULL,
    size bigint NOT NULL
);

-- A copy of the last checkpoint that was published, for readers without Kafka, and the public key that signed it.
CREATE TABLE kuatia.checkpoint (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    note text NOT NULL,
    verifier_key text NOT NULL
);

-- The past is imported. Batch 1 has the settings. Then come the events, a thousand to a batch, with the outcomes
-- and holds that belong to them. Outcomes that made no event, and books, come last. Each tag is the batch's number.
SET LOCAL enable_nestloop = off;  -- statistics may be stale, as after a restore
SET LOCAL work_mem = '64MB';

WITH of_transfer AS (
    SELECT t.id, e.seq FROM kuatia.transfers AS t JOIN kuatia.events AS e ON e.transfer = t.number
), of_command AS (
    SELECT command_id, max(seq) AS seq FROM kuatia.events WHERE transfer IS NULL AND command_id IS NOT NULL GROUP BY command_id
), placed AS MATERIALIZED (
    SELECT o.ctid AS place, coalesce(t.seq, c.seq) AS seq
    FROM kuatia.outcomes AS o
    LEFT JOIN of_transfer AS t ON t.id = o.transfer_id
    LEFT JOIN of_command AS c ON c.command_id = o.key
), numbered AS (
    SELECT place, 2 + (seq - 1) / 1000 AS batch FROM placed WHERE seq IS NOT NULL
    UNION ALL
    SELECT place, (SELECT 2 + (last_seq + 999) / 1000 FROM kuatia.event_counter) + (row_number() OVER (ORDER BY place) - 1) / 1000
    FROM placed
    WHERE seq IS NULL
)
UPDATE kuatia.outcomes AS o SET batch = numbered.batch FROM numbered WHERE o.ctid = numbered.place;

UPDATE kuatia.books AS b SET batch = numbered.batch
FROM (
    SELECT id, (SELECT 2 + (last_seq + 999) / 1000 FROM kuatia.event_counter) + (row_number() OVER (ORDER BY id) - 1) / 1000 AS batch
    FROM kuatia.books
) AS numbered
WHERE b.id = numbered.id;

INSERT INTO kuatia.hold_states (batch, expires_at, version, hold, status, legs, attachments_hash)
SELECT coalesce(2 + (e.seq - 1) / 1000, 1), h.expires_at, h.version, h.id, h.status, h.legs, sha256(h.attachments)
FROM kuatia.holds AS h
LEFT JOIN kuatia.events AS e ON e.hold = h.id AND e.hold_version = h.version;

WITH counted AS MATERIALIZED (
    SELECT
        batch, count(*) AS outcomes,
        count(*) FILTER (WHERE error IS NOT NULL AND (strpos(key, E'\x1f') = 0 OR key LIKE E'%\x1fend')) AS rejections
    FROM kuatia.outcomes
    GROUP BY batch
)
INSERT INTO kuatia.batches (tag, number, recorded_at, last_seq, outcomes, rejections, is_imported)
SELECT
    number, number, date_trunc('milliseconds', now()), least((number - 1) * 1000, c.last_seq),
    coalesce(outcomes, 0), coalesce(rejections, 0), number > 1
FROM kuatia.event_counter AS c
CROSS JOIN generate_series(
    1, greatest(1 + (c.last_seq + 999) / 1000, (SELECT max(batch) FROM counted), (SELECT max(batch) FROM kuatia.books))
) AS number
LEFT JOIN counted ON counted.batch = number;

UPDATE kuatia.batches SET settings = (
    SELECT json_build_object('id', id, 'money_bits', money_bits, 'is_strict', is_strict, 'last_old_seq', last_old_seq)
    FROM kuatia.ledger
)
WHERE number = 1;
UPDATE kuatia.event_counter SET last_batch = (SELECT max(number) FROM kuatia.batches);

RESET enable_nestloop;
RESET work_mem;

-- Indexes are built faster than they are filled. A batch's tag is stored once for all its rows in the first.
CREATE INDEX outcomes_by_batch ON kuatia.outcomes (batch);
CREATE INDEX books_by_batch ON kuatia.books (batch);
CREATE INDEX hold_states_by_batch ON kuatia.hold_states (batch);

-- Whoever could work with the write-ahead records can work with the new tables, and whoever could read
-- the holds can read them.
DO $$
DECLARE granted record;
BEGIN
    FOR granted IN
        SELECT privilege_type, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END AS role
        FROM pg_class, aclexplode(relacl)
        WHERE oid = 'kuatia.pending_sagas'::regclass AND privilege_type IN ('SELECT', 'INSERT', 'UPDATE')
            OR oid = 'kuatia.holds'::regclass AND privilege_type = 'SELECT'
    LOOP
        EXECUTE format(
            'GRANT %s ON kuatia.batches, kuatia.hold_states, kuatia.tree_tiles, kuatia.tree_steps, kuatia.checkpoint TO %s',
            granted.privilege_type, granted.role
        );
    END LOOP;
END
$$;
