-- The checks of holds and floors that span the whole ledger, in the form of checks.sql.
-- Damaged JSON must become a fault and not an error, so figures are read from it with a pattern.

-- name: held
WITH held_delta AS MATERIALIZED (
    SELECT seq, hold, figure[1]::numeric AS account, figure[2]::numeric AS asset, figure[3]::numeric AS amount
    FROM kuatia.events, regexp_matches(held_deltas::text, '\[(-?\d+), ?(\d+), ?(-?\d+)\]', 'g') AS figure
    WHERE hold IS NOT NULL
), step AS (
    -- All that changes what is available, or the floor, of the accounts that ever had a hold or a new floor.
    SELECT account, asset, seq, sum(amount) AS amount
    FROM (
        SELECT n.account, n.asset, e.seq, n.amount::numeric
        FROM kuatia.entries AS n
        JOIN kuatia.events AS e USING (transfer)
        WHERE n.account IN (SELECT account FROM kuatia.events WHERE type = 'account_updated' UNION SELECT account FROM held_delta)
        UNION ALL
        SELECT account, asset, seq, -amount FROM held_delta
        UNION ALL
        SELECT account, asset, e.seq, 0
        FROM kuatia.events AS e
        JOIN (SELECT account, asset FROM kuatia.balances UNION SELECT account, asset FROM held_delta) AS b USING (account)
        WHERE e.type = 'account_updated'
    ) AS change
    GROUP BY account, asset, seq
), limits AS (
    SELECT v.id AS account, v.floor, e.seq AS since, lead(e.seq) OVER (PARTITION BY v.id ORDER BY v.version) AS until
    FROM kuatia.account_versions AS v
    JOIN kuatia.events AS e ON e.account = v.id AND e.version = v.version
    WHERE e.type IN ('account_created', 'account_updated')
)
SELECT 'held_mismatch', format(
    'account %s has %s of asset %s held, but its events come to %s',
    account, coalesce(b.held, 0), asset, coalesce(logged.amount, 0)
)
FROM (SELECT account, asset, sum(amount) AS amount FROM held_delta GROUP BY account, asset) AS logged
FULL JOIN (SELECT account::numeric, asset::numeric, held FROM kuatia.balances WHERE held <> 0) AS b USING (account, asset)
WHERE coalesce(b.held, 0) <> coalesce(logged.amount, 0)
UNION ALL
SELECT 'floor_passed', format(
    'event %s leaves account %s with %s of asset %s available, below its floor %s', seq, account, available, asset, floor
)
FROM (SELECT *, sum(amount) OVER (PARTITION BY account, asset ORDER BY seq) AS available FROM step) AS course
JOIN limits USING (account)
WHERE available < floor AND seq >= since AND (seq < until OR until IS NULL)
UNION ALL
SELECT 'account_barred', format('event %s holds more of account %s, which event %s had frozen or closed', seq, account, since)
FROM held_delta
JOIN (
    SELECT account, type, seq AS since, lead(seq) OVER (PARTITION BY account ORDER BY version) AS until
    FROM kuatia.events
    WHERE version IS NOT NULL AND type <> 'account_updated'
) AS change USING (account)
WHERE amount > 0 AND type IN ('account_frozen', 'account_closed') AND seq > since AND (seq < until OR until IS NULL);

-- name: hold_parties
SELECT 'hold_parties', format('account %s is listed as party to the hold %s, which is not open', p.account, to_json(p.hold))
FROM kuatia.hold_parties AS p
WHERE NOT EXISTS (SELECT FROM kuatia.holds AS h WHERE h.id = p.hold AND h.status = 'open')
UNION ALL
SELECT 'closed_not_empty', format('account %s is closed, but is party to the open hold %s', p.account, to_json(p.hold))
FROM kuatia.hold_parties AS p
JOIN (kuatia.accounts JOIN kuatia.account_versions USING (id, version)) AS v ON v.id = p.account
WHERE v.flags & 2 <> 0;
