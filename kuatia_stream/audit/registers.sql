-- The checks of assets, closed periods, recorded times and events' commands, in the form of checks.sql.
-- Damaged JSON must become a fault and not an error, so it is compared as text or read with a pattern.

-- name: assets
SELECT 'asset_mismatch', CASE
    WHEN e.seq IS NULL THEN format('asset %s (%s, %s decimals) has no event that says so', a.id, a.code, a.decimals)
    ELSE format('event %s registers %s, which is not stored', e.seq, coalesce(left(e.details, 200), 'an asset'))
END
FROM kuatia.assets AS a
FULL JOIN (SELECT seq, details::text FROM audited_register_events WHERE type = 'asset_created') AS e
    ON e.details = format('{"asset": [%s, "%s", %s]}', a.id, a.code, a.decimals)
WHERE a.id IS NULL OR e.seq IS NULL;

-- name: times
-- One pass over the log, which carries the latest recorded time and the latest closing along.
WITH log AS (
    SELECT
        *,
        max(recorded) FILTER (WHERE seq > (SELECT max(last_old_seq) FROM kuatia.ledger)) OVER earlier AS latest_recorded,
        max(closes) OVER earlier AS closed_before
    FROM (
        SELECT
            seq,
            type,
            extract(epoch FROM occurred_at) * 1000 AS recorded,
            extract(epoch FROM coalesce(dated_at, occurred_at)) * 1000 AS effective,
            CASE WHEN type = 'period_closed' THEN
                substring(details::text FROM '^\{"closed_before": (-?[0-9]{1,18})\}$')::numeric
            END AS closes
        FROM audited_timeline
    ) AS event
    WINDOW earlier AS (ORDER BY seq ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)
)
SELECT kind, format('event %s %s', seq, complaint)
FROM (
    SELECT
        seq,
        recorded < latest_recorded AND seq > (SELECT max(last_old_seq) FROM kuatia.ledger) AS falls,
        type = 'transfer_committed' AND effective < closed_before AS is_behind,
        type = 'period_closed' AND closes IS NULL AS is_unreadable,
        closes <= closed_before AS moves_back,
        closes > recorded AS is_ahead
    FROM log
) AS judged,
    unnest(
        ARRAY[falls, is_behind, is_unreadable, moves_back, is_ahead],
        ARRAY['time_falls', 'period_entered', 'closing_mismatch', 'closing_mismatch', 'closing_mismatch'],
        ARRAY[
            'was recorded earlier than an event before it',
            'takes effect in a period that an earlier event had closed',
            'closes a period, but does not say which',
            'closes no more than an earlier event had',
            'closes a period that had not ended'
        ]
    ) AS fault (is_found, kind, complaint)
WHERE (falls OR is_behind OR is_unreadable OR moves_back OR is_ahead) AND is_found;

-- name: counter
SELECT 'time_falls', format('the ledger''s clock is at %s, behind an event of %s', last_time, latest)
FROM kuatia.event_counter,
    (SELECT max(occurred_at) AS latest FROM audited_timeline WHERE seq > (SELECT max(last_old_seq) FROM kuatia.ledger)) AS log
WHERE last_time < latest
UNION ALL
SELECT 'time_falls', format('the ledger''s clock is at %s, ahead of its last batch', last_time)
FROM kuatia.event_counter AS c
WHERE last_time > (SELECT recorded_at FROM kuatia.batches WHERE number = c.last_batch AND NOT is_imported)
UNION ALL
SELECT 'closing_mismatch', format(
    'the ledger is closed before %s, but the last closing in the log is %s',
    coalesce(closed_before::text, 'no time'), coalesce('event ' || last.seq || ', ' || left(last.details, 200), 'none')
)
FROM kuatia.event_counter
LEFT JOIN (
    SELECT seq, details::text FROM audited_register_events WHERE type = 'period_closed' ORDER BY seq DESC LIMIT 1
) AS last ON true
WHERE last.details IS DISTINCT FROM '{"closed_before": ' || trim_scale(extract(epoch FROM closed_before) * 1000) || '}';

-- name: commands
-- Of the events that have no transfer. Python checks the others against their envelopes.
WITH event AS MATERIALIZED (
    SELECT seq, type, hold, command_id, dated_at, details, attached FROM audited_events WHERE type <> 'transfer_committed'
)
SELECT 'event_command', format('event %s (%s) was not made by the command %s', seq, type, coalesce(to_json(command_id), 'null'))
FROM event AS e
LEFT JOIN audited_outcomes AS o ON o.key = e.command_id
WHERE CASE
    WHEN type = 'hold_expired' THEN command_id IS NOT NULL
    WHEN command_id IS NULL THEN seq > (SELECT max(last_old_seq) FROM kuatia.ledger)
    ELSE o.key IS NULL OR o.running OR num_nonnulls(o.error, o.transfer_id, o.amount) > 0
        OR type = 'hold_placed' AND command_id <> hold
END
UNION ALL
SELECT 'event_command', format('the events %s and %s both name the command %s', min(seq), max(seq), to_json(command_id))
FROM event
WHERE command_id IS NOT NULL
GROUP BY command_id
HAVING count(*) > 1
UNION ALL
SELECT 'event_date', format('event %s (%s) has an effective time, but no transfer', seq, type)
FROM event
WHERE dated_at IS NOT NULL
UNION ALL
SELECT 'event_attachments', format('event %s (%s) is wrong about whether it has attachments', seq, type)
FROM event
WHERE attached <> (seq <= (SELECT max(last_old_seq) FROM kuatia.ledger))
UNION ALL
SELECT 'event_link', format('event %s (%s) has the details %s', seq, type, left(details::text, 200))
FROM event
WHERE details IS NOT NULL AND type NOT IN ('asset_created', 'period_closed');
