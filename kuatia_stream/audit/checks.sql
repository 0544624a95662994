-- The checks of transfers, balances and the log. Each query returns one row for each fault: its kind and a message.
-- Any value may be damaged, so sums are numeric and nothing is cast to a type that could refuse it.
--
-- The relations named `audited_` come from scope.sql. To keep the cost linear, a join is on a key that one side has
-- only once, and a table outside the scope is only ever asked for one row.

-- name: accounts
SELECT 'account_versions', format(
    'account %s is at version %s, but %s versions are stored, numbered %s to %s',
    id, coalesce(a.version::text, 'none'), coalesce(v.count, 0), coalesce(v.first, 0), coalesce(v.last, 0)
)
FROM audited_accounts AS a
FULL JOIN (
    SELECT id, count(*), min(version) AS first, max(version) AS last FROM audited_versions GROUP BY id
) AS v USING (id)
WHERE (v.first = a.first_version AND v.last::numeric - v.first + 1 = v.count AND v.last = a.version) IS NOT true;

-- name: books
SELECT 'book_missing', format('book %s is not stored, but %s transfers are in it', book, count)
FROM (SELECT book, count(*) FROM audited_transfers WHERE book <> 0 GROUP BY book OFFSET 0) AS t
WHERE (SELECT true FROM kuatia.books WHERE id = t.book) IS NULL;

-- name: book_rules
-- Book 0 is left out, since it can be given rules after its first transfers. Users' flags never change.
WITH used AS MATERIALIZED (
    SELECT book, account, asset, min(t.number) AS transfer
    FROM audited_transfers AS t
    JOIN audited_entries AS n ON n.transfer = t.number
    WHERE book <> 0
    GROUP BY book, account, asset
), book AS MATERIALIZED (
    SELECT b.*
    FROM (SELECT DISTINCT book FROM used) AS u, LATERAL (SELECT * FROM kuatia.books WHERE id = u.book OFFSET 0) AS b
)
SELECT 'book_violated', format(
    'book %s does not admit account %s in asset %s, but has transfer %s', book, account, asset,
    (SELECT encode(id, 'hex') FROM kuatia.transfers WHERE number = transfer)
)
FROM used
JOIN (
    SELECT id AS book, allowed_flags, cardinality(allowed_assets) AS assets, cardinality(allowed_accounts) AS accounts FROM book
) AS rules USING (book)
LEFT JOIN (SELECT DISTINCT id AS book, unnest(allowed_assets) AS asset FROM book) AS listed_asset USING (book, asset)
LEFT JOIN (SELECT DISTINCT id AS book, unnest(allowed_accounts) AS account FROM book) AS listed USING (book, account)
WHERE assets > 0 AND listed_asset.asset IS NULL
    OR (accounts > 0 OR allowed_flags <> 0) AND listed.account IS NULL
        AND (SELECT flags FROM kuatia.account_versions WHERE id = account AND version = 1) & allowed_flags = 0;

-- name: postings
SELECT 'transfer_missing', format(
    'transfer number %s is not stored, but %s of its postings are', p.number & ~65535, count(*)
)
FROM audited_postings AS p
WHERE NOT EXISTS (SELECT FROM audited_transfers AS t WHERE t.number = p.number & ~65535)
GROUP BY p.number & ~65535
UNION ALL
SELECT 'reservation_stray', format(
    'reservation %s holds %s postings of account %s, which no pending saga lists', p.reservation, count(*), p.owner
)
FROM audited_postings AS p
LEFT JOIN (SELECT reservation FROM kuatia.pending_sagas WHERE postings IS NULL) AS of_primitives USING (reservation)
LEFT JOIN (SELECT DISTINCT reservation, unnest(postings) AS number FROM kuatia.pending_sagas) AS listed USING (reservation, number)
WHERE p.reservation IS NOT NULL AND (p.spent OR of_primitives.reservation IS NULL AND listed.number IS NULL)
GROUP BY p.reservation, p.owner;

