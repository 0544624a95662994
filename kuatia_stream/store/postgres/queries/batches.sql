-- The driver is slow with long arrays, so integers come as the text of one, and strings run together.
-- Money goes back as text, since a driver cannot tell a domain inside a row.

-- name: read
-- One snapshot for all of it. Of books, transfers, whole accounts and holds, those that do not fit come as
-- their ids alone. Their sizes are known without unpacking them.
SELECT
    ARRAY(
        SELECT (key, fingerprint, transfer_id, transfer_ids, error::text, running, amount::text)
        FROM kuatia.outcomes
        WHERE key = ANY((SELECT string_to_array($1, E'\x1e'))::text[])
    ),
    ARRAY(
        SELECT (a.id, a.version, v.policy, v.floor::numeric, v.flags, sha256(sha256(v.canonical)))
        FROM kuatia.accounts AS a,
            LATERAL (SELECT * FROM kuatia.account_versions WHERE id = a.id AND version = a.version OFFSET 0) AS v
        WHERE a.id = ANY((SELECT $2::text::bigint[])::bigint[])
    ),
    (
        SELECT string_agg(coalesce(
            (SELECT balance || ' ' || held FROM kuatia.balances WHERE account = wanted.account AND asset = wanted.asset), '0 0'
        ), ' ')
        FROM (SELECT unnest($3::text::bigint[]), unnest($4::text::bigint[])) AS wanted (account, asset)
    ),
    ARRAY(
        SELECT (wanted.transfer, wanted.index, p.owner, p.asset, p.value::text, p.reservation, p.spent)
        FROM unnest($5::bytea[], $6::integer[]) AS wanted (transfer, index)
        CROSS JOIN LATERAL (
            SELECT * FROM kuatia.postings
            WHERE number = (SELECT number FROM kuatia.transfers WHERE id = wanted.transfer) + wanted.index
            LIMIT 1
        ) AS p
    ),
    ARRAY(
        SELECT (
            (SELECT id FROM kuatia.transfers WHERE number = p.number & ~65535),
            p.number & 65535, wanted.owner, wanted.asset, p.value::text, p.reservation
        )
        FROM (
            SELECT unnest($7::text::bigint[]), unnest($8::text::bigint[]), unnest($9::text::integer[])
        ) AS wanted (owner, asset, count)
        CROSS JOIN LATERAL (
            SELECT number, value, reservation FROM kuatia.postings
            WHERE owner = wanted.owner AND asset = wanted.asset AND NOT spent
            ORDER BY value DESC, number
            LIMIT wanted.count
        ) AS p
    ),
    ARRAY(
        SELECT (
            (SELECT id FROM kuatia.transfers WHERE number = p.number & ~65535),
            p.number & 65535, wanted.owner, p.asset, p.value::text, p.reservation
        )
        FROM unnest($10::bigint[], $11::integer[]) AS wanted (owner, count)
        CROSS JOIN LATERAL (
            SELECT number, asset, value, reservation FROM kuatia.postings
            WHERE owner = wanted.owner AND NOT spent
            ORDER BY asset, value DESC
            LIMIT wanted.count
        ) AS p
    ),
    ARRAY(
        SELECT CASE
            WHEN sum(bytes) OVER (ORDER BY place) - bytes < $15::bigint
            THEN ROW(id, name, allowed_assets, allowed_flags, allowed_accounts) ELSE ROW(id)
        END
        FROM unnest($12::bigint[]) WITH ORDINALITY AS wanted (book, place)
        CROSS JOIN LATERAL (
            SELECT *, 8 * (cardinality(allowed_assets) + cardinality(allowed_accounts)) AS bytes
            FROM kuatia.books WHERE id = wanted.book LIMIT 1
        ) AS b
    ),
    ARRAY(
        SELECT CASE WHEN sum(bytes) OVER (ORDER BY place) - bytes < $15 THEN ROW(id, envelope) ELSE ROW(id) END
        FROM unnest($13::bytea[]) WITH ORDINALITY AS wanted (transfer, place)
        CROSS JOIN LATERAL (
            SELECT id, envelope, octet_length(envelope) AS bytes
            FROM kuatia.transfers WHERE id = wanted.transfer AND envelope IS NOT NULL LIMIT 1
        ) AS t
    ),
    ARRAY(
        SELECT CASE WHEN sum(bytes) OVER (ORDER BY place) - bytes < $15 THEN ROW(id, canonical) ELSE ROW(id) END
        FROM unnest($14::bigint[]) WITH ORDINALITY AS wanted (account, place)
        CROSS JOIN LATERAL (
            SELECT id, canonical, octet_length(canonical) AS bytes
            FROM kuatia.account_versions WHERE id = wanted.account ORDER BY version DESC LIMIT 1
        ) AS v
    ),
    (SELECT mark FROM kuatia.landmarks WHERE seq = $16),
    ARRAY(
        SELECT CASE
            WHEN sum(bytes) OVER (ORDER BY place) - bytes < $15
            THEN ROW(id, version, status, (extract(epoch FROM expires_at) * 1000)::bigint, legs::text, attachments)
            ELSE ROW(id)
        END
        FROM unnest(string_to_array($17, E'\x1e')) WITH ORDINALITY AS wanted (hold, place)
        CROSS JOIN LATERAL (SELECT *, size AS bytes FROM kuatia.holds WHERE id = wanted.hold LIMIT 1) AS h
    ),
    ARRAY(
        SELECT (wanted.account, p.hold)
        FROM unnest($18::bigint[], $19::integer[]) AS wanted (account, count)
        CROSS JOIN LATERAL (
            SELECT hold FROM kuatia.hold_parties WHERE account = wanted.account ORDER BY seq LIMIT wanted.count
        ) AS p
    ),
    ARRAY(SELECT (account, asset) FROM kuatia.balances WHERE account = ANY($20::bigint[])),
    ARRAY(
        SELECT (r.transfer_id, r.number, r.refund_id, r.remaining::text[])
        FROM unnest($21::bytea[]) AS wanted (transfer)
        CROSS JOIN LATERAL (SELECT * FROM kuatia.refunds WHERE transfer_id = wanted.transfer ORDER BY number DESC LIMIT 1) AS r
    );

