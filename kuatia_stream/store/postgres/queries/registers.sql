-- name: find_accounts
SELECT name, id FROM kuatia.accounts WHERE name = ANY($1::text[]);

-- name: find_funds
-- The account is given by id or by name, and the asset by id or by code.
SELECT a.id, a.name, wanted.asset, coalesce(b.balance, 0), coalesce(b.held, 0)
FROM (SELECT coalesce($3::bigint, (SELECT id FROM kuatia.assets WHERE code = $4)) AS asset OFFSET 0) AS wanted
JOIN kuatia.accounts AS a ON a.id = coalesce($1::bigint, (SELECT id FROM kuatia.accounts WHERE name = $2))
LEFT JOIN LATERAL (
    SELECT balance, held FROM kuatia.balances WHERE account = a.id AND asset = wanted.asset LIMIT 1
) AS b ON true
WHERE wanted.asset IS NOT NULL;

-- name: get_names
SELECT id, name FROM kuatia.accounts WHERE id = ANY((SELECT $1::text::bigint[])::bigint[]);

-- name: get_assets
SELECT id, code, decimals FROM kuatia.assets WHERE id = ANY($1::bigint[])
UNION
SELECT id, code, decimals FROM kuatia.assets WHERE code = ANY($2::text[])
ORDER BY id;

-- name: list_assets
SELECT id, code, decimals FROM kuatia.assets ORDER BY id;

-- name: save_assets
SELECT kuatia.write_assets($1::text::jsonb);

-- name: get_rules
SELECT kuatia.unix_ms(greatest(clock_timestamp(), last_time)), is_strict, kuatia.unix_ms(closed_before)
FROM kuatia.ledger JOIN kuatia.event_counter USING (only_row)
WHERE only_row;

-- name: make_strict
SELECT WHERE kuatia.make_strict() = 1;

-- name: close_period
UPDATE kuatia.event_counter SET closed_before = kuatia.moment($1)
WHERE only_row AND (closed_before >= kuatia.moment($1)) IS NOT TRUE;

-- name: list_unregistered
SELECT DISTINCT asset FROM kuatia.balances AS b
WHERE balance <> 0 AND (SELECT true FROM kuatia.assets WHERE id = b.asset) IS NULL
ORDER BY asset
LIMIT $1;