-- name: balances
WITH holding AS MATERIALIZED (
    SELECT
        account,
        asset,
        coalesce(sum(value) FILTER (WHERE NOT spent), 0) AS live_sum,
        count(*) FILTER (WHERE NOT spent) AS live_count,
        min(value) AS least_value
    FROM (
        SELECT owner AS account, asset, value, spent FROM audited_postings
        UNION ALL
        SELECT account, asset, value, value = 0 FROM audited_carried
    ) AS posting
    GROUP BY account, asset
), owned AS MATERIALIZED (
    SELECT h.*, v.policy, v.flags
    FROM holding AS h
    LEFT JOIN (audited_accounts JOIN audited_versions USING (id, version)) AS v ON v.id = h.account
)
SELECT 'balance_mismatch', format(
    'account %s has the balance %s in asset %s, but its live postings come to %s',
    account, coalesce(b.balance::text, 'none'), asset, coalesce(h.live_sum::text, 'none')
)
FROM holding AS h
FULL JOIN audited_balances AS b USING (account, asset)
LEFT JOIN (SELECT DISTINCT account, asset, 0 AS balance FROM audited_held_deltas) AS made_by_hold USING (account, asset)
WHERE (b.balance = coalesce(h.live_sum, made_by_hold.balance)) IS NOT true
UNION ALL
SELECT 'asset_unbalanced', format('the live postings of asset %s sum to %s', asset, sum(live_sum))
FROM (SELECT asset, live_sum FROM holding UNION ALL SELECT asset, -balance FROM audited_openings) AS part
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
FROM (SELECT seq, lag(seq, 1, (SELECT seq FROM audited_start)) OVER (ORDER BY seq) AS previous FROM audited_events) AS log
WHERE seq::numeric - previous <> 1
UNION ALL
SELECT 'event_gap', format('the log ends at event %s, but its counter is at %s', last, coalesce(counter::text, 'none'))
FROM (
    SELECT coalesce(max(seq), 0) AS last, (SELECT max(last_seq) FROM kuatia.event_counter) AS counter FROM kuatia.events
) AS log
WHERE last IS DISTINCT FROM counter
UNION ALL
SELECT 'event_stray', format('event %s (%s) belongs to no stored transfer, account version or hold', e.seq, e.type)
FROM audited_events AS e
LEFT JOIN audited_transfers AS t ON t.number = e.transfer
LEFT JOIN audited_versions AS v ON v.id = e.account AND v.version = e.version
LEFT JOIN audited_holds AS h ON h.id = e.hold
WHERE num_nonnulls(e.hold, h.id, e.hold_version, e.held_deltas) NOT IN (0, 4) OR CASE
    WHEN e.type = 'transfer_committed' THEN t.number IS NULL OR num_nonnulls(e.account, e.version) > 0
    WHEN num_nonnulls(e.transfer, e.deltas) > 0 THEN true
    WHEN starts_with(e.type::text, 'hold_') THEN h.id IS NULL OR e.version IS NOT NULL
    WHEN e.type IN ('asset_created', 'period_closed') THEN num_nonnulls(e.account, e.version, e.hold) > 0
    ELSE v.id IS NULL OR e.hold IS NOT NULL
END;

