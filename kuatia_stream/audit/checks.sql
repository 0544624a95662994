-- The checks that span the whole ledger. Each query returns one row for each fault: its kind and a message.
-- Any value may be damaged, so sums are numeric and nothing is cast to a type that could refuse it.

-- name: accounts
SELECT 'account_versions', format(
    'account %s is at version %s, but %s versions are stored, numbered %s to %s',
    id, coalesce(a.version::text, 'none'), coalesce(v.count, 0), coalesce(v.first, 0), coalesce(v.last, 0)
)
FROM kuatia.accounts AS a
FULL JOIN (
    SELECT id, count(*), min(version) AS first, max(version) AS last FROM kuatia.account_versions GROUP BY id
) AS v USING (id)
WHERE (v.first = 1 AND v.last = v.count AND v.last = a.version) IS NOT true;

-- name: books
SELECT 'book_missing', format('book %s is not stored, but %s transfers are in it', t.book, count(*))
FROM kuatia.transfers AS t
WHERE t.book <> 0 AND NOT EXISTS (SELECT FROM kuatia.books AS b WHERE b.id = t.book)
GROUP BY t.book;

-- name: postings
SELECT 'transfer_missing', format(
    'transfer number %s is not stored, but %s of its postings are', p.number & ~65535, count(*)
)
FROM kuatia.postings AS p
WHERE NOT EXISTS (SELECT FROM kuatia.transfers AS t WHERE t.number = p.number & ~65535)
GROUP BY p.number & ~65535
UNION ALL
SELECT 'reservation_stray', format(
    'reservation %s belongs to no pending saga, but holds %s postings of account %s', p.reservation, count(*), p.owner
)
FROM kuatia.postings AS p
WHERE p.reservation IS NOT NULL
    AND NOT EXISTS (SELECT FROM kuatia.pending_sagas AS s WHERE s.reservation = p.reservation)
GROUP BY p.reservation, p.owner;

-- name: balances
WITH holding AS MATERIALIZED (
    SELECT
        owner AS account,
        asset,
        coalesce(sum(value) FILTER (WHERE NOT spent), 0) AS live_sum,
        count(*) FILTER (WHERE NOT spent) AS live_count,
        min(value) AS least_value
    FROM kuatia.postings
    GROUP BY owner, asset
), owned AS MATERIALIZED (
    SELECT h.*, v.policy, v.flags
    FROM holding AS h
    LEFT JOIN (kuatia.accounts JOIN kuatia.account_versions USING (id, version)) AS v ON v.id = h.account
)
SELECT 'balance_mismatch', format(
    'account %s has the balance %s in asset %s, but its live postings come to %s',
    account, coalesce(b.balance::text, 'none'), asset, coalesce(h.live_sum::text, 'none')
)
FROM holding AS h
FULL JOIN kuatia.balances AS b USING (account, asset)
WHERE b.balance IS DISTINCT FROM h.live_sum AND NOT (b.balance = 0 AND h.live_sum IS NULL)  -- a hold can make such a row
    OR b.balance IS NULL
UNION ALL
SELECT 'asset_unbalanced', format('the live postings of asset %s sum to %s', asset, sum(live_sum))
FROM holding
GROUP BY asset
HAVING sum(live_sum) <> 0
UNION ALL
SELECT 'account_missing', format('account %s is not stored, but has postings of asset %s', account, asset)
FROM owned
WHERE policy IS NULL
UNION ALL
SELECT 'negative_posting', format(
    'account %s may not be overdrawn, but has a posting of %s of asset %s', account, least_value, asset
)
FROM owned
WHERE policy = 'no_overdraft' AND least_value < 0
UNION ALL
SELECT 'closed_not_empty', format(
    'account %s is closed, but holds %s live postings of asset %s', account, live_count, asset
)
FROM owned
WHERE flags & 2 <> 0 AND live_count > 0;

