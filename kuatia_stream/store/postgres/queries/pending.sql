-- name: save_saga
INSERT INTO kuatia.pending_sagas (reservation, phase, revision, partitions, epochs, body, expires_at)
VALUES ($1, $2, $3, $4, $5, $6, clock_timestamp() + $7::integer * interval '1 millisecond')
ON CONFLICT (reservation) DO UPDATE
SET (phase, revision, partitions, epochs, body, expires_at, backend) = (
    excluded.phase, excluded.revision, excluded.partitions, excluded.epochs, excluded.body, excluded.expires_at,
    excluded.backend
);

-- name: get_saga
SELECT reservation, phase, revision, partitions, epochs, kuatia.has_lapsed(expires_at, backend), body
FROM kuatia.pending_sagas
WHERE reservation = $1;

-- name: lock_saga
SELECT reservation, phase, revision, partitions, epochs, kuatia.has_lapsed(expires_at, backend)
FROM kuatia.pending_sagas
WHERE reservation = $1
FOR UPDATE;

-- name: list_saga_heads
SELECT reservation, phase, revision, partitions, epochs, kuatia.has_lapsed(expires_at, backend)
FROM kuatia.pending_sagas
ORDER BY reservation;

-- name: delete_saga
DELETE FROM kuatia.pending_sagas WHERE reservation = $1;

-- name: get_outcomes
SELECT key, fingerprint, transfer_id, transfer_ids, error::text, running, amount::text, subject::text
FROM kuatia.outcomes
WHERE key = ANY($1::text[]);

-- name: save_outcomes
-- Arrays do not nest, so each row's transfer_ids come run together.
INSERT INTO kuatia.outcomes (key, fingerprint, transfer_id, transfer_ids, error, running, amount, subject, batch)
SELECT
    key, fingerprint, transfer_id,
    CASE WHEN ids IS NOT NULL THEN
        ARRAY(SELECT substr(ids, start, 32) FROM generate_series(1, length(ids), 32) AS start)
    END,
    error::json, running, amount, subject::json, (SELECT kuatia.own_batch())
FROM unnest(
    $1::text[], $2::bytea[], $3::bytea[], $4::bytea[], $5::text[], $6::text::boolean[], $7::text::kuatia.cent[], $8::text[]
) AS new (key, fingerprint, transfer_id, ids, error, running, amount, subject)
ON CONFLICT (key) DO NOTHING;
