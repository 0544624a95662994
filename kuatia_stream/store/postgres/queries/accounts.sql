-- name: get_accounts
SELECT (SELECT canonical FROM kuatia.account_versions AS v WHERE v.id = a.id AND v.version = a.version)
FROM kuatia.accounts AS a
WHERE a.id = ANY($1::bigint[])
ORDER BY a.id;

-- name: get_account_heads
-- OFFSET 0 keeps this one lookup for each account, whatever the statistics say.
SELECT a.id, a.version, v.policy, v.floor, v.flags, sha256(sha256(v.canonical)), a.name
FROM kuatia.accounts AS a,
    LATERAL (SELECT * FROM kuatia.account_versions WHERE id = a.id AND version = a.version OFFSET 0) AS v
WHERE a.id = ANY($1::bigint[])
ORDER BY a.id;

-- name: list_accounts
SELECT (SELECT canonical FROM kuatia.account_versions AS v WHERE v.id = a.id AND v.version = a.version)
FROM kuatia.accounts AS a
WHERE a.id >= $1
ORDER BY a.id
LIMIT $2;

-- name: list_named_accounts
-- The space comes before every character of a name, and the tilde after.
SELECT (SELECT canonical FROM kuatia.account_versions AS v WHERE v.id = a.id AND v.version = a.version)
FROM kuatia.accounts AS a
WHERE a.name >= greatest($1::text COLLATE "C", (SELECT name || ' ' FROM kuatia.accounts WHERE id = $2))
    AND a.name < $1 || '~'
ORDER BY a.name
LIMIT $3;

-- name: get_account_history
SELECT canonical FROM kuatia.account_versions WHERE id = $1 ORDER BY version;

-- name: lock_accounts
SELECT id, version FROM kuatia.accounts WHERE id = ANY((SELECT $1::text::bigint[])::bigint[]) ORDER BY id FOR NO KEY UPDATE;

-- name: create_accounts
WITH created AS (
    INSERT INTO kuatia.accounts (id, version, name)
    SELECT * FROM unnest($1::bigint[], $2::bigint[], $8::text[]) ORDER BY 1
    ON CONFLICT DO NOTHING
    RETURNING id
)
INSERT INTO kuatia.account_versions (id, version, policy, floor, flags, book, canonical)
SELECT *
FROM unnest($1, $2, $3::text[], $4::kuatia.cent[], $5::bigint[], $6::bigint[], $7::bytea[]) AS new (id)
WHERE new.id = ANY((SELECT array_agg(id) FROM created)::bigint[]);

-- name: append_account_version
WITH moved AS (
    UPDATE kuatia.accounts SET version = $2 WHERE id = $1 AND version = $2::bigint - 1 RETURNING id, version
)
INSERT INTO kuatia.account_versions (id, version, policy, floor, flags, book, canonical)
SELECT id, version, $3, $4, $5, $6, $7 FROM moved;
