-- What the console reads beside `Ledger`. Only `tree` does more work as the ledger grows. Times are Unix milliseconds.

-- name: latest_transfers
-- By number and not by seq, since any number of other events may follow the last transfer.
SELECT transfer, seq FROM kuatia.events WHERE transfer < $1 ORDER BY transfer DESC LIMIT $2;

-- name: last_seq_before
-- For each time, a bisection of the log, whose recorded times never fall.
SELECT (
    WITH RECURSIVE search (low, high) AS (
        SELECT 0::bigint, last_seq FROM kuatia.event_counter WHERE only_row
        UNION ALL
        SELECT CASE WHEN is_before THEN middle ELSE low END, CASE WHEN is_before THEN high ELSE middle - 1 END
        FROM search,
            LATERAL (SELECT (low + high + 1) / 2 AS middle) AS halved,
            LATERAL (SELECT occurred_at < kuatia.moment(at_ms) AS is_before FROM kuatia.events WHERE seq = middle LIMIT 1) AS probe
        WHERE low < high
    )
    SELECT max(low) FROM search
)
FROM unnest($1::bigint[]) WITH ORDINALITY AS wanted (at_ms, place)
ORDER BY place;

-- name: count_rejections
-- Since $1, in no more than $2 batches. An imported batch has the time of the upgrade, not that of its commands.
SELECT coalesce(sum(rejections), 0), count(*)
FROM (
    SELECT rejections, recorded_at, is_imported FROM kuatia.batches WHERE rejections > 0 AND number > 0 ORDER BY number DESC LIMIT $2
) AS latest
WHERE recorded_at >= kuatia.moment($1) AND NOT is_imported;

-- name: latest_rejections
-- Those of batch $1 after its first $2, and those of the batches before it.
SELECT b.number, o.place, CASE WHEN NOT b.is_imported THEN kuatia.unix_ms(b.recorded_at) END, o.key, o.error::text
FROM (
    SELECT * FROM kuatia.batches WHERE rejections > 0 AND number <= $1 ORDER BY number DESC LIMIT $3::bigint + 1
) AS b
CROSS JOIN LATERAL (
    SELECT key, error, row_number() OVER (ORDER BY key) AS place
    FROM (SELECT key, error FROM kuatia.outcomes WHERE batch = b.tag AND kuatia.is_rejection(key, error) LIMIT b.rejections) AS rejected
    ORDER BY key
    OFFSET CASE WHEN b.number = $1 THEN $2::bigint END
    LIMIT $3
) AS o
ORDER BY b.number DESC, o.place
LIMIT $3;

-- name: recorded_at
-- When a command was decided. $2 is the key of its last step, which it has only if it had several.
SELECT CASE WHEN NOT b.is_imported THEN kuatia.unix_ms(b.recorded_at) END
FROM (SELECT batch FROM kuatia.outcomes WHERE key IN ($1, $2) ORDER BY key DESC LIMIT 1) AS o
JOIN kuatia.batches AS b ON b.tag = o.batch;

-- name: assets_of_holds
SELECT id, ARRAY(SELECT DISTINCT (leg ->> 2)::bigint FROM json_array_elements(legs) AS leg)
FROM kuatia.holds
WHERE id = ANY($1::text[]);

-- name: events_of_hold
SELECT
    seq, unix_ms, type, transfer_id, deltas::text, account, version, hold, hold_version, command_id,
    dated_at, envelope, details, name, policy, held_deltas::text
FROM kuatia.event_rows
WHERE hold = $1
ORDER BY hold_version DESC
LIMIT $2;

-- name: names_from
-- The tilde comes after every character that a name can have.
SELECT name FROM kuatia.accounts WHERE name >= $1::text AND name < $1 || '~' ORDER BY name LIMIT $2;

-- name: has_branch
SELECT true FROM kuatia.accounts WHERE name > $1::text || ':' AND name < $1 || ';' ORDER BY name LIMIT 1;

