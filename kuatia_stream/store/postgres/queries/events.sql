-- name: append_events
-- The counter's row stays locked until the commit, so this comes last in a unit of work.
-- event_rows.py makes the arguments.
WITH new AS MATERIALIZED (
    SELECT row_number() OVER () AS place, e.*
    FROM unnest(
        $1::text::bigint[], string_to_array($2, E'\x1e', ''), $3::text[], $4::bigint[], $5::bigint[],
        string_to_array($6, E'\x1e', ''), $7::text::integer[], string_to_array($8, E'\x1e', ''),
        string_to_array($9, E'\x1e', ''), $10::text::boolean[], $11::text::bigint[], string_to_array($12, E'\x1e', '')
    ) AS e (transfer, deltas, type, account, version, hold, hold_version, held_deltas, command_id, attached, dated_at, details)
    WHERE CASE
        WHEN e.transfer > 0 THEN (SELECT seq FROM kuatia.events WHERE transfer = e.transfer)
        WHEN e.hold IS NOT NULL THEN (SELECT seq FROM kuatia.events WHERE hold = e.hold AND hold_version = e.hold_version)
        WHEN e.account IS NOT NULL THEN (SELECT seq FROM kuatia.events WHERE account = e.account AND version = e.version)
        ELSE (SELECT seq FROM kuatia.events WHERE transfer IS NULL AND account IS NULL AND details::text = e.details)
    END IS NULL
),
counter AS (
    UPDATE kuatia.event_counter
    SET last_seq = last_seq + (SELECT count(*) FROM new), last_time = greatest(last_time, kuatia.moment($13))
    WHERE only_row
    RETURNING last_seq - (SELECT count(*) FROM new) AS seq_before, last_time > kuatia.moment($13) AS late
),
stored AS (
    INSERT INTO kuatia.events (
        seq, occurred_at, transfer, account, version, type, deltas, hold, hold_version, held_deltas,
        command_id, attached, dated_at, details
    )
    SELECT
        (SELECT seq_before FROM counter) + place, kuatia.moment($13),
        nullif(transfer, 0), account, version, coalesce(type::kuatia.event_type, 'transfer_committed'), deltas::json,
        hold, hold_version, held_deltas::json, command_id, coalesce(attached, false), kuatia.moment(dated_at), details::json
    FROM new
    RETURNING dated_at
)
-- The function runs after the count, and so sees the new events.
SELECT count(*), CASE WHEN count(dated_at) > 0 OR (SELECT late FROM counter) THEN
    kuatia.file_dated((SELECT seq_before FROM counter), (SELECT late FROM counter))::text
END, (SELECT kuatia.own_batch() FROM counter)
FROM stored;

-- name: get_transfer_numbers
SELECT id, number FROM kuatia.transfers WHERE id = ANY($1::bytea[]) AND envelope IS NOT NULL;

-- name: get_events_since
-- Stops soon after $3 bytes, but never before the second event.
SELECT
    seq, unix_ms, type, transfer_id, deltas::text, account, version, hold, hold_version, command_id,
    dated_at, envelope, details, name, policy, held_deltas::text,
    (SELECT last_seq FROM kuatia.event_counter WHERE only_row)
FROM (
    SELECT *, sum(bytes) OVER earlier AS bytes_before
    FROM kuatia.event_rows
    WHERE seq > $1
    WINDOW earlier AS (ORDER BY seq ROWS BETWEEN UNBOUNDED PRECEDING AND 2 PRECEDING)
    ORDER BY seq
    LIMIT $2
) AS e
WHERE (bytes_before > $3::bigint) IS NOT TRUE
ORDER BY seq;

-- name: last_event_seq
SELECT last_seq FROM kuatia.event_counter WHERE only_row;
