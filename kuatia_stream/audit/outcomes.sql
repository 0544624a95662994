-- The checks of stored outcomes that need no envelope, in the form of checks.sql.

-- name: outcome_transfers
SELECT 'outcome_stray', format('the outcome of %s names transfer %s, which is not stored', to_json(key), encode(id, 'hex'))
FROM (
    SELECT key, id
    FROM (
        SELECT key, transfer_id AS id FROM audited_outcomes WHERE transfer_id IS NOT NULL
        UNION ALL
        SELECT key, unnest(transfer_ids) FROM audited_outcomes WHERE transfer_ids IS NOT NULL
    ) AS named
    WHERE NOT EXISTS (SELECT FROM audited_transfers AS t WHERE t.id = named.id)
    OFFSET 0
) AS elsewhere
WHERE (SELECT true FROM kuatia.transfers WHERE id = elsewhere.id) IS NULL;

-- name: outcome_forms
-- A key that begins with the separator is a marker's.
SELECT 'outcome_damaged', format('the outcome of %s %s', to_json(key), complaint)
FROM (
    SELECT key, CASE
        WHEN error IS NOT NULL AND transfer_id IS NOT NULL THEN 'is a rejection, but names a transfer'
        WHEN error IS NOT NULL AND amount IS NOT NULL THEN 'is a rejection, but has an amount'
        WHEN running AND (num_nonnulls(error, transfer_id, amount, subject) > 0 OR strpos(key, E'\x1f') > 0) THEN
            'is marked as the start of a saga, but cannot be one'
        WHEN transfer_ids IS NOT NULL AND key NOT LIKE E'_%\x1fend' THEN 'lists transfers, but is not the end of a saga'
        WHEN transfer_id IS NULL AND amount <> 0 THEN 'has an amount, but no transfer'
        WHEN amount IS NOT NULL AND (subject IS NOT NULL OR strpos(key, E'\x1f') > 0) THEN 'cannot have an amount'
        WHEN NOT starts_with(key, E'\x1f') THEN CASE WHEN length(fingerprint) <> 16 THEN 'has no whole fingerprint' END
        WHEN key !~ E'^\x1f(reversal|unpinned):[0-9a-f]{64}$' OR fingerprint <> '' OR transfer_id IS NULL THEN
            'is no marker of a reversal or of an envelope'
    END AS complaint
    FROM audited_outcomes
) AS judged
WHERE complaint IS NOT NULL;

-- name: subjects
-- What made a named account or an asset tells of it. Any other outcome may only describe an asset.
WITH asset AS MATERIALIZED (
    SELECT
        format('{"id":%s,"code":"%s","decimals":%s}', id, code, decimals) AS subject,
        format('{"asset": [%s, "%s", %s]}', id, code, decimals) AS details
    FROM kuatia.assets
), made AS (
    SELECT e.command_id AS key, CASE WHEN a.name IS NOT NULL THEN format('{"id":%s,"name":"%s"}', a.id, a.name) END AS subject
    FROM audited_events AS e
    JOIN audited_accounts AS a ON a.id = e.account
    WHERE e.type = 'account_created' AND e.command_id IS NOT NULL
    UNION ALL
    SELECT e.command_id, asset.subject
    FROM audited_events AS e
    JOIN asset ON asset.details = e.details::text
    WHERE e.type = 'asset_created' AND e.command_id IS NOT NULL
), told AS (
    SELECT key, replace(subject::text, ' ', '') AS subject, num_nonnulls(error, transfer_id) = 0 AS may_describe
    FROM audited_outcomes
    WHERE subject IS NOT NULL
)
SELECT 'outcome_subject', format(
    'the outcome of %s tells of %s, but should tell of %s',
    to_json(key), coalesce(left(told.subject, 400), 'nothing'), coalesce(made.subject, 'nothing, or of a stored asset')
)
FROM told
FULL JOIN made USING (key)
LEFT JOIN asset ON asset.subject = told.subject
WHERE told.subject IS DISTINCT FROM made.subject AND NOT (made.key IS NULL AND may_describe AND asset.subject IS NOT NULL);