-- name: tree
-- Counts and sums of the accounts whose names begin with $1, by their next two segments. Only $3 children after $2 are
-- told apart, and $4 grandchildren of each: the others are null. A segment is '' where the name has ended.
-- It is one statement so that the sums agree. An account without a name counts as `~:` and its id, padded to sort.
WITH below AS MATERIALIZED (
    SELECT id, rest, split_part(rest, ':', 1) COLLATE "C" AS child
    FROM (
        SELECT id, substr(name, length($1::text) + 1) FROM kuatia.accounts WHERE name >= $1 AND name < $1 || '~'
        UNION ALL
        SELECT id, '' FROM kuatia.accounts WHERE name = rtrim($1, ':')
        UNION ALL
        SELECT id, substr('~:' || lpad(id::text, 20), length($1) + 1) FROM kuatia.accounts WHERE name IS NULL AND $1 IN ('', '~:')
    ) AS named (id, rest)
), shown AS (
    -- Grandchildren are taken from a child's first names, so that a large child is not sorted.
    SELECT jsonb_object_agg(child, ARRAY(
        SELECT DISTINCT grandchild COLLATE "C"
        FROM (
            SELECT '' FROM kuatia.accounts WHERE name = $1 || child
            UNION ALL
            (
                SELECT split_part(substr(name, length($1) + 1), ':', 2) FROM kuatia.accounts
                WHERE name > $1 || child || ':' AND name < $1 || child || ';'
                ORDER BY name LIMIT 1000
            )
            UNION ALL
            (SELECT lpad(id::text, 20) FROM kuatia.accounts WHERE name IS NULL AND child = '~' ORDER BY id LIMIT $4)
        ) AS earliest (grandchild)
        ORDER BY 1 LIMIT $4
    )) AS tree
    FROM (SELECT DISTINCT child FROM below WHERE $2::text IS NULL OR child > $2 ORDER BY child LIMIT $3) AS children
), placed AS MATERIALIZED (
    SELECT
        id,
        CASE WHEN (SELECT tree FROM shown) ? child THEN child END AS child,
        CASE WHEN (SELECT tree FROM shown) -> child ? split_part(rest, ':', 2) THEN split_part(rest, ':', 2) END COLLATE "C" AS grandchild,
        length(rest) - length(replace(rest, ':', '')) AS depth
    FROM below
)
SELECT child, grandchild, count(*), max(depth), NULL, '0' FROM placed GROUP BY child, grandchild
UNION ALL
SELECT child, grandchild, 0, 0, asset, sum(balance)::text
FROM placed, LATERAL (SELECT asset, balance FROM kuatia.balances WHERE account = id OFFSET 0) AS b
GROUP BY child, grandchild, asset
ORDER BY child, grandchild;

-- name: steps_before
-- `kuatia.steps_of_holding` backwards: the last $7 of a balance's entries that come before the time $3 and the seq $4,
-- take effect from $5 on, and are known at $6. Migration 0006 explains ordered entries, dated ones and their runs.
WITH RECURSIVE ordered (position, place) AS (
    SELECT kuatia.last_ordered_entry($1, $2, $3, $4::bigint - 1, $6), 1
    UNION ALL
    SELECT
        (
            SELECT max(position) FROM kuatia.entries
            WHERE account = $1 AND asset = $2 AND position < coalesce(run.first_position, o.position)
        ),
        place + 1
    FROM ordered AS o
    LEFT JOIN LATERAL (
        SELECT first_position, last_position FROM kuatia.dated_runs
        WHERE account = $1 AND asset = $2 AND first_position < o.position
        ORDER BY first_position DESC LIMIT 1
    ) AS run ON run.last_position = (SELECT max(position) FROM kuatia.entries WHERE account = $1 AND asset = $2 AND position < o.position)
    WHERE o.position > 0 AND place < $7::bigint
)
SELECT effective_ms, seq, amount::text
FROM (
    SELECT e.effective_ms, e.seq, n.amount
    FROM ordered AS o,
        LATERAL (SELECT transfer, amount FROM kuatia.entries WHERE account = $1 AND asset = $2 AND position = o.position LIMIT 1) AS n,
        LATERAL (SELECT kuatia.unix_ms(occurred_at) AS effective_ms, seq FROM kuatia.events WHERE transfer = n.transfer LIMIT 1) AS e
    UNION ALL
    (
        SELECT effective_ms, seq, amount FROM kuatia.dated_entries
        WHERE account = $1 AND asset = $2 AND (effective_ms, seq) < ($3, $4) AND seq + 0 <= $6
        ORDER BY effective_ms DESC, seq DESC
        LIMIT $7
    )
) AS step
WHERE effective_ms >= $5::bigint
ORDER BY effective_ms DESC, seq DESC
LIMIT $7;

-- name: balance_before
-- Just before the time $3 and the seq $4. What it takes off are lines of that millisecond on the pages before.
SELECT (
    kuatia.balance_at($1, $2, $3, $5)
    - (SELECT coalesce(sum(amount), 0) FROM kuatia.steps_of_holding($1, $2, $3, $4::bigint - 1, $3 + 1, $5, 2147483647))
)::text;
