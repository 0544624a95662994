-- name: get_transfers
SELECT id, envelope, (date_part('epoch', committed_at) * 1000)::bigint
FROM kuatia.transfers
WHERE id = ANY($1::bytea[]) AND envelope IS NOT NULL;

-- name: insert_transfers
INSERT INTO kuatia.transfers AS t (id, envelope, book, committed_at)
SELECT
    unnest($1::bytea[]), unnest($2::bytea[]), unnest($3::text::bigint[]),
    (SELECT timestamptz 'epoch' + $4::bigint * interval '1 millisecond')
ON CONFLICT (id) DO UPDATE
SET envelope = excluded.envelope, book = excluded.book, committed_at = excluded.committed_at
WHERE t.envelope IS NULL
RETURNING id, number;

-- name: move_balances
INSERT INTO kuatia.balances AS b (account, asset, balance)
SELECT unnest($1::text::bigint[]), unnest($2::text::bigint[]), unnest($3::text::kuatia.cent[])
ON CONFLICT (account, asset) DO UPDATE SET balance = b.balance + excluded.balance
RETURNING account, asset, balance;

-- name: insert_entries
INSERT INTO kuatia.entries (account, asset, transfer, position, amount, balance)
SELECT
    unnest($1::text::bigint[]), unnest($2::text::bigint[]), unnest($3::text::bigint[]), unnest($4::text::bigint[]),
    unnest($5::text::kuatia.cent[]), unnest($6::text::kuatia.cent[]);

-- name: take_positions
-- The counter's row stays locked until the commit, so positions become visible in order.
UPDATE kuatia.event_counter SET last_position = last_position + $1::bigint WHERE only_row RETURNING last_position - $1;

-- name: get_balances
SELECT wanted.account, wanted.asset, b.balance
FROM unnest($1::text::bigint[], $2::text::bigint[]) AS wanted (account, asset)
CROSS JOIN LATERAL (
    SELECT balance FROM kuatia.balances WHERE account = wanted.account AND asset = wanted.asset LIMIT 1
) AS b;

-- name: get_account_balances
SELECT asset, balance FROM kuatia.balances WHERE account = $1 ORDER BY asset;

-- name: query_all_transfers
-- By event, because only those numbers become visible in order.
SELECT e.seq, t.id, t.envelope, t.timestamp
FROM kuatia.events AS e
CROSS JOIN LATERAL (
    SELECT id, envelope, book, (date_part('epoch', committed_at) * 1000)::bigint AS timestamp
    FROM kuatia.transfers
    WHERE number = e.transfer
    LIMIT 1
) AS t
WHERE e.seq > $1
    AND ($3::bigint IS NULL OR t.timestamp >= $3)
    AND ($4::bigint IS NULL OR t.timestamp < $4)
    AND ($5::bigint IS NULL OR t.book = $5)
ORDER BY e.seq
LIMIT $2;

-- name: query_account_transfers
SELECT DISTINCT ON (page.position) page.*
FROM kuatia.balances AS b
CROSS JOIN LATERAL (
    SELECT e.position, t.id, t.envelope, t.timestamp
    FROM kuatia.entries AS e
    CROSS JOIN LATERAL (
        SELECT id, envelope, book, (date_part('epoch', committed_at) * 1000)::bigint AS timestamp
        FROM kuatia.transfers
        WHERE number = e.transfer
        LIMIT 1
    ) AS t
    WHERE e.account = b.account AND e.asset = b.asset AND e.position > $1
        AND ($3::bigint IS NULL OR t.timestamp >= $3)
        AND ($4::bigint IS NULL OR t.timestamp < $4)
        AND ($5::bigint IS NULL OR t.book = $5)
    ORDER BY e.position
    LIMIT $2
) AS page
WHERE b.account = $6
ORDER BY page.position
LIMIT $2;

-- name: history_oldest_first
-- A page of each asset, merged. ($3, $4) is the position and asset of the entry before the page.
SELECT page.position, page.asset, page.amount, page.balance, t.*
FROM (
    SELECT e.*
    FROM kuatia.balances AS b
    CROSS JOIN LATERAL (
        SELECT *
        FROM kuatia.entries
        WHERE account = b.account AND asset = b.asset AND position > $3::bigint - (b.asset > $4)::integer
        ORDER BY position
        LIMIT $5
    ) AS e
    WHERE b.account = $1 AND ($2::bigint IS NULL OR b.asset = $2)
    ORDER BY e.position, e.asset
    LIMIT $5
) AS page
CROSS JOIN LATERAL (
    SELECT id, envelope, (date_part('epoch', committed_at) * 1000)::bigint
    FROM kuatia.transfers
    WHERE number = page.transfer
    LIMIT 1
) AS t
ORDER BY page.position, page.asset;

-- name: history_newest_first
SELECT page.position, page.asset, page.amount, page.balance, t.*
FROM (
    SELECT e.*
    FROM kuatia.balances AS b
    CROSS JOIN LATERAL (
        SELECT *
        FROM kuatia.entries
        WHERE account = b.account AND asset = b.asset AND position < $3::bigint + (b.asset < $4)::integer
        ORDER BY position DESC
        LIMIT $5
    ) AS e
    WHERE b.account = $1 AND ($2::bigint IS NULL OR b.asset = $2)
    ORDER BY e.position DESC, e.asset DESC
    LIMIT $5
) AS page
CROSS JOIN LATERAL (
    SELECT id, envelope, (date_part('epoch', committed_at) * 1000)::bigint
    FROM kuatia.transfers
    WHERE number = page.transfer
    LIMIT 1
) AS t
ORDER BY page.position DESC, page.asset DESC;
