-- What leaves are made of. Every row that is read here is written once and never changes.
-- Times are Unix milliseconds as text, which is exact for any value. No query uses a view or a function of the
-- database, since the audit runs them too.

-- name: batches
-- The batches after $1 and up to $2, each with its rows. It stops soon after $3 outcomes and events.
SELECT
    number, trim_scale(extract(epoch FROM recorded_at) * 1000)::text, is_imported, settings::text,
    ARRAY(
        SELECT (key, fingerprint, transfer_id, CASE WHEN running OR num_nonnulls(transfer_ids, error, amount, subject) > 0 THEN
            (
                CASE WHEN transfer_ids IS NOT NULL THEN
                    to_json(ARRAY(SELECT encode(id, 'hex') FROM unnest(transfer_ids) AS id))::text
                END,
                running, error::text, amount::text, subject::text
            )
        END)
        FROM kuatia.outcomes
        WHERE batch = b.tag
    ),
    ARRAY(SELECT <event> FROM kuatia.events AS e WHERE seq > b.seq_before AND seq <= b.last_seq ORDER BY seq),
    ARRAY(
        SELECT (hold, version, status, trim_scale(extract(epoch FROM expires_at) * 1000)::text, legs::text, attachments_hash)
        FROM kuatia.hold_states
        WHERE batch = b.tag
        ORDER BY hold, version
    ),
    ARRAY(
        SELECT (id, name, to_json(allowed_assets)::text, allowed_flags, to_json(allowed_accounts::text[])::text)
        FROM kuatia.books
        WHERE batch = b.tag
        ORDER BY id
    ),
    last_seq,
    (SELECT salt FROM kuatia.ledger WHERE only_row)
FROM (
    SELECT *, sum(outcomes + last_seq::numeric - seq_before) OVER (ORDER BY number ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS rows_before
    FROM (
        SELECT *, coalesce(
            (SELECT last_seq FROM kuatia.batches WHERE number < own.number ORDER BY number DESC LIMIT 1), 0
        ) AS seq_before
        FROM kuatia.batches AS own
        WHERE number > $1 AND number <= $2
        ORDER BY number
        LIMIT 64
    ) AS page
) AS b
WHERE (rows_before >= $3::integer) IS NOT TRUE
ORDER BY number;

-- name: event
-- Stands for <event> in the other queries. The time is null if it is that of the batch. What few events have is in a record of its own.
(
    seq, trim_scale(extract(epoch FROM nullif(occurred_at, b.recorded_at)) * 1000)::text, type::text, command_id,
    (SELECT id FROM kuatia.transfers WHERE number = e.transfer), deltas::text,
    CASE WHEN num_nonnulls(dated_at, details, account, version, hold, hold_version) > 0 THEN (
        trim_scale(extract(epoch FROM dated_at) * 1000)::text, details::text, account, version,
        CASE WHEN version IS NOT NULL THEN (
            SELECT (sha256(sha256(canonical)), policy, floor::text)
            FROM kuatia.account_versions
            WHERE id = e.account AND version = e.version
        ) END,
        hold, hold_version
    ) END,
    held_deltas::text
);

-- name: events_of_transfers
SELECT <event>
FROM kuatia.events AS e, (SELECT NULL::timestamptz) AS b (recorded_at)
WHERE transfer = ANY(ARRAY(SELECT number FROM kuatia.transfers WHERE id = ANY($1::bytea[]))) AND seq + 0 <= $2::bigint;

-- name: labels
-- The accounts' names, and each registered asset with the `seq` of the event that registered it. Last, the log's end.
SELECT
    ARRAY(SELECT (id, name) FROM kuatia.accounts WHERE id = ANY($1::text::bigint[])),
    ARRAY(
        SELECT (id, code, decimals, (
            SELECT seq FROM kuatia.events
            WHERE transfer IS NULL AND account IS NULL
                AND details::text = format('{"asset": [%s, "%s", %s]}', a.id, a.code COLLATE "default", a.decimals)
        ))
        FROM kuatia.assets AS a
        WHERE id = ANY($2::text::bigint[])
    ),
    (SELECT coalesce(max(seq), 0) FROM kuatia.events);
