-- The driver is slow with long arrays, so integers come as the text of one, and strings run together.
-- Money goes back as text, since a driver cannot tell a domain inside a row.

-- name: read
-- One snapshot for all of it. Of books, transfers, whole accounts and holds, those that do not fit come as
-- their ids alone. Their sizes are known without unpacking them.
SELECT
    ARRAY(
        SELECT (key, fingerprint, transfer_id, transfer_ids, error::text, running, amount::text, subject::text)
        FROM kuatia.outcomes
        WHERE key = ANY((SELECT string_to_array($1, E'\x1e'))::text[])
    ),
    ARRAY(
        SELECT (a.id, a.version, v.policy, v.floor::numeric, v.flags, sha256(sha256(v.canonical)), a.name)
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
    ),
    ARRAY(SELECT (name, id) FROM kuatia.accounts WHERE name = ANY((SELECT string_to_array($22, E'\x1e'))::text[])),
    ARRAY(
        SELECT (id, code, decimals) FROM kuatia.assets WHERE id = ANY($23::bigint[])
        UNION ALL
        SELECT (id, code, decimals) FROM kuatia.assets WHERE code = ANY($24::text[])
    ),
    (
        SELECT (kuatia.unix_ms(greatest(clock_timestamp(), last_time)), is_strict, kuatia.unix_ms(closed_before))
        FROM kuatia.ledger JOIN kuatia.event_counter USING (only_row)
        WHERE only_row
    );

-- name: reserve
SELECT kuatia.reserve($1, $2, $3, $4, $5, $6, $7::text::integer[], $8, $9::text::bigint[], $10);

-- name: finalize
-- The arguments come in the order of the two types. batch_columns.py makes them.
SELECT broken, quote_drifts, (SELECT mark FROM kuatia.landmarks WHERE seq = $1)
FROM kuatia.finalize(
    $2, $3, $4, $5,
    ROW(
        -- outcomes
        string_to_array($6, E'\x1e'), $7::bytea, $8::text::integer[], $9::bytea[], $10::bytea[],
        $11::text[]::json[], $12::text::boolean[], $13::text::kuatia.cent[], $14::text[]::json[],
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
        string_to_array($38, E'\x1e', ''), $39::text::boolean[], $40::text::bigint[], string_to_array($41, E'\x1e', '')::json[],
        -- accounts
        $42::bigint[], $43::bigint[], $44::text[], $45::numeric[]::kuatia.cent[], $46::bigint[], $47::bigint[],
        $48::bytea[], $49::text[],
        -- books, holds, refunds, assets and the closed period
        $50::text::json, $51::text::jsonb, $52::text::jsonb, $53::text::jsonb, $54::bigint
    )::kuatia.batch_rows,
    ROW(
        -- balances
        $55::text::bigint[], $56::text::bigint[],
        $57::text::kuatia.cent[], $58::text::kuatia.cent[], $59::text::kuatia.cent[],
        -- versions
        $60::text::bigint[], $61::text::bigint[],
        -- what is absent
        $62::text[], $63::bytea[], $64::bigint[], $65::bytea[], $66::integer[],
        -- live postings, tallies and emptied accounts
        $67::bytea[], $68::integer[],
        $69::text::bigint[], $70::text::bigint[], $71::text::kuatia.cent[], $72::text::integer[], $73::text::numeric[],
        $74::bigint[],
        -- quotes
        $75::text[], $76::integer[], $77::numeric[], $78::text[],
        -- what is held, and the other facts of holds, refunds, floors and registers
        $79::text::jsonb, $80::text::jsonb, $81::text::jsonb
    )::kuatia.batch_facts
);

-- name: release
SELECT kuatia.release($1, kuatia.posting_numbers($2, $3), $4);

-- name: take_turn
SELECT kuatia.take_turn($1, $2::text::bigint[]);

-- name: end_turn
DELETE FROM kuatia.turns WHERE holder = $1;
