-- The queries of tree.py. In those that name faults, $1 is the last batch that need not be looked at, or 0.

-- name: plan_by_index
-- Each of these reads a few rows at a time, where the audit's other queries read whole tables.
SAVEPOINT tree;
SET LOCAL enable_nestloop = on;
SET LOCAL enable_seqscan = off;
SET LOCAL enable_bitmapscan = off;
SET LOCAL enable_hashjoin = off;
SET LOCAL enable_mergejoin = off;
SET LOCAL jit = off;

-- name: plan_as_before
ROLLBACK TO SAVEPOINT tree;
RELEASE SAVEPOINT tree;

-- name: ledger_id
SELECT id::text FROM kuatia.ledger;

-- name: step_within
-- The last step that a tree of $1 leaves has taken.
SELECT after_batch, last_batch, size
FROM kuatia.tree_steps
WHERE size <= $1
ORDER BY after_batch DESC
LIMIT 1;

-- name: steps
SELECT after_batch, last_batch, size FROM kuatia.tree_steps WHERE after_batch > $1::bigint OR $1 IS NULL ORDER BY after_batch;

-- name: tiles
-- The tiles of level $1 from number $2 on, each with the hash that the level above has for it.
SELECT number, hashes, (
    SELECT substr(hashes, (t.number % 32 * 32 + 1)::integer, 32) FROM kuatia.tree_tiles WHERE level = $1 + 1 AND number = t.number / 32
)
FROM kuatia.tree_tiles AS t
WHERE level = $1 AND number >= $2
ORDER BY number;

-- name: stray_tiles
SELECT level, number FROM kuatia.tree_tiles WHERE level < 0
UNION ALL
SELECT level, number FROM kuatia.tree_tiles WHERE level >= $1
UNION ALL
SELECT level, (SELECT min(number) FROM kuatia.tree_tiles WHERE level = each.level AND number < 0)
FROM generate_series(0, $1 - 1) AS each (level)
WHERE EXISTS (SELECT FROM kuatia.tree_tiles WHERE level = each.level AND number < 0);

-- name: faults_of_batches
WITH batch AS MATERIALIZED (
    SELECT *, lag(number) OVER in_order AS number_before, lag(last_seq) OVER in_order AS seq_before
    FROM kuatia.batches
    WHERE number >= $1::bigint
    WINDOW in_order AS (ORDER BY number)
)
SELECT 'batch_mismatch', format('batch %s does not follow batch %s', number, coalesce(number_before, 0))
FROM batch
WHERE (number > $1 OR $1 = 0) AND (
    number - 1 <> coalesce(number_before, 0) OR last_seq >= coalesce(seq_before, 0) IS NOT TRUE OR recorded_at IS NULL
)
UNION ALL
SELECT 'batch_mismatch', format('the batch with the tag %s has no place in the log', tag)
FROM (SELECT tag FROM kuatia.batches WHERE number IS NULL UNION ALL SELECT tag FROM kuatia.batches WHERE number < 0) AS b
UNION ALL
SELECT 'batch_mismatch', format(
    'batch %s had %s outcomes with %s rejections, and now has %s with %s', number, b.outcomes, b.rejections, o.outcomes, o.rejections
)
FROM batch AS b, LATERAL (
    SELECT
        count(*) AS outcomes,
        count(*) FILTER (WHERE error IS NOT NULL AND (strpos(key, E'\x1f') = 0 OR key LIKE E'%\x1fend')) AS rejections
    FROM kuatia.outcomes
    WHERE batch = b.tag
) AS o
WHERE number > $1 AND (b.outcomes, b.rejections) <> (o.outcomes, o.rejections)
UNION ALL
SELECT 'batch_mismatch', format(
    'the log has reached batch %s and event %s, but the batches end with %s and %s', c.last_batch, c.last_seq, b.number, b.last_seq
)
FROM kuatia.event_counter AS c
LEFT JOIN (SELECT number, last_seq FROM batch ORDER BY number DESC LIMIT 1) AS b ON true
WHERE (c.last_batch, c.last_seq) IS DISTINCT FROM (b.number, b.last_seq);

