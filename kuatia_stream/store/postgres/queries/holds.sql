-- name: get_funds
SELECT wanted.account, wanted.asset, b.balance, b.held
FROM unnest($1::text::bigint[], $2::text::bigint[]) AS wanted (account, asset)
CROSS JOIN LATERAL (
    SELECT balance, held FROM kuatia.balances WHERE account = wanted.account AND asset = wanted.asset LIMIT 1
) AS b;

-- name: get_account_funds
SELECT asset, balance, held FROM kuatia.balances WHERE account = $1 ORDER BY asset;

-- name: get_holds
SELECT id, version, status, (extract(epoch FROM expires_at) * 1000)::bigint, legs::text, attachments
FROM kuatia.holds
WHERE id = ANY($1::text[]);

-- name: query_holds
SELECT p.seq, id, version, status, (extract(epoch FROM expires_at) * 1000)::bigint, legs::text, attachments
FROM (SELECT seq, hold FROM kuatia.hold_parties WHERE account = $1 AND seq > $2 ORDER BY seq LIMIT $3) AS p
CROSS JOIN LATERAL (SELECT * FROM kuatia.holds WHERE id = p.hold LIMIT 1) AS h
ORDER BY p.seq;

-- name: get_time
SELECT floor(extract(epoch FROM clock_timestamp()) * 1000)::bigint;

-- name: list_due_holds
SELECT id FROM kuatia.holds
WHERE status = 'open' AND expires_at <= timestamptz 'epoch' + $1::bigint * interval '1 millisecond'
ORDER BY expires_at
LIMIT $2;

-- name: save_holds
SELECT
    kuatia.write_holds($1::text::jsonb), kuatia.write_hold_parties($1::text::jsonb)::text, kuatia.move_held($2::text::jsonb),
    kuatia.keep_hold_states(kuatia.own_batch(), $1::text::jsonb)::text;

-- name: get_last_refunds
SELECT r.transfer_id, r.number, r.refund_id, r.remaining::text[]
FROM unnest($1::bytea[]) AS wanted (transfer)
CROSS JOIN LATERAL (SELECT * FROM kuatia.refunds WHERE transfer_id = wanted.transfer ORDER BY number DESC LIMIT 1) AS r;

-- name: save_refunds
SELECT kuatia.write_refunds($1::text::jsonb);

-- name: find_overridden
SELECT format('the holds of account %s', b.account)
FROM unnest($1::text::bigint[], $2::text::bigint[]) AS debited (account, asset)
JOIN kuatia.balances AS b USING (account, asset)
JOIN (kuatia.accounts JOIN kuatia.account_versions USING (id, version)) AS v ON v.id = b.account
WHERE b.held > 0 AND b.balance::numeric - b.held < v.floor
UNION ALL
SELECT format('the refunds of transfer %s', encode(transfer_id, 'hex')) FROM kuatia.refunds WHERE transfer_id = ANY($3::bytea[])
LIMIT 1;