-- name: events
SELECT 'event_gap', format('the log goes from event %s to event %s', previous, seq)
FROM (SELECT seq, lag(seq, 1, 0::bigint) OVER (ORDER BY seq) AS previous FROM kuatia.events) AS log
WHERE seq::numeric - previous <> 1
UNION ALL
SELECT 'event_gap', format('the log ends at event %s, but its counter is at %s', last, coalesce(counter::text, 'none'))
FROM (
    SELECT coalesce(max(seq), 0) AS last, (SELECT last_seq FROM kuatia.event_counter) AS counter FROM kuatia.events
) AS log
WHERE last IS DISTINCT FROM counter
UNION ALL
SELECT 'event_missing', format('transfer %s has no event', encode(t.id, 'hex'))
FROM kuatia.transfers AS t
WHERE NOT EXISTS (SELECT FROM kuatia.events AS e WHERE e.transfer = t.number)
UNION ALL
SELECT 'event_stray', format('event %s (%s) belongs to no stored transfer, account version or hold', e.seq, e.type)
FROM kuatia.events AS e
LEFT JOIN kuatia.transfers AS t ON t.number = e.transfer
LEFT JOIN kuatia.account_versions AS v ON v.id = e.account AND v.version = e.version
LEFT JOIN kuatia.holds AS h ON h.id = e.hold
WHERE e.hold IS NOT NULL AND h.id IS NULL OR CASE
    WHEN e.type = 'transfer_committed' THEN t.number IS NULL OR e.account IS NOT NULL
    WHEN starts_with(e.type::text, 'hold_') THEN h.id IS NULL OR num_nonnulls(e.transfer, e.version, e.deltas) > 0
    WHEN e.type IN ('asset_created', 'period_closed') THEN num_nonnulls(e.transfer, e.account, e.version, e.deltas, e.hold) > 0
    ELSE v.id IS NULL OR e.transfer IS NOT NULL OR e.hold IS NOT NULL
END;

-- name: positions
SELECT 'event_gap', format('the statements reach position %s, but their counter is at %s', last, last_position)
FROM kuatia.event_counter, (SELECT max(position) AS last FROM kuatia.entries) AS statements
WHERE last > last_position
UNION ALL
SELECT 'entry_mismatch', format(
    'transfer %s has entries at the positions %s and %s',
    coalesce((SELECT encode(id, 'hex') FROM kuatia.transfers WHERE number = transfer), 'number ' || transfer),
    min(position), max(position)
)
FROM kuatia.entries
GROUP BY transfer
HAVING min(position) <> max(position)
UNION ALL
SELECT 'entry_mismatch', format(
    'the transfers numbered %s and %s both have entries at position %s', min(transfer), max(transfer), position
)
FROM kuatia.entries
GROUP BY position
HAVING min(transfer) <> max(transfer);

-- name: outcomes
SELECT 'outcome_stray', format(
    'the outcome of %s names transfer %s, which is not stored', to_json(named.key), encode(named.id, 'hex')
)
FROM (
    SELECT key, transfer_id AS id FROM kuatia.outcomes WHERE transfer_id IS NOT NULL
    UNION ALL
    SELECT key, unnest(transfer_ids) FROM kuatia.outcomes WHERE transfer_ids IS NOT NULL
) AS named
WHERE NOT EXISTS (SELECT FROM kuatia.transfers AS t WHERE t.id = named.id)
UNION ALL
SELECT 'outcome_damaged', format('the outcome of %s is a rejection, but names a transfer', to_json(key))
FROM kuatia.outcomes
WHERE error IS NOT NULL AND transfer_id IS NOT NULL;

