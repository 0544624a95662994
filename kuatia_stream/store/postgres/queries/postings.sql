-- `spent IS NOT TRUE` equals `NOT spent`, but keeps the planner off the partial index `postings_live`.

-- name: get_postings
SELECT wanted.transfer, wanted.index, p.owner, p.asset, p.value, p.reservation, p.spent
FROM unnest($1::bytea[], $2::integer[]) AS wanted (transfer, index)
CROSS JOIN LATERAL (
    SELECT *
    FROM kuatia.postings
    WHERE number = (SELECT number FROM kuatia.transfers WHERE id = wanted.transfer) + wanted.index
    LIMIT 1
) AS p;

-- name: query_postings
-- With `owner = $1` the planner could walk the primary key instead.
SELECT
    p.number,
    (SELECT id FROM kuatia.transfers WHERE number = p.number - p.number % 65536),
    p.number % 65536, p.owner, p.asset, p.value, p.reservation, p.spent
FROM kuatia.postings AS p
WHERE (p.owner, p.number) > ($1, $2) AND p.owner <= $1
    AND ($3::bigint IS NULL OR p.asset = $3)
    AND CASE $4::text
        WHEN 'active' THEN p.spent IS NOT TRUE AND p.reservation IS NULL
        WHEN 'pending_inactive' THEN p.reservation IS NOT NULL
        WHEN 'inactive' THEN p.spent
        ELSE true
    END
ORDER BY p.owner, p.number
LIMIT $5;

-- name: get_largest_postings
SELECT
    (SELECT id FROM kuatia.transfers WHERE number = p.number - p.number % 65536),
    p.number % 65536, wanted.owner, wanted.asset, p.value, p.reservation
FROM unnest($1::bigint[], $2::bigint[], $3::integer[]) AS wanted (owner, asset, count)
CROSS JOIN LATERAL (
    SELECT number, value, reservation
    FROM kuatia.postings
    WHERE owner = wanted.owner AND asset = wanted.asset AND NOT spent
    ORDER BY value DESC, number
    LIMIT wanted.count
) AS p;

-- name: get_occupied_accounts
SELECT account
FROM unnest($1::bigint[]) AS account
CROSS JOIN LATERAL (
    SELECT FROM kuatia.postings WHERE owner = account AND NOT spent ORDER BY asset, value DESC LIMIT 1
) AS live;

-- name: change_status
-- From reservation $3 to reservation $4 and spent $5. Null is no reservation.
UPDATE kuatia.postings
SET reservation = $4, spent = $5
WHERE number = ANY(ARRAY(
    SELECT (SELECT number FROM kuatia.transfers WHERE id = wanted.transfer) + wanted.index
    FROM unnest($1::bytea[], $2::integer[]) AS wanted (transfer, index)
))
    AND reservation IS NOT DISTINCT FROM $3::bigint
    AND spent IS NOT TRUE;

-- name: insert_postings
INSERT INTO kuatia.postings (number, owner, asset, value, reservation, spent)
SELECT * FROM unnest($1::bigint[], $2::bigint[], $3::bigint[], $4::kuatia.cent[], $5::bigint[], $6::boolean[])
ON CONFLICT (number) DO NOTHING;

-- name: number_transfers
INSERT INTO kuatia.transfers (id)
SELECT * FROM unnest($1::bytea[])
ON CONFLICT (id) DO UPDATE SET id = excluded.id
RETURNING id, number;
