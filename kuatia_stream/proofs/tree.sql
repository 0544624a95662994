-- name: head
-- The last batch in the tree, its size, the last batch of the ledger, and the last tile of each level.
SELECT
    coalesce(step.last_batch, 0), coalesce(step.size, 0), (SELECT last_batch FROM kuatia.event_counter WHERE only_row),
    ARRAY(
        SELECT (SELECT (level, number, hashes) FROM kuatia.tree_tiles WHERE level = each ORDER BY number DESC LIMIT 1)
        FROM generate_series(0, 12) AS each
    )
FROM (SELECT) AS one_row
LEFT JOIN (SELECT last_batch, size FROM kuatia.tree_steps ORDER BY after_batch DESC LIMIT 1) AS step ON true;

-- name: claim_turn
-- By how many batches the tree is behind. If by any, it also takes the lease $1 unless another has it.
WITH lag AS (
    SELECT last_batch - coalesce((SELECT last_batch FROM kuatia.tree_steps ORDER BY after_batch DESC LIMIT 1), 0) AS batches
    FROM kuatia.event_counter
    WHERE only_row
), taken AS (
    INSERT INTO kuatia.leases AS l (name, holder, expires_at)
    SELECT $1, $2, clock_timestamp() + $3::integer * interval '1 millisecond' FROM lag WHERE batches > 0
    ON CONFLICT (name) DO UPDATE SET holder = excluded.holder, expires_at = excluded.expires_at
    WHERE l.holder = excluded.holder OR l.expires_at <= clock_timestamp()
    RETURNING name
)
SELECT coalesce((SELECT batches FROM lag), 0), EXISTS (SELECT FROM taken);

-- name: save_step
-- Writes nothing if another worker has taken this step.
WITH step AS (
    INSERT INTO kuatia.tree_steps (after_batch, last_batch, size) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING RETURNING size
)
INSERT INTO kuatia.tree_tiles (level, number, hashes)
SELECT * FROM unnest($4::integer[], $5::bigint[], $6::bytea[])
WHERE EXISTS (SELECT FROM step)
ON CONFLICT (level, number) DO UPDATE SET hashes = excluded.hashes;

-- name: tiles
SELECT level, number, (SELECT hashes FROM kuatia.tree_tiles WHERE level = wanted.level AND number = wanted.number)
FROM unnest($1::integer[], $2::bigint[]) AS wanted (level, number);

-- name: leaf_tiles
SELECT number, hashes FROM kuatia.tree_tiles WHERE level = 0 AND number BETWEEN $1 AND $2 ORDER BY number;

-- name: find_command
-- The batch that has the command's answer, and the sizes of the tree before and after it took that batch in.
-- A saga's answer is under the key $2, and its own key only says that it has begun.
SELECT b.number, step.last_batch >= b.number, coalesce((
    SELECT size FROM kuatia.tree_steps WHERE after_batch < step.after_batch ORDER BY after_batch DESC LIMIT 1
), 0), step.size
FROM (SELECT batch FROM kuatia.outcomes WHERE key IN ($1, $2) AND NOT running ORDER BY key LIMIT 1) AS o
LEFT JOIN kuatia.batches AS b ON b.tag = o.batch
LEFT JOIN LATERAL (SELECT * FROM kuatia.tree_steps WHERE after_batch < b.number ORDER BY after_batch DESC LIMIT 1) AS step ON true;

-- name: get_checkpoint
SELECT note, verifier_key FROM kuatia.checkpoint WHERE only_row;

-- name: save_checkpoint
-- $3 is the note that its writer last saw here, so that a signer which was frozen cannot put an older one back.
INSERT INTO kuatia.checkpoint AS c (note, verifier_key) VALUES ($1, $2)
ON CONFLICT (only_row) DO UPDATE SET note = excluded.note, verifier_key = excluded.verifier_key WHERE c.note = $3;
