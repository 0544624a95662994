-- The rows that came after a checkpoint, and those that they rest on. These relations take the place of those of
-- scope.sql. Each row is found through an index: `OFFSET 0` keeps a subquery one lookup, and `+ 0` keeps the planner
-- from the wrong index.

-- name: start
SELECT current_setting('kuatia.after_seq')::bigint AS seq, current_setting('kuatia.after_batch')::bigint AS batch;

-- name: events
SELECT * FROM kuatia.events WHERE seq > (SELECT seq FROM audited_start);

-- name: register_events
SELECT * FROM kuatia.events WHERE transfer IS NULL AND account IS NULL
UNION ALL
SELECT * FROM audited_events WHERE type IN ('asset_created', 'period_closed') AND num_nonnulls(transfer, account) > 0;

-- name: timeline
SELECT * FROM kuatia.events WHERE seq >= (SELECT seq FROM audited_start)
UNION ALL
SELECT * FROM audited_register_events WHERE type = 'period_closed' AND seq < (SELECT seq FROM audited_start);

-- name: first_number
-- No new transfer has a lower number. A few old ones may have a higher one.
SELECT least((SELECT min(transfer) FROM audited_events), coalesce((
    SELECT transfer FROM kuatia.events
    WHERE transfer IS NOT NULL AND seq + 0 <= (SELECT seq FROM audited_start)
    ORDER BY transfer DESC
    LIMIT 1
), 0) | 65535) AS number;

-- name: transfers
SELECT * FROM kuatia.transfers AS t
WHERE number >= (SELECT number FROM audited_first_number)
    AND ((SELECT seq FROM kuatia.events WHERE transfer = t.number) <= (SELECT seq FROM audited_start)) IS NOT true;

-- name: postings
SELECT * FROM kuatia.postings AS p
WHERE number >= (SELECT number FROM audited_first_number)
    AND ((SELECT seq FROM kuatia.events WHERE transfer = p.number & ~65535) <= (SELECT seq FROM audited_start)) IS NOT true;

-- name: spendings
SELECT i.transfer, i.source, i.index, p.number AS posting, p.owner, p.asset, p.value, p.spent
FROM audited_inputs AS i
LEFT JOIN LATERAL (
    SELECT * FROM kuatia.postings WHERE number = (SELECT number FROM kuatia.transfers WHERE id = i.source) | i.index OFFSET 0
) AS p ON true;

-- name: newly_held
SELECT DISTINCT
    CASE WHEN figure[1]::numeric BETWEEN -9223372036854775808 AND 9223372036854775807 THEN figure[1]::bigint END AS account,
    figure[2]::bigint AS asset
FROM audited_events, regexp_matches(held_deltas::text, '\[(-?[0-9]{1,19}), ?([0-9]{1,10}),', 'g') AS figure;

-- name: holdings
-- The balances that were touched. A new floor and a closing touch all of an account's.
SELECT owner AS account, asset FROM audited_postings
UNION
SELECT owner, asset FROM audited_spendings WHERE posting IS NOT NULL
UNION
SELECT account, asset FROM audited_newly_held
UNION
SELECT b.account, b.asset
FROM (SELECT DISTINCT account FROM audited_events WHERE type IN ('account_updated', 'account_closed')) AS e,
    LATERAL (SELECT * FROM kuatia.balances WHERE account = e.account OFFSET 0) AS b;

-- name: balances
SELECT b.*
FROM audited_holdings AS h, LATERAL (SELECT * FROM kuatia.balances WHERE account = h.account AND asset = h.asset OFFSET 0) AS b;

-- name: openings
SELECT h.account, h.asset, coalesce(last.position, -1) AS position, coalesce(last.balance::numeric, 0) AS balance
FROM audited_holdings AS h
LEFT JOIN LATERAL (
    SELECT position, balance FROM kuatia.entries AS n
    WHERE account = h.account AND asset = h.asset
        AND (SELECT seq FROM kuatia.events WHERE transfer = n.transfer) <= (SELECT seq FROM audited_start)
    ORDER BY position DESC
    LIMIT 1
) AS last ON true;

