-- What the audit reads to check in Python, which alone can decode canonical bytes and work out fingerprints.

-- name: plan_for_whole_tables
-- With stale statistics, as after a restore, the planner would choose nested loops that never end, or merge on a
-- part of a key. A small `work_mem` makes memory, and the cost of a row, the same at any size.
-- No function or operator of the database's own is called, and no policy may hide a row.
SELECT pg_catalog.count(pg_catalog.set_config(name, value, true))
FROM (
    VALUES
        ('enable_nestloop', 'off'), ('enable_mergejoin', 'off'), ('enable_seqscan', 'on'), ('enable_bitmapscan', 'on'),
        ('jit', 'off'), ('cursor_tuple_fraction', '1'), ('work_mem', '8MB'),
        ('search_path', 'pg_catalog, pg_temp'), ('row_security', 'off')
) AS setting (name, value);

-- name: plan_for_lookups
SELECT count(set_config(name, value, true))
FROM (
    VALUES ('enable_seqscan', 'off'), ('enable_bitmapscan', 'off'), ('kuatia.after_seq', $1), ('kuatia.after_batch', $2)
) AS setting (name, value);

-- name: before_the_tree
SAVEPOINT before_the_tree;

-- name: back_to_before_the_tree
ROLLBACK TO SAVEPOINT before_the_tree;

-- name: is_amid_imports
-- An imported batch need not hold a command's outcome together with its event.
SELECT EXISTS (SELECT FROM kuatia.batches WHERE number = $1::bigint + 1 AND is_imported);

-- name: sizes
SELECT
    (SELECT count(*) FROM audited_accounts) AS accounts,
    (SELECT count(*) FROM audited_transfers) AS transfers,
    (SELECT count(*) FROM audited_postings) AS postings,
    (SELECT count(*) FROM audited_events) AS events;

-- name: account_versions
SELECT
    v.id, v.version, v.policy, v.floor::numeric, v.flags, v.book, v.canonical, v.event::text,
    a.id IS NOT NULL AS is_current, a.name, v.command_id, o.fingerprint
FROM audited_versions AS v
LEFT JOIN audited_accounts AS a ON a.id = v.id AND a.version = v.version
LEFT JOIN audited_outcomes AS o ON o.key = v.command_id
ORDER BY v.id, v.version;

-- name: labels
SELECT true AS is_account, id, (SELECT name FROM kuatia.accounts WHERE id = wanted.id) FROM unnest($1::bigint[]) AS wanted (id)
UNION ALL
SELECT false, id, (SELECT code FROM kuatia.assets WHERE id = wanted.id) FROM unnest($2::bigint[]) AS wanted (id);

-- name: rejections
SELECT key, error::text FROM audited_outcomes WHERE error IS NOT NULL;

-- name: reversals
SELECT o.key, reversal.seq, reversal.deltas, reversal.details, original.seq AS original_seq, original.deltas AS original_deltas
FROM audited_outcomes AS o
LEFT JOIN LATERAL (
    SELECT seq, deltas::text, details::text FROM kuatia.events
    WHERE transfer = (SELECT number FROM kuatia.transfers WHERE id = o.transfer_id)
    OFFSET 0
) AS reversal ON true
LEFT JOIN LATERAL (
    SELECT seq, deltas::text FROM kuatia.events
    WHERE transfer = (SELECT number FROM kuatia.transfers WHERE id = decode(substring(o.key FROM ':([0-9a-f]{64})$'), 'hex'))
    OFFSET 0
) AS original ON true
WHERE starts_with(o.key, E'\x1freversal:');

-- name: saga_parts
SELECT key, fingerprint, transfer_id, transfer_ids, error IS NOT NULL AS has_failed FROM audited_saga_parts ORDER BY key;

-- name: register_commands
-- The outcomes that tell of an asset, and those that closed a period.
SELECT key, fingerprint, subject::text AS told FROM audited_outcomes WHERE subject::text LIKE '%"code":%'
UNION ALL
SELECT o.key, o.fingerprint, e.details::text
FROM audited_events AS e
JOIN audited_outcomes AS o ON o.key = e.command_id
WHERE e.type = 'period_closed';

-- name: books_of_commands
-- A batch without outcomes was written by the store's primitives.
SELECT id, name, ARRAY(SELECT unnest(allowed_assets)) AS allowed_assets, allowed_flags,
    ARRAY(SELECT unnest(allowed_accounts)) AS allowed_accounts, is_imported
FROM audited_books AS k, LATERAL (SELECT * FROM kuatia.batches WHERE tag = k.batch OFFSET 0) AS b
WHERE b.outcomes > 0 OR is_imported;

-- name: silent_outcomes
-- The commands that were accepted and that no event names, as is one that creates a book. So are a closing that was
-- repeated, a merge with nothing to do, and a change of an account's status from before schema 5.
SELECT fingerprint, other.fingerprint IS NOT NULL AS is_explained
FROM audited_outcomes AS o
LEFT JOIN (
    SELECT DISTINCT substr(sha256(content), 1, 16) AS fingerprint
    FROM (
        SELECT tag || int8send(account) FROM audited_events, unnest('{F,U,X}'::bytea[]) AS tag
        WHERE version > 1 AND command_id IS NULL
        UNION ALL
        SELECT 'Z'::bytea || int8send(substring(details::text FROM ': (-?[0-9]{1,18})\}')::bigint) FROM audited_register_events
        UNION ALL
        SELECT 'M'::bytea || int8send(account) || substr(int8send(asset), 5) FROM audited_balances
    ) AS command (content)
) AS other USING (fingerprint)
WHERE num_nonnulls(transfer_id, error, amount, subject) = 0 AND NOT running AND strpos(key, E'\x1f') = 0
    AND NOT EXISTS (SELECT FROM audited_events AS e WHERE e.command_id = o.key AND e.transfer IS NULL);

