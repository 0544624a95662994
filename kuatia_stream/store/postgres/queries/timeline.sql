-- name: get_balances_at
SELECT kuatia.balance_at(account, asset, at_ms, $4)::text
FROM unnest($1::text::bigint[], $2::text::bigint[], $3::text::bigint[]) WITH ORDINALITY AS wanted (account, asset, at_ms, place)
ORDER BY place;

-- name: steps_of_log
SELECT effective_ms, seq, 0 FROM kuatia.steps_of_log($1, $2, $3, $4, $5) ORDER BY effective_ms, seq LIMIT $5;

-- name: steps_of_holding
SELECT effective_ms, seq, amount::text
FROM kuatia.steps_of_holding($6, $7, $1, $2, $3, $4, $5)
ORDER BY effective_ms, seq
LIMIT $5;

-- name: steps_of_account
SELECT DISTINCT effective_ms, seq, 0
FROM kuatia.balances AS b, kuatia.steps_of_holding(b.account, b.asset, $1, $2, $3, $4, $5)
WHERE b.account = $6
ORDER BY effective_ms, seq
LIMIT $5;

-- name: get_transfer_events_at
SELECT
    e.seq, unix_ms, type, transfer_id, deltas::text, account, version, hold, hold_version, command_id,
    dated_at, envelope, details, name, policy, held_deltas::text
FROM unnest($1::text::bigint[]) WITH ORDINALITY AS wanted (seq, place)
CROSS JOIN LATERAL (SELECT * FROM kuatia.event_rows WHERE seq = wanted.seq OFFSET 0) AS e
WHERE transfer IS NOT NULL AND (
    cardinality($3::bytea[]) = 0
    OR envelope IS NOT NULL AND (SELECT bool_and(position(needle IN envelope) > 0) FROM unnest($3) AS needle)
)
ORDER BY place
LIMIT $2;

-- name: get_transfer_events
SELECT
    seq, unix_ms, type, transfer_id, deltas::text, account, version, hold, hold_version, command_id,
    dated_at, envelope, details, name, policy, held_deltas::text
FROM unnest($1::bytea[]) AS wanted (id)
CROSS JOIN LATERAL (
    SELECT * FROM kuatia.event_rows WHERE transfer = (SELECT number FROM kuatia.transfers WHERE id = wanted.id) OFFSET 0
) AS e;

-- name: list_refund_ids
SELECT refund_id FROM kuatia.refunds WHERE transfer_id = $1 ORDER BY number;

-- name: openings_by_id
SELECT id, name, (SELECT seq FROM kuatia.events WHERE account = a.id AND version = 1)
FROM kuatia.accounts AS a
WHERE id >= $1 AND id IS DISTINCT FROM $2
ORDER BY id
LIMIT $3;

-- name: openings_by_name
-- The semicolon is the character after the colon.
SELECT id, name, (SELECT seq FROM kuatia.events WHERE account = a.id AND version = 1)
FROM (
    SELECT id, name FROM kuatia.accounts WHERE name = $1::text AND $2::text = ''
    UNION ALL
    (
        SELECT id, name FROM kuatia.accounts
        WHERE name > greatest(($1 || ':') COLLATE "C", $2) AND name < $1 || ';'
        ORDER BY name
        LIMIT $3
    )
) AS a
ORDER BY name
LIMIT $3;

-- name: list_holdings
-- An entry with a lower seq than the first is a dated one.
SELECT account, asset
FROM kuatia.balances AS b
WHERE account = ANY((SELECT $1::text::bigint[])::bigint[]) AND (
    (
        SELECT seq FROM kuatia.events WHERE transfer = (
            SELECT transfer FROM kuatia.entries WHERE account = b.account AND asset = b.asset ORDER BY position LIMIT 1
        )
    ) <= $2
    OR (SELECT seq FROM kuatia.dated_entries WHERE account = b.account AND asset = b.asset ORDER BY seq LIMIT 1) <= $2
);
