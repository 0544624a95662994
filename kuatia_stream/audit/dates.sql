-- What dates.py reads. The tables of migration 0006 are worked out again, and each query gives what differs.

-- name: misdated_entries
WITH entry AS MATERIALIZED (
    SELECT
        account, asset, seq, n.position, n.amount, n.occurred_at, d.seq IS NOT NULL AS is_dated,
        CASE WHEN d.seq IS NULL THEN n.dated_at IS NOT NULL ELSE
            (d.amount, d.effective_ms) IS DISTINCT FROM
                (n.amount, floor(extract(epoch FROM coalesce(n.dated_at, n.occurred_at)) * 1000))
        END AS is_misfiled
    FROM (
        SELECT n.account, n.asset, n.position, n.amount, e.seq, e.occurred_at, e.dated_at
        FROM audited_entries AS n
        JOIN audited_events AS e USING (transfer)
    ) AS n
    FULL JOIN audited_dated_entries AS d USING (account, asset, seq)
), run AS (
    SELECT
        account, asset, min(position) AS first_position, max(position) AS last_position,
        sum(sum(amount)) OVER (PARTITION BY account, asset ORDER BY ordered_before) AS total
    FROM (
        SELECT *, count(*) FILTER (WHERE NOT is_dated) OVER (PARTITION BY account, asset ORDER BY position) AS ordered_before
        FROM entry
        WHERE position IS NOT NULL AND (account, asset) IN (SELECT DISTINCT account, asset FROM audited_dated_entries)
    ) AS counted
    WHERE is_dated
    GROUP BY account, asset, ordered_before
)
SELECT 'entry' AS fault, account, asset, seq AS place FROM entry WHERE is_misfiled
UNION ALL
SELECT 'entry_order', account, asset, seq
FROM (
    SELECT account, asset, seq, occurred_at < lag(occurred_at) OVER earlier OR seq < lag(seq) OVER earlier AS falls
    FROM entry
    WHERE NOT is_dated
    WINDOW earlier AS (PARTITION BY account, asset ORDER BY position)
) AS ordered
WHERE falls
UNION ALL
SELECT 'run', account, asset, first_position
FROM run
FULL JOIN audited_dated_runs AS stored USING (account, asset, first_position)
WHERE (run.last_position, run.total) IS DISTINCT FROM (stored.last_position, stored.total);

-- name: misdated_sums
SELECT DISTINCT 'sum' AS fault, account, asset, NULL AS place
FROM (
    SELECT account, asset, shift, bucket, sum(amount) AS amount
    FROM audited_dated_parts
    GROUP BY 1, 2, 3, 4
) AS summed
FULL JOIN audited_dated_sums AS stored USING (account, asset, shift, bucket)
WHERE summed.amount IS DISTINCT FROM stored.amount;

-- name: misdated_events
WITH event AS MATERIALIZED (
    SELECT
        seq, e.occurred_at, d.seq IS NOT NULL AS is_dated,
        CASE WHEN d.seq IS NULL THEN e.dated_at IS NOT NULL ELSE
            d.effective_ms IS DISTINCT FROM floor(extract(epoch FROM coalesce(e.dated_at, e.occurred_at)) * 1000)
        END AS is_misfiled
    FROM audited_events AS e
    FULL JOIN audited_dated_events AS d USING (seq)
), run AS (
    SELECT min(seq) AS first_seq, max(seq) AS last_seq
    FROM (SELECT seq, seq::numeric - dense_rank() OVER (ORDER BY seq) AS ordered_before FROM audited_dated_events) AS counted
    GROUP BY ordered_before
)
SELECT 'event' AS fault, seq AS place FROM event WHERE is_misfiled
UNION ALL
SELECT 'event_order', seq
FROM (SELECT seq, occurred_at < lag(occurred_at) OVER (ORDER BY seq) AS falls FROM event WHERE NOT is_dated) AS ordered
WHERE falls
UNION ALL
SELECT 'event_run', first_seq
FROM run
FULL JOIN audited_dated_event_runs AS stored USING (first_seq)
WHERE run.last_seq IS DISTINCT FROM stored.last_seq;