-- name: carried
SELECT account, asset, sum(value) AS value
FROM (
    SELECT account, asset, o.balance AS value
    FROM audited_openings AS o
    LEFT JOIN audited_balances AS b USING (account, asset)
    WHERE o.position >= 0 OR b.balance IS NOT NULL
    UNION ALL
    SELECT owner, asset, -value::numeric
    FROM audited_spendings AS s
    WHERE posting IS NOT NULL AND NOT EXISTS (SELECT FROM audited_postings WHERE number = s.posting)
) AS part
GROUP BY account, asset;

-- name: entries
SELECT n.*
FROM audited_openings AS o,
    LATERAL (SELECT * FROM kuatia.entries WHERE account = o.account AND asset = o.asset AND position > o.position OFFSET 0) AS n;

-- name: first_versions
-- Of each account that was touched, the version that was current at the start.
SELECT account AS id, coalesce((
    SELECT version FROM kuatia.events
    WHERE account = touched.account AND version IS NOT NULL AND seq + 0 <= (SELECT seq FROM audited_start)
    ORDER BY version DESC
    LIMIT 1
), 1) AS version
FROM (SELECT account FROM audited_holdings UNION SELECT account FROM audited_events) AS touched;

-- name: accounts
SELECT a.*, f.version AS first_version
FROM audited_first_versions AS f, LATERAL (SELECT * FROM kuatia.accounts WHERE id = f.id OFFSET 0) AS a;

-- name: versions
SELECT v.*, e.seq, e.type AS event, e.command_id
FROM audited_first_versions AS f
CROSS JOIN LATERAL (SELECT * FROM kuatia.account_versions WHERE id = f.id AND version >= f.version OFFSET 0) AS v
LEFT JOIN LATERAL (SELECT * FROM kuatia.events WHERE account = v.id AND version = v.version OFFSET 0) AS e ON true;

-- name: holds
SELECT h.*
FROM (SELECT DISTINCT hold FROM audited_events) AS e, LATERAL (SELECT * FROM kuatia.holds WHERE id = e.hold OFFSET 0) AS h;

-- name: hold_events
SELECT e.* FROM audited_holds AS h, LATERAL (SELECT * FROM kuatia.events WHERE hold = h.id OFFSET 0) AS e;

-- name: hold_parties
-- Those of the audited holds, and all of an account that was closed.
SELECT p.*
FROM audited_holds AS h
JOIN audited_hold_events AS placed ON placed.hold = h.id AND placed.hold_version = 1
CROSS JOIN regexp_matches(h.legs::text, '\[(-?[0-9]{1,19}), ?(-?[0-9]{1,19}),', 'g') AS parties
CROSS JOIN unnest(parties::numeric[]) AS party
CROSS JOIN LATERAL (
    SELECT * FROM kuatia.hold_parties
    WHERE account = greatest(least(party, 9223372036854775807), -9223372036854775808)::bigint AND seq = placed.seq
    OFFSET 0
) AS p
UNION
SELECT p.*
FROM audited_events AS e, LATERAL (SELECT * FROM kuatia.hold_parties WHERE account = e.account OFFSET 0) AS p
WHERE e.type = 'account_closed';

-- name: holding_events
-- A hold that had ended by the start adds up to nothing.
SELECT e.*
FROM (
    SELECT hold FROM audited_events
    UNION
    SELECT p.hold
    FROM (SELECT account FROM audited_balances WHERE held <> 0 UNION SELECT account FROM audited_newly_held) AS payer,
        LATERAL (SELECT hold FROM kuatia.hold_parties WHERE account = payer.account OFFSET 0) AS p
) AS h, LATERAL (SELECT seq, held_deltas FROM kuatia.events WHERE hold = h.hold OFFSET 0) AS e;

-- name: held_deltas
SELECT f.* FROM audited_held_figures AS f JOIN audited_holdings USING (account, asset);

-- name: batches
SELECT * FROM kuatia.batches WHERE number > (SELECT batch FROM audited_start);

-- name: outcomes
SELECT o.* FROM audited_batches AS b, LATERAL (SELECT * FROM kuatia.outcomes WHERE batch = b.tag OFFSET 0) AS o;

-- name: books
SELECT k.* FROM audited_batches AS b, LATERAL (SELECT * FROM kuatia.books WHERE batch = b.tag OFFSET 0) AS k;

