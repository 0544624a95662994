-- What the audit reads to check in Python, which alone can decode canonical bytes.

-- name: plan_for_whole_tables
-- With stale statistics, as after a restore, the planner would choose nested loops that never end.
SELECT set_config(name, value, true)
FROM (
    VALUES ('enable_nestloop', 'off'), ('jit', 'off'), ('cursor_tuple_fraction', '1'), ('work_mem', '32MB')
) AS setting (name, value);

-- name: sizes
SELECT
    (SELECT count(*) FROM kuatia.accounts) AS accounts,
    (SELECT count(*) FROM kuatia.transfers) AS transfers,
    (SELECT count(*) FROM kuatia.postings) AS postings,
    (SELECT count(*) FROM kuatia.events) AS events;

-- name: account_versions
SELECT
    v.id, v.version, v.policy, v.floor::numeric, v.flags, v.book, v.canonical, e.type::text AS event,
    a.id IS NOT NULL AS is_current, a.name, e.command_id, o.fingerprint
FROM kuatia.account_versions AS v
LEFT JOIN kuatia.events AS e ON e.account = v.id AND e.version = v.version
LEFT JOIN kuatia.accounts AS a ON a.id = v.id AND a.version = v.version
LEFT JOIN kuatia.outcomes AS o ON o.key = e.command_id
ORDER BY v.id, v.version;

-- name: rejections
SELECT key, error::text FROM kuatia.outcomes WHERE error IS NOT NULL;

-- name: pending_sagas
SELECT reservation, phase, body FROM kuatia.pending_sagas;

-- name: transfers
SELECT
    t.id,
    t.envelope,
    t.book,
    t.committed_at IS NULL OR t.committed_at <> e.occurred_at AS misdated,
    e.seq,
    o.keys AS outcome_keys,
    e.hold,
    e.seq <= (SELECT last_old_seq FROM kuatia.ledger) AS is_old,
    e.command_id,
    e.attached,
    extract(epoch FROM e.dated_at) * 1000 AS dated_at,
    e.details::text,
    r.transfer_id AS refunded,
    ARRAY(
        SELECT (p.number & 65535, p.owner, p.asset, p.value::numeric)
        FROM kuatia.postings AS p
        WHERE p.number BETWEEN t.number AND t.number | 65535
    ) AS postings
FROM kuatia.transfers AS t
LEFT JOIN kuatia.events AS e ON e.transfer = t.number
LEFT JOIN (
    SELECT transfer_id, array_agg(key) AS keys FROM kuatia.outcomes WHERE transfer_id IS NOT NULL GROUP BY transfer_id
) AS o ON o.transfer_id = t.id
LEFT JOIN kuatia.refunds AS r ON r.refund_id = t.id;

-- name: wrong_pins
-- A pinned version exists, and was the current one from the first transfer that pins it to the last.
SELECT CASE
    WHEN found.version IS NULL THEN format(
        'the transfer of event %s pins account %s at %s, which is none of its versions',
        pin.first_seq, pin.account, encode(pin.snapshot_id, 'hex')
    )
    ELSE format(
        'the transfer of event %s pins version %s of account %s, which was not the current one',
        CASE WHEN found.since > pin.first_seq THEN pin.first_seq ELSE pin.last_seq END, found.version, pin.account
    )
END
FROM unnest($1::bigint[], $2::bytea[], $3::bigint[], $4::bigint[]) AS pin (account, snapshot_id, first_seq, last_seq)
LEFT JOIN LATERAL (
    SELECT
        v.version,
        (SELECT seq FROM kuatia.events WHERE account = v.id AND version = v.version) AS since,
        (SELECT seq FROM kuatia.events WHERE account = v.id AND version > v.version ORDER BY version LIMIT 1) AS until
    FROM kuatia.account_versions AS v
    WHERE v.id = pin.account AND sha256(sha256(v.canonical)) = pin.snapshot_id
    LIMIT 1
) AS found ON true
WHERE found.version IS NULL OR found.since > pin.first_seq OR found.until < pin.last_seq;

-- name: holds
SELECT
    h.id, h.version, h.status, (extract(epoch FROM h.expires_at) * 1000)::bigint, h.legs::text, h.attachments,
    EXISTS (SELECT FROM kuatia.outcomes WHERE key = h.id AND error IS NULL) AS has_outcome,
    coalesce(p.parties, '{}') AS parties,
    ARRAY(
        SELECT (seq, hold_version, type::text, coalesce(deltas::text, '[]'), held_deltas::text)
        FROM kuatia.events WHERE hold = h.id ORDER BY seq
    ) AS events
FROM kuatia.holds AS h
LEFT JOIN (SELECT hold, array_agg((account, seq)) AS parties FROM kuatia.hold_parties GROUP BY hold) AS p ON p.hold = h.id;

-- name: refunded_transfers
-- With the deltas of the transfer and of each refund, which other checks hold to the postings.
SELECT
    r.transfer_id,
    t.envelope,
    (SELECT deltas::text FROM kuatia.events WHERE transfer = t.number) AS deltas,
    EXISTS (SELECT FROM kuatia.outcomes WHERE key = E'\x1freversal:' || encode(r.transfer_id, 'hex')) AS is_reversed,
    ARRAY(
        SELECT (number, remaining::text[], (
            SELECT deltas::text FROM kuatia.events WHERE transfer = (SELECT number FROM kuatia.transfers WHERE id = refund_id)
        ))
        FROM kuatia.refunds WHERE transfer_id = r.transfer_id ORDER BY number
    ) AS refunds
FROM (SELECT DISTINCT transfer_id FROM kuatia.refunds) AS r
LEFT JOIN kuatia.transfers AS t ON t.id = r.transfer_id;
