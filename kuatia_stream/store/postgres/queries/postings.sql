-- Some conditions are spelled so as to leave the planner one index: `spent IS NOT TRUE` keeps it off
-- `postings_live`, and `number + 0` and `owner <= $1` keep it off the primary key.

-- name: get_postings
SELECT wanted.transfer, wanted.index, p.owner, p.asset, p.value, p.reservation, p.spent
FROM unnest($1::bytea[], $2::integer[]) AS wanted (transfer, index)
CROSS JOIN LATERAL (
    SELECT *
    FROM kuatia.postings
    WHERE number = (SELECT number FROM kuatia.transfers WHERE id = wanted.transfer) + wanted.index
    LIMIT 1
) AS p;

-- name: settled_number
SELECT kuatia.settled_number();

-- name: query_postings
-- A page of the live ones and a page of the spent ones, merged. Only the second has an index in this order.
SELECT
    p.number,
    (SELECT id FROM kuatia.transfers WHERE number = p.number - p.number % 65536),
    p.number % 65536, p.owner, p.asset, p.value, p.reservation, p.spent
FROM (
    (
        SELECT *
        FROM kuatia.postings
        WHERE $4::text IS DISTINCT FROM 'inactive'
            AND owner = $1 AND NOT spent AND number + 0 > $2::bigint AND number + 0 <= $6::bigint
            AND asset BETWEEN coalesce($3::bigint, 0) AND coalesce($3, 4294967295)
            AND ($4 IS NULL OR ($4 = 'active') = (reservation IS NULL))
        ORDER BY number + 0
        LIMIT $5
    )
    UNION ALL
    (
        SELECT *
        FROM kuatia.postings
        WHERE coalesce($4, 'inactive') = 'inactive'
            AND (owner, number) > ($1, $2) AND owner <= $1 AND spent AND number + 0 <= $6
            AND ($3 IS NULL OR asset = $3)
        ORDER BY owner, number
        LIMIT $5
    )
    ORDER BY number
    LIMIT $5
) AS p
ORDER BY p.number;

-- name: query_nearby_postings
-- If the account has very many live postings, a page of them is likely to be among the next few of the whole
-- table. That spares sorting them all. A page that is not full proves nothing.
SELECT
    p.number,
    (SELECT id FROM kuatia.transfers WHERE number = p.number - p.number % 65536),
    p.number % 65536, p.owner, p.asset, p.value, p.reservation, p.spent
FROM (SELECT * FROM kuatia.postings WHERE number > $2 AND number <= $6 ORDER BY number LIMIT $8) AS p
WHERE (
    SELECT true FROM kuatia.postings
    WHERE owner = $1 AND NOT spent AND asset BETWEEN coalesce($3::bigint, 0) AND coalesce($3, 4294967295)
    ORDER BY asset, value DESC
    OFFSET $7 LIMIT 1
)
    AND p.owner = $1 AND ($3 IS NULL OR p.asset = $3)
    AND ($4::text IS NULL OR NOT p.spent AND ($4 = 'active') = (p.reservation IS NULL))
ORDER BY p.number
LIMIT $5;

-- name: get_largest_postings
SELECT
    (SELECT id FROM kuatia.transfers WHERE number = p.number - p.number % 65536),
    p.number % 65536, wanted.owner, wanted.asset, p.value, p.reservation
FROM unnest($1::text::bigint[], $2::text::bigint[], $3::text::integer[]) AS wanted (owner, asset, count)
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
SELECT
    unnest($1::text::bigint[]), unnest($2::text::bigint[]), unnest($3::text::bigint[]),
    unnest($4::text::kuatia.cent[]), unnest($5::bigint[]), unnest($6::text::boolean[])
ON CONFLICT (number) DO NOTHING;

-- name: number_transfers
INSERT INTO kuatia.transfers (id)
SELECT * FROM unnest($1::bytea[])
ON CONFLICT (id) DO UPDATE SET id = excluded.id
RETURNING id, number;
