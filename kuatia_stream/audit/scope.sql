-- The rows that a full audit looks at. A query that names `audited_NAME` is given the relation NAME of this file,
-- or else the whole table of that name. scope_since.sql has the same relations for what came after a checkpoint.

-- name: start
-- The last event that is taken on trust.
SELECT 0::bigint AS seq;

-- name: timeline
-- The events, and the earlier ones that bound their times.
SELECT * FROM kuatia.events;

-- name: register_events
SELECT * FROM kuatia.events WHERE type IN ('asset_created', 'period_closed');

-- name: inputs
-- An envelope's inputs are a count at byte 2, and then 34 bytes each: a transfer's ID and an index.
SELECT
    t.number AS transfer,
    substr(t.inputs, start, 32) AS source,
    get_byte(t.inputs, start + 31) * 256 + get_byte(t.inputs, start + 32) AS index
FROM (
    SELECT number, substr(
        envelope, 6, 34 * least(('x' || encode(substr(envelope, 2, 4), 'hex'))::bit(32)::bigint, 1 << 20)::integer
    ) AS inputs
    FROM audited_transfers
    OFFSET 0  -- so that a large envelope is unpacked once, not once for each input
) AS t
CROSS JOIN LATERAL generate_series(1, length(t.inputs) - 33, 34) AS start;

-- name: spendings
-- Each input, with the posting that it names.
SELECT i.transfer, i.source, i.index, p.number AS posting, p.owner, p.asset, p.value, p.spent
FROM (SELECT * FROM audited_inputs OFFSET 0) AS i
LEFT JOIN kuatia.transfers AS t ON t.id = i.source
LEFT JOIN kuatia.postings AS p ON p.number = t.number | i.index;

-- name: openings
-- What each balance was at the start.
SELECT 0::bigint AS account, 0::bigint AS asset, 0::bigint AS position, 0::numeric AS balance WHERE false;

-- name: carried
-- What the postings from before the start still add to each balance.
SELECT account, asset, balance AS value FROM audited_openings;

-- name: accounts
SELECT *, 1::bigint AS first_version FROM kuatia.accounts;

-- name: versions
SELECT v.*, e.seq, e.type AS event, e.command_id
FROM kuatia.account_versions AS v
LEFT JOIN kuatia.events AS e ON e.account = v.id AND e.version = v.version;

-- name: hold_events
-- All the events of the audited holds.
SELECT * FROM kuatia.events WHERE hold IS NOT NULL;

-- name: holding_events
-- The events that add up to what is held of the audited balances.
SELECT seq, held_deltas FROM audited_hold_events;

-- name: held_figures
-- Damaged JSON must become a fault and not an error, so the figures are read with a pattern.
SELECT
    seq,
    CASE WHEN figure[1]::numeric BETWEEN -9223372036854775808 AND 9223372036854775807 THEN figure[1]::bigint END AS account,
    figure[2]::bigint AS asset,
    figure[3]::numeric AS amount
FROM audited_holding_events,
    regexp_matches(held_deltas::text, '\[(-?[0-9]{1,19}), ?([0-9]{1,10}), ?(-?[0-9]{1,60})\]', 'g') AS figure;

-- name: held_deltas
SELECT * FROM audited_held_figures;

-- name: saga_parts
-- All the outcomes of the audited sagas.
SELECT * FROM kuatia.outcomes WHERE running OR strpos(key, E'\x1f') > 1;

-- name: dated_parts
-- What the audited rows of `dated_sums` must add up.
SELECT account, asset, shift, effective_ms >> shift AS bucket, amount::numeric
FROM kuatia.dated_entries, generate_series(0, 32, 8) AS shift;
