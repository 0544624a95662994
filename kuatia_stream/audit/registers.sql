-- The checks of assets, closed periods, recorded times and events' commands, in the form of checks.sql.
-- Damaged JSON must become a fault and not an error, so it is compared as text or read with a pattern.

-- name: assets
SELECT 'asset_mismatch', CASE
    WHEN e.seq IS NULL THEN format('asset %s (%s, %s decimals) has no event that says so', a.id, a.code, a.decimals)
    ELSE format('event %s registers %s, which is not stored', e.seq, coalesce(left(e.details, 200), 'an asset'))
END
FROM kuatia.assets AS a
FULL JOIN (SELECT seq, details::text FROM kuatia.events WHERE type = 'asset_created') AS e
    ON e.details = format('{"asset": [%s, "%s", %s]}', a.id, a.code, a.decimals)
WHERE a.id IS NULL OR e.seq IS NULL;

-- name: times
-- One pass over the log, which carries the latest recorded time and the latest closing along.
WITH log AS (
    SELECT
        *,
        max(recorded) FILTER (WHERE seq > (SELECT last_old_seq FROM kuatia.ledger)) OVER earlier AS latest_recorded,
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
        FROM kuatia.events
    ) AS event
    WINDOW earlier AS (ORDER BY seq ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)
)
SELECT kind, format('event %s %s', seq, complaint)
FROM (
    SELECT
        seq,
        recorded < latest_recorded AND seq > (SELECT last_old_seq FROM kuatia.ledger) AS falls,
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
    (SELECT max(occurred_at) AS latest FROM kuatia.events WHERE seq > (SELECT last_old_seq FROM kuatia.ledger)) AS log
WHERE last_time < latest
UNION ALL
SELECT 'closing_mismatch', format(
    'the ledger is closed before %s, but the last closing in the log is %s',
    coalesce(closed_before::text, 'no time'), coalesce('event ' || last.seq || ', ' || left(last.details, 200), 'none')
)
FROM kuatia.event_counter
LEFT JOIN (
    SELECT seq, details::text FROM kuatia.events WHERE type = 'period_closed' ORDER BY seq DESC LIMIT 1
) AS last ON true
WHERE last.details IS DISTINCT FROM '{"closed_before": ' || trim_scale(extract(epoch FROM closed_before) * 1000) || '}';

-- name: commands
-- Of the events that have no transfer. Python checks the others against their envelopes.
WITH event AS MATERIALIZED (
    SELECT seq, type, hold, command_id, dated_at, details FROM kuatia.events WHERE type <> 'transfer_committed'
)
SELECT 'event_command', format('event %s (%s) was not made by the command %s', seq, type, coalesce(to_json(command_id), 'null'))
FROM event AS e
LEFT JOIN kuatia.outcomes AS o ON o.key = e.command_id
WHERE CASE
    WHEN type = 'hold_expired' THEN command_id IS NOT NULL
    WHEN command_id IS NULL THEN seq > (SELECT last_old_seq FROM kuatia.ledger)
    ELSE o.key IS NULL OR o.running OR num_nonnulls(o.error, o.transfer_id) > 0 OR type = 'hold_placed' AND command_id <> hold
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
SELECT 'event_link', format('event %s (%s) has the details %s', seq, type, left(details::text, 200))
FROM event
WHERE details IS NOT NULL AND type NOT IN ('asset_created', 'period_closed');

-- name: subjects
-- What made a named account or an asset tells of it. Any other outcome may only describe an asset.
WITH asset AS MATERIALIZED (
    SELECT
        format('{"id":%s,"code":"%s","decimals":%s}', id, code, decimals) AS subject,
        format('{"asset": [%s, "%s", %s]}', id, code, decimals) AS details
    FROM kuatia.assets
), made AS (
    SELECT e.command_id AS key, CASE WHEN a.name IS NOT NULL THEN format('{"id":%s,"name":"%s"}', a.id, a.name) END AS subject
    FROM kuatia.events AS e
    JOIN kuatia.accounts AS a ON a.id = e.account
    WHERE e.type = 'account_created' AND e.command_id IS NOT NULL
    UNION ALL
    SELECT e.command_id, asset.subject
    FROM kuatia.events AS e
    JOIN asset ON asset.details = e.details::text
    WHERE e.type = 'asset_created' AND e.command_id IS NOT NULL
), told AS (
    SELECT key, replace(subject::text, ' ', '') AS subject, num_nonnulls(error, transfer_id) = 0 AS may_describe
    FROM kuatia.outcomes
    WHERE subject IS NOT NULL
)
SELECT 'outcome_subject', format(
    'the outcome of %s tells of %s, but should tell of %s',
    to_json(key), coalesce(left(told.subject, 400), 'nothing'), coalesce(made.subject, 'nothing, or of a stored asset')
)
FROM told
FULL JOIN made USING (key)
LEFT JOIN asset ON asset.subject = told.subject
WHERE told.subject IS DISTINCT FROM made.subject AND NOT (made.key IS NULL AND may_describe AND asset.subject IS NOT NULL);