-- name: pending_sagas
SELECT reservation, phase, body FROM kuatia.pending_sagas;

-- name: transfers
SELECT
    t.id,
    t.envelope,
    t.book,
    t.committed_at IS NULL OR t.committed_at <> e.occurred_at AS misdated,
    e.seq,
    o.outcomes,
    e.hold,
    e.seq <= (SELECT max(last_old_seq) FROM kuatia.ledger) AS is_old,
    e.command_id,
    e.attached,
    extract(epoch FROM e.dated_at) * 1000 AS dated_at,
    e.details::text,
    e.deltas::text,
    r.transfer_id AS refunded,
    (
        SELECT string_agg(concat_ws(' ', p.number & 65535, p.owner, p.asset, p.value), ',' ORDER BY p.number)
        FROM kuatia.postings AS p
        WHERE p.number BETWEEN t.number AND t.number | 65535
    ) AS postings
FROM audited_transfers AS t
LEFT JOIN audited_events AS e ON e.transfer = t.number
LEFT JOIN (
    SELECT transfer_id, array_agg((key, fingerprint, amount::numeric)) AS outcomes
    FROM audited_outcomes
    WHERE transfer_id IS NOT NULL
    GROUP BY transfer_id
) AS o ON o.transfer_id = t.id
LEFT JOIN audited_refunds AS r ON r.refund_id = t.id;

-- name: wrong_pins
-- A pinned version was the current one from the first transfer that pins it to the last. A bisection finds the
-- version that was current at the first, and tries the newest before any other.
SELECT format(
    'the transfer of event %s pins account %s at %s, which was not its current version',
    CASE WHEN is_pinned THEN last_seq ELSE first_seq END, account, encode(snapshot_id, 'hex')
)
FROM unnest($1::bigint[], $2::bytea[], $3::bigint[], $4::bigint[]) AS pin (account, snapshot_id, first_seq, last_seq)
CROSS JOIN LATERAL (
    WITH RECURSIVE search (low, middle, high) AS (
        SELECT 0::bigint, newest, newest
        FROM (SELECT least(greatest(max(version), 0), 1::bigint << 61) FROM kuatia.accounts WHERE id = pin.account) AS a (newest)
        UNION ALL
        SELECT narrowed.low, (narrowed.low + narrowed.high + 1) / 2, narrowed.high
        FROM search AS s
        CROSS JOIN LATERAL (
            SELECT (SELECT seq FROM kuatia.events WHERE account = pin.account AND version = s.middle) < pin.first_seq AS is_past
            OFFSET 0
        ) AS tried
        CROSS JOIN LATERAL (
            SELECT CASE WHEN is_past THEN s.middle ELSE s.low END, CASE WHEN is_past THEN s.high ELSE s.middle - 1 END
        ) AS narrowed (low, high)
        WHERE s.low < s.high
    )
    SELECT
        (SELECT sha256(sha256(canonical)) FROM kuatia.account_versions WHERE id = pin.account AND version = low)
            = pin.snapshot_id AS is_pinned,
        (SELECT seq FROM kuatia.events WHERE account = pin.account AND version = low + 1) AS until
    FROM search
    WHERE low = high
    OFFSET 0
) AS found
WHERE is_pinned IS NOT true OR until < last_seq;

-- name: holds
-- Each hold, and after it a row for each of its events.
SELECT
    h.id, h.version, h.status,
    CASE WHEN isfinite(h.expires_at) THEN (extract(epoch FROM h.expires_at) * 1000)::bigint END AS expires_at,
    h.legs::text, h.attachments, coalesce(p.parties, '{}') AS parties,
    NULL::bigint AS seq, NULL AS type, NULL::bigint AS account, NULL AS deltas, NULL AS held_deltas, h.id AS command_id,
    (SELECT fingerprint FROM kuatia.outcomes WHERE key = h.id AND error IS NULL) AS fingerprint
FROM audited_holds AS h
LEFT JOIN (SELECT hold, array_agg((account, seq)) AS parties FROM audited_hold_parties GROUP BY hold) AS p ON p.hold = h.id
UNION ALL
SELECT
    hold, hold_version, NULL, NULL, NULL, NULL, NULL,
    seq, type::text, account, coalesce(deltas::text, '[]'), held_deltas::text, command_id,
    CASE WHEN type = 'hold_voided' THEN (SELECT fingerprint FROM kuatia.outcomes WHERE key = command_id) END
FROM audited_hold_events
ORDER BY id, seq NULLS FIRST;

-- name: refunds
-- With the deltas of each refund, which other checks hold to the postings. A transfer's first refund brings the transfer.
SELECT
    r.transfer_id, r.number, r.remaining::text[],
    (
        SELECT deltas::text FROM kuatia.events WHERE transfer = (SELECT number FROM kuatia.transfers WHERE id = r.refund_id)
    ) AS deltas,
    original.*
FROM (
    SELECT *, row_number() OVER (PARTITION BY transfer_id ORDER BY number) AS place FROM audited_refunds
) AS r
LEFT JOIN LATERAL (
    SELECT
        envelope,
        (SELECT deltas::text FROM kuatia.events WHERE transfer = t.number) AS paid,
        (SELECT true FROM kuatia.outcomes WHERE key = E'\x1freversal:' || encode(t.id, 'hex')) AS is_reversed
    FROM kuatia.transfers AS t
    WHERE r.place = 1 AND id = r.transfer_id
    OFFSET 0
) AS original ON true
ORDER BY r.transfer_id, r.number;
