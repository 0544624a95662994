-- The checks of what is held, of floors and of frozen accounts, in the form of checks.sql.

-- name: held
SELECT 'held_mismatch', format(
    'account %s has %s of asset %s held, but its events come to %s',
    account, coalesce(b.held, 0), asset, coalesce(logged.amount, 0)
)
FROM (SELECT account, asset, sum(amount) AS amount FROM audited_held_deltas GROUP BY account, asset) AS logged
FULL JOIN (SELECT account, asset, held FROM audited_balances WHERE held <> 0) AS b USING (account, asset)
WHERE coalesce(b.held, 0) <> coalesce(logged.amount, 0);

-- name: limits
-- An account's versions are sorted in among the changes of its balances, so that one pass tells which version was in
-- force at each. A join on ranges of the log would compare every change with every version.
WITH held AS MATERIALIZED (
    SELECT * FROM audited_held_deltas
), version AS MATERIALIZED (
    SELECT id AS account, version, seq, floor, flags, floor > lag(floor) OVER (PARTITION BY id ORDER BY version) AS raises_floor
    FROM audited_versions
    WHERE seq IS NOT NULL
), watched AS MATERIALIZED (
    -- No floor is above zero, so no other account can be at fault.
    SELECT account FROM version WHERE flags & 3 <> 0 OR floor > 0
    UNION
    SELECT account FROM held
    UNION (
        SELECT account FROM version WHERE floor IS NOT NULL
        INTERSECT
        (SELECT account FROM audited_entries WHERE balance < 0 UNION SELECT account FROM audited_openings WHERE balance < 0)
    )
), step AS (
    SELECT account, asset, seq, sum(amount) AS amount, bool_or(needs_open) AS needs_open
    FROM (
        SELECT account, asset, (SELECT seq FROM audited_start), balance AS amount, false AS needs_open
        FROM audited_openings
        JOIN watched USING (account)
        UNION ALL
        SELECT n.account, n.asset, e.seq, n.amount, true
        FROM (SELECT * FROM audited_entries JOIN watched USING (account)) AS n
        JOIN audited_events AS e USING (transfer)
        UNION ALL
        SELECT account, asset, seq, -amount, amount > 0 FROM held
        UNION ALL
        SELECT account, asset, seq, 0, false
        FROM version
        JOIN watched USING (account)
        JOIN (SELECT account, asset FROM audited_balances UNION SELECT account, asset FROM held) AS b USING (account)
        WHERE raises_floor
    ) AS change
    GROUP BY account, asset, seq
), course AS (
    SELECT account, asset, seq, available, needs_open, max(version) OVER (PARTITION BY account ORDER BY seq) AS version
    FROM (
        SELECT
            account, asset, seq, sum(amount) OVER (PARTITION BY account, asset ORDER BY seq) AS available, needs_open,
            NULL::bigint AS version
        FROM step
        UNION ALL
        SELECT account, NULL, seq, NULL, false, version FROM version JOIN watched USING (account)
    ) AS mixed
)
SELECT
    CASE WHEN needs_open AND flags & 3 <> 0 THEN 'account_barred' ELSE 'floor_passed' END,
    CASE WHEN needs_open AND flags & 3 <> 0 THEN
        format('event %s touches account %s, which event %s had frozen or closed', c.seq, account, v.seq)
    ELSE format(
        'event %s leaves account %s with %s of asset %s available, below its floor %s', c.seq, account, available, asset, floor
    ) END
FROM course AS c
JOIN version AS v USING (account, version)
WHERE c.seq > (SELECT seq FROM audited_start) AND (needs_open AND flags & 3 <> 0 OR available < floor);

-- name: hold_parties
SELECT 'hold_parties', format('account %s is listed as party to the hold %s, which is not open', p.account, to_json(p.hold))
FROM audited_hold_parties AS p
WHERE NOT EXISTS (SELECT FROM audited_holds AS h WHERE h.id = p.hold AND h.status = 'open')
UNION ALL
SELECT 'closed_not_empty', format('account %s is closed, but is party to the open hold %s', p.account, to_json(p.hold))
FROM audited_hold_parties AS p
JOIN (audited_accounts JOIN audited_versions USING (id, version)) AS v ON v.id = p.account
WHERE v.flags & 2 <> 0;