-- name: faults_of_strays
SELECT 'batch_mismatch', format('%s belongs to no batch', what)
FROM (
    SELECT format('the outcome of %s', to_json(key)) FROM kuatia.outcomes WHERE batch IS NULL
    UNION ALL
    SELECT format('book %s', id) FROM kuatia.books WHERE batch IS NULL
    UNION ALL
    SELECT format('%s with the tag %s', what, batch)
    FROM (
        SELECT DISTINCT 'an outcome', batch FROM kuatia.outcomes
        UNION ALL
        SELECT DISTINCT 'a book', batch FROM kuatia.books
        UNION ALL
        SELECT DISTINCT 'a state of a hold', batch FROM kuatia.hold_states
    ) AS tagged (what, batch)
    WHERE $1::bigint = 0 AND batch IS NOT NULL AND (SELECT true FROM kuatia.batches WHERE tag = batch) IS NULL
) AS stray (what);

-- name: faults_of_settings
SELECT 'settings_mismatch', format('the ledger''s settings are %s, but its history says %s', stored, noted)
FROM
    (SELECT settings::jsonb FROM kuatia.batches WHERE settings IS NOT NULL ORDER BY number DESC LIMIT 1) AS history (noted)
    FULL JOIN (
        SELECT jsonb_build_object('id', id, 'money_bits', money_bits, 'is_strict', is_strict, 'last_old_seq', last_old_seq)
        FROM kuatia.ledger
    ) AS ledger (stored) ON true
WHERE stored IS DISTINCT FROM noted AND $1::bigint >= 0
UNION ALL
SELECT 'settings_mismatch', format('batch %s changes the settings to %s, and they can only become strict', number, noted)
FROM (
    SELECT number, settings::jsonb AS noted, lag(settings::jsonb) OVER (ORDER BY number) AS before
    FROM kuatia.batches
    WHERE settings IS NOT NULL
) AS change
WHERE noted <> before || '{"is_strict": true}';

-- name: faults_of_hold_states
-- A batch copies a hold as it finds it, so an edit of the row would otherwise pass into the next state.
SELECT 'hold_state', format('version %s of hold %s has other terms than its events allow', version, to_json(hold))
FROM (
    SELECT
        hold, version, terms, expires_at,
        lag(version) OVER in_order AS version_before, lag(terms) OVER in_order AS terms_before,
        lag(expires_at) OVER in_order AS expired_before
    FROM kuatia.batches
    JOIN kuatia.hold_states ON batch = tag,
        concat(regexp_replace(legs::text, ',[-0-9]+,[-0-9]+]', ']', 'g'), encode(attachments_hash, 'hex')) AS terms
    WHERE number > $1
    WINDOW in_order AS (PARTITION BY hold ORDER BY number, version)
) AS s
WHERE version <= version_before OR terms <> terms_before
    OR (SELECT true FROM kuatia.events AS e WHERE e.hold = s.hold AND hold_version = s.version) IS NULL
    OR version_before IS NOT NULL AND expires_at IS DISTINCT FROM expired_before AND (
        SELECT true FROM kuatia.events AS e
        WHERE e.hold = s.hold AND hold_version > version_before AND hold_version <= s.version AND type = 'hold_adjusted'
        LIMIT 1
    ) IS NULL;

-- name: faults_of_holds
SELECT 'hold_state', format('hold %s is not as batch %s left it', to_json(hold), number)
FROM (
    SELECT DISTINCT ON (hold) s.*, number
    FROM kuatia.batches JOIN kuatia.hold_states AS s ON batch = tag
    WHERE number > $1
    ORDER BY hold, number DESC, version DESC
) AS s
WHERE NOT EXISTS (
    SELECT FROM kuatia.holds AS h
    WHERE id = s.hold AND (h.version, h.status, h.expires_at, h.legs::text, sha256(h.attachments))
        IS NOT DISTINCT FROM (s.version, s.status, s.expires_at, s.legs::text, s.attachments_hash)
)
UNION ALL
SELECT 'hold_state', format('hold %s was written by no batch', to_json(id))
FROM (SELECT id FROM kuatia.holds EXCEPT SELECT hold FROM kuatia.hold_states) AS unexplained
WHERE $1 = 0;