-- name: saga_parts
-- A command's id has no character below the space, so these keys are those of one command.
SELECT o.*
FROM (SELECT DISTINCT split_part(key, E'\x1f', 1) AS id FROM audited_outcomes WHERE running OR strpos(key, E'\x1f') > 1) AS saga,
    LATERAL (SELECT * FROM kuatia.outcomes WHERE key >= saga.id AND key < saga.id || ' ' OFFSET 0) AS o
WHERE o.running OR strpos(o.key, E'\x1f') > 1;

-- name: refunds
-- All those of a transfer that was refunded or reversed.
SELECT r.*
FROM (SELECT DISTINCT decode(substring(details::text FROM '"([0-9a-f]{64})"'), 'hex') AS id FROM audited_events) AS undone,
    LATERAL (SELECT * FROM kuatia.refunds WHERE transfer_id = undone.id OFFSET 0) AS r;

-- name: dated_entries
SELECT d.*
FROM audited_holdings AS h, LATERAL (
    SELECT * FROM kuatia.dated_entries
    WHERE account = h.account AND asset = h.asset AND seq > (SELECT seq FROM audited_start)
    ORDER BY seq
    OFFSET 0
) AS d;

-- name: dated_runs
-- As if the ledger began at the start: a run is cut off there, and its total leaves the old entries out.
SELECT
    o.account, o.asset, greatest(r.first_position, next.position) AS first_position, r.last_position,
    r.total - coalesce(stored.total, 0) + coalesce(new.total, 0) AS total
FROM audited_openings AS o
LEFT JOIN (SELECT account, asset, sum(amount) AS total FROM audited_dated_entries GROUP BY 1, 2) AS new USING (account, asset)
LEFT JOIN (SELECT account, asset, min(position) AS position FROM audited_entries GROUP BY 1, 2) AS next USING (account, asset)
CROSS JOIN LATERAL (
    SELECT sum(amount) AS total FROM kuatia.dated_sums WHERE account = o.account AND asset = o.asset AND shift = 32
) AS stored
CROSS JOIN LATERAL (
    SELECT * FROM kuatia.dated_runs
    WHERE account = o.account AND asset = o.asset AND last_position > o.position AND first_position >= coalesce((
        SELECT max(first_position) FROM kuatia.dated_runs
        WHERE account = o.account AND asset = o.asset AND first_position <= o.position
    ), o.position)
    OFFSET 0
) AS r;

-- name: dated_buckets
SELECT DISTINCT account, asset, shift, effective_ms >> shift AS bucket
FROM audited_dated_entries, generate_series(0, 32, 8) AS shift;

-- name: dated_sums
SELECT s.*
FROM audited_dated_buckets AS b, LATERAL (
    SELECT * FROM kuatia.dated_sums WHERE (account, asset, shift, bucket) = (b.account, b.asset, b.shift, b.bucket) OFFSET 0
) AS s;

-- name: dated_parts
-- The finest bucket adds up its entries, and any other the 256 buckets below it.
SELECT b.*, part.amount
FROM audited_dated_buckets AS b, LATERAL (
    SELECT amount::numeric FROM kuatia.dated_entries
    WHERE b.shift = 0 AND account = b.account AND asset = b.asset AND effective_ms = b.bucket
    UNION ALL
    SELECT amount FROM kuatia.dated_sums
    WHERE b.shift > 0 AND account = b.account AND asset = b.asset AND shift = b.shift - 8
        AND bucket BETWEEN b.bucket << 8 AND b.bucket << 8 | 255
    OFFSET 0
) AS part;

-- name: dated_events
SELECT d.*
FROM audited_events AS e, LATERAL (
    SELECT * FROM kuatia.dated_events
    WHERE seq = e.seq AND effective_ms = CASE WHEN isfinite(coalesce(e.dated_at, e.occurred_at)) THEN
        floor(extract(epoch FROM coalesce(e.dated_at, e.occurred_at)) * 1000)::bigint
    END
    OFFSET 0
) AS d;

-- name: dated_event_runs
SELECT greatest(first_seq, (SELECT seq FROM audited_start) + 1) AS first_seq, last_seq
FROM kuatia.dated_event_runs
WHERE last_seq > (SELECT seq FROM audited_start) AND first_seq >= coalesce(
    (SELECT max(first_seq) FROM kuatia.dated_event_runs WHERE first_seq <= (SELECT seq FROM audited_start)), 0
);

-- name: assets
SELECT * FROM kuatia.assets;