-- name: statements
-- The order of the entries, and their running balances. `history` checks their amounts.
WITH placed AS MATERIALIZED (
    SELECT transfer, min(position) AS first, max(position) AS last FROM audited_entries GROUP BY transfer
), fault (transfer, complaint) AS (
    SELECT transfer, format('has entries at the positions %s and %s', first, last) FROM placed WHERE first <> last
    UNION ALL
    SELECT transfer, format('and transfer number %s both have entries at position %s', other, first)
    FROM (
        SELECT transfer, first, lag(transfer) OVER along AS other, first = lag(first) OVER along AS is_shared
        FROM placed
        WINDOW along AS (ORDER BY first)
    ) AS neighbours
    WHERE is_shared
    UNION ALL
    SELECT transfer, format('stands out of the order of the log in the statement of account %s', account)
    FROM (
        SELECT account, transfer, seq < lag(seq) OVER (PARTITION BY account ORDER BY position) AS is_early
        FROM (SELECT account, transfer, position FROM audited_entries) AS entry
        JOIN (SELECT transfer, seq FROM audited_events) AS event USING (transfer)
    ) AS statement
    WHERE is_early
    UNION ALL
    SELECT transfer, format(
        'adds %s to the balance %s of account %s in asset %s, but its statement goes on with %s',
        amount, before, account, asset, balance
    )
    FROM (
        SELECT *, lag(balance, 1, 0) OVER (PARTITION BY account, asset ORDER BY position) AS before
        FROM (
            SELECT account, asset, position, transfer, amount, balance::numeric FROM audited_entries
            UNION ALL
            SELECT account, asset, position, NULL, NULL, balance FROM audited_openings
        ) AS line
    ) AS running
    WHERE balance <> before + amount
)
SELECT 'entry_mismatch', format(
    'transfer %s %s',
    coalesce((SELECT encode(id, 'hex') FROM kuatia.transfers WHERE number = fault.transfer), 'number ' || transfer),
    complaint
)
FROM fault
UNION ALL
SELECT 'event_gap', format('the statements reach position %s, but their counter is at %s', reached, last_position)
FROM kuatia.event_counter, (
    SELECT coalesce(max(last), CASE (SELECT seq FROM audited_start) WHEN 0 THEN 0 END) AS reached FROM placed
) AS statements
WHERE reached <> last_position;

-- name: history
-- Replays every transfer. What one spends is read from its envelope. What it makes is read from its postings'
-- rows, which Python has held to the envelope.
WITH spending AS MATERIALIZED (
    SELECT * FROM audited_spendings
), delta AS MATERIALIZED (
    SELECT transfer, asset, account, sum(value) AS amount
    FROM (
        SELECT owner AS account, asset, number & ~65535 AS transfer, value::numeric FROM audited_postings
        UNION ALL
        SELECT owner, asset, transfer, -value::numeric FROM spending WHERE posting IS NOT NULL
    ) AS movement
    GROUP BY transfer, asset, account
), fault (kind, transfer, complaint) AS (
    SELECT 'input_missing', transfer, format(
        'spends posting %s:%s, which %s', encode(source, 'hex'), index,
        CASE WHEN posting IS NULL THEN 'is not stored' ELSE 'was made after it' END
    )
    FROM spending
    WHERE posting IS NULL OR posting >= transfer
    UNION ALL
    SELECT
        CASE WHEN sum(times) > 1 THEN 'spent_twice' ELSE 'spent_mismatch' END,
        number & ~65535,
        format(
            'made posting %s, which is marked %s and is spent %s times',
            number & 65535, CASE WHEN bool_or(spent) THEN 'spent' ELSE 'live' END, sum(times)
        )
    FROM (
        SELECT number, spent, 0 AS times FROM audited_postings WHERE spent
        UNION ALL
        SELECT posting, spent, 1 FROM spending WHERE posting IS NOT NULL
    ) AS mark
    GROUP BY number
    HAVING sum(times) <> bool_or(spent)::integer
    UNION ALL
    SELECT 'transfer_unbalanced', transfer, format('sums to %s in asset %s', sum(amount), asset)
    FROM delta
    GROUP BY transfer, asset
    HAVING sum(amount) <> 0
    UNION ALL
    SELECT 'entry_mismatch', transfer, format(
        'gives account %s in asset %s %s, but its statement has %s', account, asset,
        coalesce(d.amount::text, 'nothing'), coalesce(e.amount::text, 'no entry')
    )
    FROM delta AS d
    FULL JOIN audited_entries AS e USING (account, asset, transfer)
    WHERE d.amount IS DISTINCT FROM e.amount
    UNION ALL
    SELECT 'event_deltas', e.transfer, format(
        'has the deltas %s, but event %s says %s', left(d.deltas, 200), e.seq, left(e.deltas::text, 200)
    )
    FROM audited_events AS e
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