-- name: history
-- Replays every transfer. What one spends is read from its envelope, whose inputs are a count at byte 2
-- and then 34 bytes each: a transfer's ID and an index. What it makes is read from its postings' rows,
-- which Python has held to the envelope.
WITH input AS MATERIALIZED (
    SELECT
        t.number AS transfer,
        substr(t.inputs, start, 32) AS source,
        get_byte(t.inputs, start + 31) * 256 + get_byte(t.inputs, start + 32) AS index
    FROM (
        SELECT number, substr(
            envelope, 6, 34 * least(('x' || encode(substr(envelope, 2, 4), 'hex'))::bit(32)::bigint, 1 << 20)::integer
        ) AS inputs
        FROM kuatia.transfers
        OFFSET 0  -- so that a large envelope is unpacked once, not once for each input
    ) AS t
    CROSS JOIN LATERAL generate_series(1, length(t.inputs) - 33, 34) AS start
), spending AS MATERIALIZED (
    SELECT i.transfer, i.source, i.index, p.number AS posting, p.owner, p.asset, p.value
    FROM input AS i
    LEFT JOIN kuatia.transfers AS t ON t.id = i.source
    LEFT JOIN kuatia.postings AS p ON p.number = t.number | i.index
), delta AS MATERIALIZED (
    SELECT net.*, sum(amount) OVER (PARTITION BY account, asset ORDER BY e.position NULLS LAST, transfer) AS balance
    FROM (
        SELECT account, asset, transfer, sum(value) AS amount
        FROM (
            SELECT owner AS account, asset, number & ~65535 AS transfer, value::numeric FROM kuatia.postings
            UNION ALL
            SELECT owner, asset, transfer, -value::numeric FROM spending WHERE posting IS NOT NULL
        ) AS movement
        GROUP BY account, asset, transfer
    ) AS net
    LEFT JOIN (SELECT transfer, min(position) AS position FROM kuatia.entries GROUP BY transfer) AS e USING (transfer)
), barred AS (
    -- The stretches of the log in which an account was frozen or closed.
    SELECT account, seq AS since, until
    FROM (
        SELECT account, type, seq, lead(seq) OVER (PARTITION BY account ORDER BY version) AS until
        FROM kuatia.events
        WHERE version IS NOT NULL AND type <> 'account_updated'
    ) AS change
    WHERE type IN ('account_frozen', 'account_closed')
), fault (kind, transfer, complaint) AS (
    SELECT 'input_missing', transfer, format(
        'spends posting %s:%s, which %s', encode(source, 'hex'), index,
        CASE WHEN posting IS NULL THEN 'is not stored' ELSE 'was made after it' END
    )
    FROM spending
    WHERE posting IS NULL OR posting >= transfer
    UNION ALL
    SELECT
        CASE WHEN s.times > 1 THEN 'spent_twice' ELSE 'spent_mismatch' END,
        p.number & ~65535,
        format(
            'made posting %s, which is marked %s and is spent %s times',
            p.number & 65535, CASE WHEN p.spent THEN 'spent' ELSE 'live' END, coalesce(s.times, 0)
        )
    FROM kuatia.postings AS p
    LEFT JOIN (SELECT posting, count(*) AS times FROM spending GROUP BY posting) AS s ON s.posting = p.number
    WHERE coalesce(s.times, 0) <> p.spent::integer
    UNION ALL
    SELECT 'transfer_unbalanced', transfer, format('sums to %s in asset %s', sum(amount), asset)
    FROM delta
    GROUP BY transfer, asset
    HAVING sum(amount) <> 0
    UNION ALL
    SELECT 'entry_mismatch', transfer, format(
        'gives account %s in asset %s %s, but its statement has %s', account, asset,
        coalesce(d.amount || ' (balance ' || d.balance || ')', 'nothing'),
        coalesce(e.amount || ' (balance ' || e.balance || ')', 'no entry')
    )
    FROM delta AS d
    FULL JOIN kuatia.entries AS e USING (account, asset, transfer)
    WHERE d.amount IS DISTINCT FROM e.amount OR d.balance IS DISTINCT FROM e.balance
    UNION ALL
    SELECT 'entry_mismatch', transfer, format('stands out of the order of the log in the statement of account %s', account)
    FROM (
        SELECT account, transfer, seq < lag(seq) OVER (PARTITION BY account ORDER BY position) AS is_early
        FROM (SELECT account, transfer, position FROM kuatia.entries) AS entry
        JOIN (SELECT transfer, seq FROM kuatia.events) AS event USING (transfer)
    ) AS statement
    WHERE is_early
    UNION ALL
    SELECT 'floor_passed', d.transfer, format(
        'leaves account %s with %s of asset %s, below its floor %s', d.account, d.balance, d.asset, v.floor
    )
    FROM delta AS d
    JOIN kuatia.account_versions AS v ON v.id = d.account AND v.version = 1
    WHERE d.balance < v.floor  -- payments.sql follows the floors that have changed
        AND NOT EXISTS (SELECT FROM kuatia.events WHERE account = d.account AND type = 'account_updated')
    UNION ALL
    SELECT 'account_barred', d.transfer, format(
        'touches account %s, which event %s had frozen or closed', d.account, b.since
    )
    FROM delta AS d
    JOIN barred AS b USING (account)
    JOIN kuatia.events AS e ON e.transfer = d.transfer
    WHERE e.seq > b.since AND (e.seq < b.until OR b.until IS NULL)
    UNION ALL
    SELECT 'event_deltas', e.transfer, format(
        'has the deltas %s, but event %s says %s', left(d.deltas, 200), e.seq, left(e.deltas::text, 200)
    )
    FROM kuatia.events AS e
    JOIN (
        SELECT
            transfer,
            '[' || string_agg('[' || account || ',' || asset || ',' || amount || ']', ',' ORDER BY account, asset)
                || ']' AS deltas
        FROM delta
        GROUP BY transfer
    ) AS d USING (transfer)
    WHERE replace(e.deltas::text, ' ', '') IS DISTINCT FROM d.deltas
)
SELECT kind, format(
    'transfer %s %s',
    coalesce((SELECT encode(id, 'hex') FROM kuatia.transfers WHERE number = fault.transfer), 'number ' || transfer),
    complaint
)
FROM fault;