-- name: reserve
SELECT kuatia.reserve($1, $2, $3, $4, $5, $6, $7::text::integer[], $8, $9::text::bigint[], $10);

-- name: finalize
-- The arguments come in the order of the two types. batch_columns.py makes them.
SELECT broken, quote_drifts, (SELECT mark FROM kuatia.landmarks WHERE seq = $1)
FROM kuatia.finalize(
    $2, $3, $4, $5, timestamptz 'epoch' + $6::bigint * interval '1 millisecond',
    ROW(
        -- outcomes
        string_to_array($7, E'\x1e'), $8::bytea, $9::text::integer[], $10::bytea[], $11::bytea[],
        $12::text[]::json[], $13::text::boolean[], $14::text::kuatia.cent[],
        -- transfers
        $15::bytea, $16::bytea, $17::text::integer[], $18::text::bigint[],
        -- postings
        $19::text::integer[], $20::text::integer[], $21::text::bigint[], $22::text::bigint[],
        $23::text::kuatia.cent[], $24::text::boolean[],
        -- entries
        $25::text::integer[], $26::text::integer[], $27::text::kuatia.cent[], $28::text::kuatia.cent[],
        $29::text::kuatia.cent[],
        -- events
        $30::text::integer[], string_to_array($31, E'\x1e', '')::json[], $32::text[]::kuatia.event_type[], $33::bigint[], $34::bigint[],
        string_to_array($35, E'\x1e', ''), $36::text::integer[], string_to_array($37, E'\x1e', '')::json[],
        -- accounts
        $38::bigint[], $39::bigint[], $40::text[], $41::numeric[]::kuatia.cent[], $42::bigint[], $43::bigint[],
        $44::bytea[],
        -- books, holds and refunds
        $45::text::json, $46::text::jsonb, $47::text::jsonb
    )::kuatia.batch_rows,
    ROW(
        -- balances
        $48::text::bigint[], $49::text::bigint[],
        $50::text::kuatia.cent[], $51::text::kuatia.cent[], $52::text::kuatia.cent[],
        -- versions
        $53::text::bigint[], $54::text::bigint[],
        -- what is absent
        $55::text[], $56::bytea[], $57::bigint[], $58::bytea[], $59::integer[],
        -- live postings, tallies and emptied accounts
        $60::bytea[], $61::integer[],
        $62::text::bigint[], $63::text::bigint[], $64::text::kuatia.cent[], $65::text::integer[], $66::text::numeric[],
        $67::bigint[],
        -- quotes
        $68::text[], $69::integer[], $70::numeric[], $71::text[],
        -- what is held, and the other facts of holds, refunds and floors
        $72::text::jsonb, $73::text::jsonb
    )::kuatia.batch_facts
);

-- name: release
SELECT kuatia.release($1, kuatia.posting_numbers($2, $3), $4);

-- name: take_turn
SELECT kuatia.take_turn($1, $2::text::bigint[]);

-- name: end_turn
DELETE FROM kuatia.turns WHERE holder = $1;
