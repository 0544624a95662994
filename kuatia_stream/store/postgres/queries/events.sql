-- name: append_events
-- The counter's row stays locked until the commit, so this comes last in a unit of work.
-- A transfer's event comes with no type, and any other with transfer 0.
WITH new AS MATERIALIZED (
    SELECT row_number() OVER () AS place, e.*
    FROM unnest($1::text::bigint[], $2::bigint[], $3::bigint[], $4::text[], $5::text[], $6::text[], $7::integer[], $8::text[])
        AS e (transfer, account, version, type, deltas, hold, hold_version, held_deltas)
    WHERE CASE
        WHEN e.transfer > 0 THEN (SELECT seq FROM kuatia.events WHERE transfer = e.transfer)
        WHEN e.hold IS NOT NULL THEN (SELECT seq FROM kuatia.events WHERE hold = e.hold AND hold_version = e.hold_version)
        ELSE (SELECT seq FROM kuatia.events WHERE account = e.account AND version = e.version)
    END IS NULL
),
counter AS (
    UPDATE kuatia.event_counter
    SET last_seq = last_seq + (SELECT count(*) FROM new)
    WHERE only_row
    RETURNING last_seq - (SELECT count(*) FROM new) AS seq_before
)
INSERT INTO kuatia.events (seq, occurred_at, transfer, account, version, type, deltas, hold, hold_version, held_deltas)
SELECT
    (SELECT seq_before FROM counter) + place,
    (SELECT timestamptz 'epoch' + $9::bigint * interval '1 millisecond'),
    nullif(transfer, 0), account, version, coalesce(type::kuatia.event_type, 'transfer_committed'), deltas::json,
    hold, hold_version, held_deltas::json
FROM new;

-- name: get_transfer_numbers
SELECT id, number FROM kuatia.transfers WHERE id = ANY($1::bytea[]) AND envelope IS NOT NULL;

-- name: get_events_since
-- Stops soon after $3 bytes of deltas, but never before the second event. pg_column_size unpacks nothing.
SELECT
    seq,
    (date_part('epoch', occurred_at) * 1000)::bigint,
    type::text,
    (SELECT id FROM kuatia.transfers WHERE number = e.transfer),
    '[' || coalesce(deltas::text, '[]') || ',' || coalesce(held_deltas::text, '[]') || ']',
    account,
    version,
    hold,
    hold_version,
    (SELECT last_seq FROM kuatia.event_counter WHERE only_row)
FROM (
    SELECT *, sum(coalesce(pg_column_size(deltas), pg_column_size(held_deltas))) OVER earlier AS bytes_before
    FROM kuatia.events
    WHERE seq > $1
    WINDOW earlier AS (ORDER BY seq ROWS BETWEEN UNBOUNDED PRECEDING AND 2 PRECEDING)
    ORDER BY seq
    LIMIT $2
) AS e
WHERE (bytes_before > $3::bigint) IS NOT TRUE
ORDER BY seq;

-- name: last_event_seq
SELECT last_seq FROM kuatia.event_counter WHERE only_row;
